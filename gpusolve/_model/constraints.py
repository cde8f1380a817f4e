"""Fixed and forbidden placements of a QAP: reading them, and proving they can be met."""

from collections.abc import Callable, Hashable
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from gpusolve._model import arrays
from gpusolve._model.arrays import Labels
from gpusolve._model.checks import listing, one_of
from gpusolve._model.limits import check_dense_size

_LARGEST_LISTED = 2000  # facilities


class Constrained(Protocol):
    """What this module reads of a QAP."""

    facilities: Labels | None
    locations: Labels | None
    fixed: dict[int, int]
    forbidden: np.ndarray | None

    @property
    def n(self) -> int: ...

    @property
    def shape(self) -> tuple[int, int]: ...


def named(labels: Labels | None, index: int) -> str:
    return str(index) if labels is None else repr(labels[index])


def _index(key: Any, labels: dict[Any, int] | None, size: int, what: str) -> int:
    if labels is not None and isinstance(key, Hashable) and key in labels:
        return labels[key]
    if isinstance(key, Integral) and 0 <= int(key) < size:
        return int(key)
    if labels is not None and isinstance(key, str):
        one_of(what, key, map(str, labels))
    raise ValueError(f"fixed names {what} {key!r}; the indices run from 0 to {size - 1}")


def fixed_pairs(problem: Constrained, fixed: Any, may_share: bool = False) -> dict[int, int]:
    if fixed is None:
        return {}
    try:
        pairs = [(a, b) for a, b in (fixed.items() if hasattr(fixed, "items") else fixed)]
    except (TypeError, ValueError):
        raise ValueError("fixed must map facilities to locations, as in {0: 3}") from None
    facilities, locations = (
        None if labels is None or not pairs else {label: i for i, label in enumerate(labels)}
        for labels in (problem.facilities, problem.locations)
    )
    places: dict[int, int] = {}
    holders: dict[int, int] = {}
    for facility_key, location_key in pairs:
        facility = _index(facility_key, facilities, problem.shape[0], "facility")
        location = _index(location_key, locations, problem.shape[1], "location")
        who, where = named(problem.facilities, facility), named(problem.locations, location)
        if places.setdefault(facility, location) != location:
            raise ValueError(f"facility {who} is fixed to two locations")
        if holders.setdefault(location, facility) != facility and not may_share:
            other = named(problem.facilities, holders[location])
            raise ValueError(f"facilities {other} and {who} are both fixed to location {where}")
        if problem.forbidden is not None and problem.forbidden[facility, location]:
            raise ValueError(
                f"facility {who} is fixed to location {where}, which is forbidden to it"
            )
    return places


def allowed_placements(problem: Constrained) -> np.ndarray:
    allowed = np.ones(problem.shape, bool) if problem.forbidden is None else ~problem.forbidden
    facilities, locations = list(problem.fixed), list(problem.fixed.values())
    allowed[facilities] = False
    allowed[facilities, locations] = True
    return allowed


def _greedy_assignment(allowed: np.ndarray) -> np.ndarray | None:
    """The most restricted facility first. One that finds no place may have another make way.

    That nearly always works, and spares a list of up to 100 million allowed placements.
    """
    assignment, is_empty = np.full(len(allowed), -1), np.ones(allowed.shape[1], bool)
    for facility in np.count_nonzero(allowed, axis=1).argsort(kind="stable").tolist():
        place = int((allowed[facility] & is_empty).argmax())
        if allowed[facility, place] and is_empty[place]:
            assignment[facility] = place
        else:
            place = int(is_empty.argmax())
            can_yield = (assignment >= 0) & allowed[facility][assignment] & allowed[:, place]
            if not can_yield.any():
                return None
            other = can_yield.argmax()
            assignment[facility], assignment[other] = assignment[other], place
        is_empty[place] = False
    return assignment


