"""From a QAP's distances to the sites that the sparse engine searches."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusolve import distances
from gpusolve._engines.sparse import sites
from gpusolve._engines.sparse.protocol import BY_AXES, CHEBYSHEV, EUCLIDEAN, SQUARED
from gpusolve._input.matrices import Dense, Matrix

COARSEST = 48
_POINT_METRICS = {
    "manhattan": BY_AXES,
    "euclidean": EUCLIDEAN,
    "sqeuclidean": SQUARED,
    "chebyshev": CHEBYSHEV,
}


def _runs(values: np.ndarray, continues: Callable[[int, int], bool]) -> list[int]:
    """Extents, innermost first. ``continues(stride, k)`` says if an axis goes on to index k."""
    extents, stride = [], 1
    while stride < len(values):
        extent = 2
        while extent * stride < len(values) and continues(stride, extent):
            extent += 1
        extents.append(extent)
        stride *= extent
    return extents


def recognised(distance: Matrix, in_full: bool = False) -> tuple[Matrix, float]:
    """The formula behind a table of a grid, a torus or a hierarchy in C order, and its unit."""
    if not isinstance(distance, Dense) or len(distance) < 3:
        return distance, 1
    row, size = distance.values[0], len(distance)
    unit = row[1].item()
    steps = _runs(row, lambda stride, k: row[stride * k] == k * unit)
    levels = _runs(row, lambda stride, k: row[stride * k] == row[stride])
    # A ring ends where it comes back to one step from its start.
    rings = _runs(row, lambda stride, k: k == 2 or row[stride * (k - 1)] != unit)
    guesses: list[tuple[Matrix, float]] = []
    if np.prod(steps) == size and unit > 0:
        guesses.append((distances.grid(*steps[::-1]), unit))
    if np.prod(rings) == size and unit > 0:
        guesses.append((distances.torus(*rings[::-1]), unit))
    if np.prod(levels) == size and row.min() >= 0:
        costs = row[np.cumprod([1, *levels[:-1]])]
        guesses.append((distances.hierarchy(levels[::-1], costs[::-1]), 1))
    # For a search a sample of rows will do: a wrong guess could cost quality, but no wrong cost.
    sample = slice(None, None, size // 61 + 1)
    for formula, scale in guesses:
        blocks = distance.blocks() if in_full else ()
        if np.allclose(formula.rows(sample) * scale, distance.rows(sample), 1e-9, 0) and all(
            np.array_equal(formula.rows(rows) * scale, block) for rows, block in blocks
        ):
            return formula, scale
    return distance, 1


def _shuffled_grid(distance: Matrix) -> tuple[Matrix, float]:
    """The points behind a table of steps in the plane, or along a line, in any order."""
    if not isinstance(distance, Dense) or len(distance) < 3:
        return distance, 1
    table = distance.values
    first = table[table[0].argmax()].astype(float)  # from a corner
    if not (first > 0).any():
        return distance, 1
    unit, across = first[first > 0].min(), first.max()
    corners = np.flatnonzero((first > 0) & (first < across) & (table.max(axis=1) == across))
    guess = first[:, None] / unit
    if len(corners):
        side, second = first[corners[0]], table[corners[0]]
        guess = np.column_stack([first - second + side, first + second - side]) / (2 * unit)
    formula, sample = distances.points(guess, "manhattan"), slice(None, None, len(table) // 61 + 1)
    fits = np.allclose(formula.rows(sample) * unit, table[sample], 1e-9, 0)
    return (formula, unit) if fits else (distance, 1)


def _axes(scale: Any, cap: Any, slope: Any, count: int) -> np.ndarray:
    return np.array([np.broadcast_to(each, count) for each in (scale, cap, slope)], np.float32)


def sites_of(
    distance: Matrix, free: np.ndarray, taken: np.ndarray, check: Callable[[], None]
) -> tuple[sites.Sites, np.ndarray, float]:
    """The sites, the location that each stands for, and the distance that their unit does."""
    distance, unit = recognised(distance)
    if isinstance(distance, Dense):
        distance, unit = _shuffled_grid(distance)
    size, used = len(free), np.r_[free, taken]
    if isinstance(distance, distances._Hierarchy):
        levels = range(len(distance.extents))
        points = np.column_stack([distance.ancestor(used, level) for level in levels])
        unit = float(distance.magnitude) or 1
        axes = _axes(-np.diff(distance.costs / unit, append=0), 1, 0, len(levels))
        return sites.Nested(points.astype(np.float32), size, BY_AXES, axes), used, unit
    if isinstance(distance, distances._Lattice):
        kept = [axis for axis, extent in enumerate(distance.extents) if extent > 1] or [0]
        points = np.column_stack([distance.index(used, axis) for axis in kept])
        cap = np.array(distance.extents)[kept] if distance.wraps else sites.UNCAPPED
        metric, axes = BY_AXES, _axes(1, cap, distance.wraps, len(kept))
    elif isinstance(distance, distances._Points):
        points = (distance.coordinates[used] - distance.coordinates.min(axis=0)).astype(float)
        span = points.max() or 1
        metric, axes = _POINT_METRICS[distance.metric], _axes(1, sites.UNCAPPED, 0, points.shape[1])
        points, unit = points / span, unit * span ** (2 if metric == SQUARED else 1)
    else:
        unit = float(distance.magnitude) or 1
        table = np.empty((len(distance), len(distance)), np.float32)
        for rows, block in distance.blocks():
            check()
            np.divide(block, unit, out=table[rows], casting="unsafe")
        table = table if distance.is_symmetric else (table + table.T) / 2
        np.fill_diagonal(table, 0)
        among_free = table if not len(taken) else table[np.ix_(free, free)]
        used[:size] = free[sites.table_order(among_free, check)]
        return sites.Tabled(np.take(table[used], used, axis=1), size), used, unit
    points = points.astype(np.float32)
    order = np.r_[sites.bisection_order(points[:size], COARSEST, check), size : len(used)]
    return sites.Located(points[order], size, metric, axes), used[order], unit
