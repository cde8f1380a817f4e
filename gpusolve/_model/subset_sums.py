"""A packing for locations that are full or nearly so, where greed fails.

A step empties three locations, and fills them again one by one, each as full as any subset of
their facilities can. What is left goes to the last, so an overload wanders until it meets a gap.
"""

import math
import random

import numpy as np

_MOST_UNITS = 1 << 17  # in a room; finer sizes are rounded up
_MOST_FACILITIES = 5000
_WORK, _WORK_PER_PLACEMENT = 300_000, 400  # facilities moved; the first is about 0.3 s
_UNITS_OF_WORK = 4000  # in a room, for a facility's move to count once more
_AIMED = 0.6  # of the steps, which begin at an overloaded location
_HEAT = 0.4  # in units; a step may add about this much overload


class _Packing:
    def __init__(self, sizes: list[int], room: list[int], allowed: np.ndarray | None) -> None:
        self.sizes, self.room, self._random = sizes, room, random.Random(0)
        self._allowed = allowed
        self.members: list[list[int]] = [[] for _ in room]
        self.left = np.array(room)
        for i in sorted(range(len(sizes)), key=lambda i: -sizes[i]):
            spaces = self.left if allowed is None else np.where(allowed[i], self.left, -(2**62))
            self.members[spaces.argmax()].append(i)
            self.left[spaces.argmax()] -= sizes[i]

    def _fullest(self, facilities: list[int], room: int) -> set[int]:
        """Bit s of a number says whether some subset of the facilities so far adds up to s."""
        sums, mask = [1], (2 << max(room, 0)) - 1
        for i in facilities:
            sums.append((sums[-1] | sums[-1] << self.sizes[i]) & mask)
        total, chosen = sums.pop().bit_length() - 1, set()
        for i in reversed(facilities):
            if not sums.pop() >> total & 1:
                chosen.add(i)
                total -= self.sizes[i]
        return chosen

    def _refilled(self, places: list[int]) -> list[list[int]]:
        waiting, filled = [i for k in places for i in self.members[k]], []
        for turn, k in enumerate(places[:-1]):
            self._random.shuffle(waiting)
            bound, free = [], waiting
            if self._allowed is not None:
                may_wait = self._allowed[waiting][:, places[turn + 1 :]].any(axis=1)
                bound = [waiting[j] for j in np.flatnonzero(~may_wait)]
                free = [i for i in waiting if self._allowed[i, k] and i not in bound]
            room = self.room[k] - sum(self.sizes[i] for i in bound)
            taken = self._fullest(free, room).union(bound)
            filled.append([i for i in waiting if i in taken])
            waiting = [i for i in waiting if i not in taken]
        return [*filled, waiting]

    def step(self, overloaded: np.ndarray) -> int:
        """Returns how many facilities it moved about."""
        draw, width = self._random.randrange, len(self.room)
        is_aimed = self._random.random() < _AIMED
        first = int(overloaded[draw(len(overloaded))]) if is_aimed else draw(width)
        places = list(dict.fromkeys([first, draw(width), draw(width)]))
        self._random.shuffle(places)
        filled = self._refilled(places)
        loads = [sum(self.sizes[i] for i in members) for members in filled]
        left = [self.room[k] - load for k, load in zip(places, loads, strict=True)]
        rise = sum(min(self.left[k], 0) for k in places) - sum(min(each, 0) for each in left)
        if rise <= -_HEAT * math.log(1 - self._random.random()):
            for k, members, space in zip(places, filled, left, strict=True):
                self.members[k], self.left[k] = members, space
        return sum(map(len, filled))


def by_subset_sums(
    sizes: np.ndarray, room: np.ndarray, allowed: np.ndarray | None
) -> np.ndarray | None:
    """None if a counted effort finds no packing."""
    if len(sizes) > _MOST_FACILITIES:
        return None
    unit = max(int(np.gcd.reduce(sizes)), -(-int(room.max()) // _MOST_UNITS), 1)
    sizes, room = -(-sizes // unit), room // unit
    if sizes.sum() > room.sum():
        return None
    packing = _Packing(sizes.tolist(), room.tolist(), allowed)
    work = min(_WORK, _WORK_PER_PLACEMENT * len(sizes) * len(room))
    weight = (1 if allowed is None else 3) + int(room.max()) // _UNITS_OF_WORK
    while len(overloaded := np.flatnonzero(packing.left < 0)):
        work -= weight * (packing.step(overloaded) + 10)
        if work < 0:
            return None
    assignment = np.zeros(len(sizes), np.int64)
    for k, members in enumerate(packing.members):
        assignment[members] = k
    return assignment
