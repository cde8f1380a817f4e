"""Splitting locations, or facilities, again and again into parts whose members are alike.

A part is split by how much nearer each member is to one of two others, which needs no coordinates
and works for similarities as well as for distances.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from gpusolve._engines.large.protocol import GROUP

Entries: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]  # as ``Matrix.at``
_TREES = 24  # that a level takes its groups from


def _bisections(
    entries: Entries, order: np.ndarray, cuts: np.ndarray, leeway: float, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Sorts ``order`` in place, and after each split yields the part of each position in it.

    Parts end only at ``cuts``, which run from 0 to the length. A split may be off the middle by
    the share ``leeway``.
    """
    ends = np.array([0, len(cuts) - 1])  # of the parts, as indices of cuts
    part = np.zeros(len(order), np.int16)
    while (spans := np.diff(ends)).max() > 1:
        starts, sizes = cuts[ends[:-1]], np.diff(cuts[ends])
        # Members from both halves of the last split's order are unlikely to be neighbours.
        shares = (rng.random((2, len(sizes))) + np.array([[0], [1]])) / 2
        one, other = order[starts + (shares * sizes).astype(int)]
        nearness = entries(one[part], order).astype(float) - entries(other[part], order)
        by_nearness = nearness.argsort(kind="stable")
        order[:] = order[by_nearness[part[by_nearness].argsort(kind="stable")]]
        middles = np.rint(spans * rng.uniform(0.5 - leeway, 0.5 + leeway, len(spans))).astype(int)
        ends = np.union1d(ends, ends[:-1] + np.clip(middles, 1, np.maximum(spans - 1, 1)))
        part = np.arange(len(ends) - 1, dtype=np.int16).repeat(np.diff(cuts[ends]))
        yield part


def spread_out(entries: Entries, members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In an order of which every beginning is a stratified sample."""
    order, count = rng.permutation(members), len(members)
    cuts = np.unique(np.linspace(0, count, min(count, 512) + 1).astype(int))
    for _ in _bisections(entries, order, cuts, 0, rng):
        pass
    # Multiples of the golden ratio cover an interval evenly, however many are taken.
    ranks = (np.arange(count) * (5**0.5 - 1) / 2 % 1).argsort().argsort()
    return order[ranks]


class Groups:
    """Ways to cut some locations into groups, each drawn from a patch of a given size."""

    def __init__(self, entries: Entries, locations: np.ndarray, key: int) -> None:
        self._entries, self._locations, self._key = entries, locations.astype(np.int32), key
        self.count = -(-len(locations) // GROUP)
        self._trees: dict[int, tuple[np.ndarray, list[np.ndarray], int]] = {}

    def _tree(self, number: int) -> tuple[np.ndarray, list[np.ndarray], int]:
        """The cuts are shifted, or on a line every tree would have the same ones."""
        if number not in self._trees:
            rng, size = np.random.default_rng([self._key, number]), len(self._locations)
            order, shift = rng.permutation(self._locations), int(rng.integers(size // self.count))
            cuts = np.unique(np.r_[0, shift + np.arange(self.count) * size // self.count, size])
            parts = list(_bisections(self._entries, order, cuts, 0.2, rng))
            self._trees[number] = order, parts, shift
        return self._trees[number]

    def draw(self, patch: float, rng: np.random.Generator) -> np.ndarray:
        """The locations, group after group."""
        size = len(self._locations)
        if self.count == 1 or patch >= size:
            return rng.permutation(self._locations)
        order, parts, shift = self._tree(int(rng.integers(_TREES)))
        depth = int(np.log2(size / patch) + rng.random())
        if depth == 0:
            return rng.permutation(self._locations)
        if patch > GROUP and depth < len(parts):
            order = order[(parts[depth - 1] + rng.random(size)).argsort()]
        return np.roll(order, -shift)
