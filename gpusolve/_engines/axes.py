"""Finding the axes in a table of distances, whatever the order of its locations.

Two neighbours differ along one axis, so the difference of their rows depends only on that axis's
coordinate. Such differences are grouped by their correlation, and each group gives an axis. Tables
are then fitted to the axes, and count only if they give back every distance exactly.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusolve._backend.records import STRIP

_MOST_TIERS = 8
_MOST_DIFFERENCES = 512  # the commonest are kept
_LARGEST_BACKFITTED = 1024  # locations
_BLOCK = 1 << 18  # entries that are compared at a time
_LEVELS = 2, 3, 8  # in a neighbours' difference: on a grid, on an odd ring, and across gaps
_SAMPLED, _FITTING_ROUNDS = 12, 60
_RELATED = 0.25  # the least correlation of two differences along one axis


class Axis(NamedTuple):
    coordinate: np.ndarray  # of each location, from 0
    steps: np.ndarray  # between two coordinates


def summed(axes: list[Axis], rows: slice = slice(None)) -> np.ndarray:
    first, *others = (each.steps[each.coordinate[rows]].take(each.coordinate, 1) for each in axes)
    return sum(others, first)


def _numbered(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


def _crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return _numbered(first * (second.max() + 1) + second)


def _levels(rows: np.ndarray) -> np.ndarray:
    return 1 + np.count_nonzero(np.diff(np.sort(rows, axis=1), axis=1), axis=1)


def _strips(coordinates: list[np.ndarray]) -> int:
    return sum(int(each.max()) // STRIP + 1 for each in coordinates)


def _has_plain_neighbours(table: np.ndarray) -> bool:
    """A quick test that most tables fail."""
    some = np.arange(0, len(table), len(table) // _SAMPLED + 1)
    rows = table[some].astype(np.int64)
    apart = np.where(some[:, None] == np.arange(len(table)), rows.max() + 1, rows)
    differences = rows - table[apart.argmin(axis=1)]
    return bool(np.median(_levels(differences)) <= _LEVELS[-1])


def _tree_differences(table: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """Along a minimum spanning tree, by Prim's method. It crosses every step of every axis."""
    size, never = len(table), np.iinfo(np.int64).max
    gap, nearest, is_left = np.full(size, never), np.zeros(size, int), np.ones(size, bool)
    # Equal differences are told by their products with one random vector, which may wrap.
    weights, hashes = np.random.default_rng(0).integers(2**62, size=size), np.zeros(size, np.int64)
    for turn in range(size):
        if turn % 256 == 255:
            check()
        joined = gap.argmin()
        is_left[joined], gap[joined], hashes[joined] = False, never, table[joined] @ weights
        closer = np.flatnonzero(is_left & (table[joined] < gap))
        gap[closer], nearest[closer] = table[joined, closer], joined
    _, firsts, counts = np.unique(
        np.abs(hashes - hashes[nearest]), return_index=True, return_counts=True
    )
    ends = np.sort(firsts[np.argsort(-counts, kind="stable")[:_MOST_DIFFERENCES]])
    differences = table[ends].astype(np.int64) - table[nearest[ends]]
    return differences[np.ptp(differences, axis=1) > 0]


def _coordinates(differences: np.ndarray) -> list[np.ndarray]:
    is_related = np.abs(np.atleast_2d(np.corrcoef(differences))) >= _RELATED
    group = np.arange(len(differences))
    while ((lowest := np.where(is_related, group, len(group)).min(axis=1)) != group).any():
        group = lowest[lowest]
    return [_numbered_rows(differences[group == each].T) for each in np.unique(group)]


def _numbered_rows(rows: np.ndarray) -> np.ndarray:
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows])


def _packed(coordinates: list[np.ndarray]) -> list[np.ndarray]:
    """Short axes, such as a hypercube's, share a strip: each axis costs a pass in every visit."""
    packed: list[np.ndarray] = []
    for each in sorted(coordinates, key=np.max):
        if packed and (both := _crossed(packed[-1], each)).max() < STRIP // 2:
            packed[-1] = both
        else:
            packed.append(each)
    return packed