def feasible_assignment(problem: Constrained) -> np.ndarray:
    """Some assignment that meets the constraints. If none does, name the facilities that clash."""
    if not problem.n or (not problem.fixed and problem.forbidden is None):
        return np.arange(problem.n)
    if problem.forbidden is None:
        assignment = np.full(problem.n, -1)
        assignment[list(problem.fixed)] = taken = list(problem.fixed.values())
        empty = np.delete(np.arange(problem.shape[1]), taken)
        assignment[assignment < 0] = empty[: problem.n - len(taken)]
        return assignment
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    allowed = allowed_placements(problem)
    if problem.n > _LARGEST_LISTED and (found := _greedy_assignment(allowed)) is not None:
        return found
    matched = maximum_bipartite_matching(csr_array(allowed), perm_type="column").astype(np.int64)
    if matched.min() >= 0:
        return matched
    # Alternating paths from an unmatched facility reach a set that breaks Hall's condition.
    clashing = np.arange(problem.n) == matched.argmin()
    while True:
        rooms = np.flatnonzero(allowed[clashing].any(axis=0))
        grown = clashing | np.isin(matched, rooms)
        if grown.sum() == clashing.sum():
            break
        clashing = grown
    who = listing((named(problem.facilities, int(i)) for i in np.flatnonzero(clashing)), 20)
    where = listing((named(problem.locations, int(room)) for room in rooms), 20)
    if not len(rooms):
        raise ValueError(f"the constraints cannot be met: facility {who} is allowed no location")
    noun = "locations" if len(rooms) > 1 else "location"
    raise ValueError(
        f"the constraints cannot be met: the {clashing.sum()} facilities {who} "
        f"are allowed only {len(rooms)} {noun} between them: {where}"
    )


def check_constraints(problem: Constrained, batch: np.ndarray, name: str) -> None:
    if problem.forbidden is None:
        broken = np.zeros(batch.shape, bool)
    else:
        broken = problem.forbidden[np.arange(problem.n), batch]
    broken[:, list(problem.fixed)] |= batch[:, list(problem.fixed)] != list(problem.fixed.values())
    if broken.any():
        lane, facility = np.argwhere(broken)[0]
        raise ValueError(
            f"{name} breaks a constraint: facility {named(problem.facilities, facility)} "
            f"may not be at location {named(problem.locations, batch[lane, facility])}"
        )


def repaired(problem: Constrained, batch: np.ndarray) -> np.ndarray:
    """Replace each assignment with a forbidden placement by the nearest feasible one."""
    if problem.forbidden is None:
        return batch
    for lane in np.flatnonzero(problem.forbidden[np.arange(problem.n), batch].any(axis=1)):
        from scipy.optimize import linear_sum_assignment

        change = np.ones(problem.shape)
        change[np.arange(problem.n), batch[lane]] = 0
        change[~allowed_placements(problem)] = np.inf
        batch[lane] = linear_sum_assignment(change)[1]
    return batch


def mended(problem: Constrained, batch: np.ndarray) -> np.ndarray:
    """Likewise for assignments that may also have fixed facilities out of place."""
    for assignment in batch if problem.fixed else ():
        held, taken = np.array(list(problem.fixed.items())).T
        for facility in held[assignment[held] != taken].tolist():
            assignment[assignment == problem.fixed[facility]] = assignment[facility]
            assignment[facility] = problem.fixed[facility]
    return repaired(problem, batch)


def _lists_pairs(forbidden: Any) -> bool:
    """Whether it has a form of ``fixed`` that no mask can have."""
    if isinstance(forbidden, list | tuple) and forbidden and isinstance(forbidden[0], list | tuple):
        return any(isinstance(name, str) for name in forbidden[0])
    return isinstance(forbidden, dict | set)


def forbidden_mask(problem: Constrained, forbidden: Any) -> np.ndarray | None:
    if _lists_pairs(forbidden):
        raise ValueError(
            "forbidden must be a boolean mask of facilities by locations, not a list of pairs. "
            "To give names, pass a pandas frame with those labels"
        )
    mask = placements(problem, forbidden, "forbidden", may_be_narrow=True)
    if mask is None:
        return None
    if not ((mask == 0) | (mask == 1)).all():
        raise ValueError("forbidden must be a boolean mask of facilities by locations")
    mask = mask.astype(bool)
    mask.flags.writeable = False
    return mask


def placements(
    problem: Constrained,
    values: Any,
    name: str,
    check_size: Callable[[int, str], None] = check_dense_size,
    may_be_narrow: bool = False,
) -> np.ndarray | None:
    """A checked array of facilities by locations."""
    if values is None:
        return None
    values = values.fillna(0) if arrays.is_frame(values) else values
    values = arrays.aligned(values, name, problem.facilities, problem.locations)
    matrix = arrays.numbers(values, name, check_size, may_be_narrow=may_be_narrow)
    if matrix.shape != problem.shape and (matrix.size or problem.n):
        raise ValueError(
            f"{name} must have shape {problem.shape}, facilities by locations, not {matrix.shape}"
        )
    return matrix.reshape(problem.shape)
