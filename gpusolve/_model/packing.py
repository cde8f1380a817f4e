"""Finding some packing of sizes into rooms, or showing that there is none.

``allowed`` is a mask of facilities by locations, or None if every placement is.
"""

import numpy as np

from gpusolve._model.capacities import loads_of

_LARGEST_COEFFICIENT = 1 << 14  # HiGHS's tolerances are then far below one unit
_INFEASIBLE = 2  # a status of milp
_RETRIES, _RETRIED_FACILITIES = 100, 100_000  # the latter is over all tries
_RETRIED_WITH_MASK = 5000
_LARGEST_PROGRAM = 20_000  # placements


class NoPackingExists(Exception):
    pass


def _fill(
    sizes: np.ndarray, room: np.ndarray, order: np.ndarray, spreads: bool
) -> np.ndarray | None:
    """In this order, each into the tightest room or into the widest. Equal sizes go together."""
    assignment, room = np.zeros(len(sizes), np.int64), room.copy()
    for run in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        size = int(sizes[run[0]])
        if len(run) == 1 and room.max() >= size:
            best = (
                room.argmax() if spreads else np.where(room >= size, room, room.max() + 1).argmin()
            )
            assignment[run], room[best] = best, room[best] - size
            continue
        ranked = (-room if spreads else room).argsort(kind="stable")
        filled = np.minimum(
            (room[ranked] // size if size else room * 0 + len(run)).cumsum(), len(run)
        )
        if filled[-1] < len(run):
            return None
        counts = np.diff(filled, prepend=0)
        assignment[run] = ranked.repeat(counts)
        room[ranked] -= size * counts
    return assignment


def _fill_allowed(
    sizes: np.ndarray, room: np.ndarray, order: np.ndarray, spreads: bool, allowed: np.ndarray
) -> np.ndarray | None:
    """Likewise, one by one. A facility that finds no room may have another make way."""
    assignment, room = np.full(len(sizes), -1), room.copy()
    for i in order.tolist():
        if len(choices := np.flatnonzero(allowed[i] & (room >= sizes[i]))):
            place = choices[room[choices].argmax() if spreads else room[choices].argmin()]
        else:
            frees_enough = allowed[i][assignment] & (room[assignment] + sizes >= sizes[i])
            others = np.flatnonzero((assignment >= 0) & frees_enough)
            ways = allowed[others] & (room >= sizes[others, None])
            ways[np.arange(len(others)), assignment[others]] = False
            if not ways.any():
                return None
            which, refuge = np.divmod(ways.argmax(), len(room))
            other = others[which]
            place, assignment[other] = assignment[other], refuge
            room[place] += sizes[other]
            room[refuge] -= sizes[other]
        assignment[i] = place
        room[place] -= sizes[i]
    return assignment


def in_order(sizes: np.ndarray, room: np.ndarray) -> np.ndarray:
    """One location after another, each with about its share. That keeps neighbours together."""
    ends = room.cumsum(dtype=float) * (sizes.sum() / max(room.sum(dtype=float), 1))
    return ends.searchsorted(sizes.cumsum() - sizes / 2).clip(None, len(room) - 1)


def by_greed(
    sizes: np.ndarray, room: np.ndarray, allowed: np.ndarray | None, retries: bool = False
) -> np.ndarray | None:
    shares = in_order(sizes, room)
    is_allowed = allowed is None or allowed[np.arange(len(sizes)), shares].all()
    if is_allowed and (loads_of(shares, sizes, len(room)) <= room).all():
        return shares
    rng = np.random.default_rng(0)
    most = _RETRIED_FACILITIES if allowed is None else _RETRIED_WITH_MASK
    for attempt in range(2 + (min(_RETRIES, most // len(sizes)) if retries else 0)):
        urgency = sizes * (1 if attempt < 2 else rng.uniform(0.7, 1, len(sizes)))
        if allowed is None:
            found = _fill(sizes, room, (-urgency).argsort(kind="stable"), attempt == 1)
        else:
            order = (-urgency / allowed.sum(axis=1)).argsort(kind="stable")
            found = _fill_allowed(sizes, room, order, attempt % 2 == 0, allowed)
        if found is not None:
            return found
    return None


def by_integer_program(
    sizes: np.ndarray, room: np.ndarray, allowed: np.ndarray | None, seconds: float
) -> np.ndarray | None:
    """None if that time settles nothing. Raises ``NoPackingExists`` if it shows so."""
    count, width, divisor = len(sizes), len(room), int(np.gcd.reduce(sizes))
    if count * width > _LARGEST_PROGRAM:
        return None
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import eye_array, kron

    unit = max(divisor, -(-int(sizes.max()) // _LARGEST_COEFFICIENT))
    once = LinearConstraint(kron(eye_array(count), np.ones((1, width))), 1, 1)
    # Sizes that are rounded down can show that there is no packing. Those rounded up find one.
    for rounded in (sizes // unit, -(-sizes // unit)):
        fits = LinearConstraint(kron(rounded[None], eye_array(width)), 0, room // unit)
        answer = milp(
            np.zeros(count * width),
            integrality=1,
            bounds=(0, 1 if allowed is None else allowed.ravel().astype(float)),
            constraints=[once, fits],
            options={"time_limit": seconds},
        )
        if answer.x is None:
            if answer.status == _INFEASIBLE and (rounded * unit <= sizes).all():
                raise NoPackingExists
            return None
        assignment = answer.x.reshape(count, width).argmax(axis=1)
        if (loads_of(assignment, sizes, width) <= room).all():
            return assignment
    return None