def _read_off(table: np.ndarray, coordinates: list[np.ndarray]) -> list[np.ndarray] | None:
    """Each axis's steps, if some locations differ along that axis alone and span it."""
    steps = []
    for axis, own in enumerate(coordinates):
        others = np.zeros(len(table), int)
        for each in coordinates[:axis] + coordinates[axis + 1 :]:
            others = _crossed(others, each)
        line = np.flatnonzero(others == np.bincount(others).argmax())
        line = line[np.unique(own[line], return_index=True)[1]]
        if len(line) <= own.max():
            return None
        steps.append(table[np.ix_(line, line)].astype(np.int64))
    return steps


def _backfitted(table: np.ndarray, coordinates: list[np.ndarray]) -> list[np.ndarray]:
    """Each axis's steps, for a scattered part of a grid."""
    residual = table.astype(float)
    fits = [np.zeros((each.max() + 1,) * 2) for each in coordinates]
    cells = [each[:, None] * (each.max() + 1) + each for each in coordinates]
    counts = [np.bincount(each.ravel()) for each in cells]
    worst = np.inf
    for _ in range(_FITTING_ROUNDS):
        for fit, cell, count in zip(fits, cells, counts, strict=True):
            means = np.bincount(cell.ravel(), residual.ravel()) / count
            fit += means.reshape(fit.shape)
            residual -= means[cell]
        worst, before = np.abs(residual).max(), worst
        if worst < 0.01 or worst > 0.95 * before:
            break
    return [np.rint(fit - fit[0, 0]).astype(np.int64) for fit in fits]


def _gives_back(axes: list[Axis], table: np.ndarray, check: Callable[[], None]) -> bool:
    """Whether they sum to the table, but for a constant off the diagonal."""
    size, constant = len(table), table[0, 1] - summed(axes, slice(1))[0, 1]
    step = max(1, _BLOCK // size)
    for first in range(0, size, step):
        check()
        rows = slice(first, first + step)
        differs = table[rows] - summed(axes, rows) != constant
        np.fill_diagonal(differs[:, first:], False)
        if differs.any():
            return False
    return True


def _fitted(table: np.ndarray, coordinates: list[np.ndarray]) -> list[Axis]:
    steps = _read_off(table, coordinates)
    if steps is None and len(table) <= _LARGEST_BACKFITTED:
        steps = _backfitted(table, coordinates)
    if steps is None or any(each.diagonal().any() for each in steps):
        return []
    return [Axis(*each) for each in zip(coordinates, steps, strict=True) if each[1].any()]


def _tiers(table: np.ndarray, most_strips: int) -> list[Axis]:
    """A hierarchy's. The innermost costs every pair alike, and so is left out."""
    costs, axes = np.unique(table[0, 1:]).astype(np.int64), []
    if len(costs) > _MOST_TIERS:
        return []
    for inner, outer in pairwise(costs):
        is_together = table <= inner
        np.fill_diagonal(is_together, True)
        coordinate = _numbered(is_together.argmax(axis=1))
        if _strips([coordinate]) > most_strips:
            return []
        apart = 1 - np.eye(coordinate.max() + 1, dtype=int)
        axes.append(Axis(coordinate, (outer - inner) * apart))
    return axes


def _guesses(
    table: np.ndarray, most_strips: int, check: Callable[[], None]
) -> Iterator[list[Axis]]:
    yield _tiers(table, most_strips)
    differences = _tree_differences(table, check)
    levels = _levels(differences)
    for count in sorted({int((levels <= most).sum()) for most in _LEVELS} - {0}):
        coordinates = _packed(_coordinates(differences[levels.argsort(kind="stable")[:count]]))
        if _strips(coordinates) <= most_strips:
            yield _fitted(table, coordinates)


def axes_of(
    table: np.ndarray, most_strips: int, check: Callable[[], None] = lambda: None
) -> list[Axis] | None:
    """Of a symmetric table of integers. They give it back, but for a constant off the diagonal.

    Their coordinates fill no more than ``most_strips``.
    """
    if len(table) < 3 or not _has_plain_neighbours(table) or table.min() < 0:
        return None
    for axes in _guesses(table, most_strips, check):
        is_small = _strips([each.coordinate for each in axes]) <= most_strips
        if axes and is_small and _gives_back(axes, table, check):
            return axes
    return None
