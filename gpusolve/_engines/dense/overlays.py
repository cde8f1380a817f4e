"""Starts for sparse problems: draw both sides in the plane, and lay one over the other."""

from collections.abc import Callable

import numpy as np

from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.structure import flow_paths, pivots_of
from gpusolve._engines.drawing import by_lengths, turned

_COARSE_ANGLES, _REFINEMENTS = 12, 4
_LARGEST_BY_ADJACENCY = 1000


def _bisected(points: np.ndarray, axes: list[int]) -> np.ndarray:
    """The points in the order that halving them at the median, along each axis in turn, gives."""
    size, order = len(points), np.arange(len(points))
    ranks = points.argsort(axis=0, kind="stable").argsort(axis=0)
    for level, axis in enumerate(axes):
        part = (np.arange(size) << level) // size
        order = order[(part * size + ranks[order, axis]).argsort()]
    return order


def overlays(prepared: PreparedDense, paths: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """One by the flows' ``paths`` and the distances; one, if it is cheap, by adjacency alone."""
    flow, distance = prepared.flow[0, 0], prepared.distance[0, 0]
    pivots = pivots_of(prepared.size)
    drawings = [[by_lengths(each, pivots) for each in (paths, distance[pivots])]]
    if prepared.size <= _LARGEST_BY_ADJACENCY:
        apart = np.where(np.eye(prepared.size, dtype=bool), distance.max(), distance)
        adjacent = apart <= apart.min(axis=1).max()
        drawings.append(
            [by_lengths(flow_paths(1 * m, pivots), pivots) for m in (flow != 0, adjacent)]
        )
    return np.array([_overlaid(flow, distance, own, other, check) for own, other in drawings])


def _overlaid(
    flow: np.ndarray,
    distance: np.ndarray,
    facilities: np.ndarray,
    locations: np.ndarray,
    check: Callable[[], None],
) -> np.ndarray:
    """The cheapest overlay among the turns and mirror images tried."""
    extents, axes = locations.T.std(axis=0), []
    for _ in range(len(flow).bit_length()):
        axes.append(int(extents.argmax()))
        extents[axes[-1]] /= 2
    places = _bisected(locations.T, axes)
    first, second = np.divmod(np.flatnonzero(flow != 0), len(flow))

    def attempt(mirror: int, angle: float) -> tuple[float, int, float, np.ndarray]:
        check()
        assignment = places[
            _bisected(turned(facilities * [[1], [mirror]], angle).T, axes).argsort()
        ]
        cost = (
            flow[first, second] * distance[assignment[first], assignment[second]].astype(float)
        ).sum()
        return cost, mirror, angle, assignment

    step = 2 * np.pi / _COARSE_ANGLES
    tried = [attempt(mirror, turn * step) for mirror in (1, -1) for turn in range(_COARSE_ANGLES)]
    for _ in range(_REFINEMENTS):
        _, mirror, angle, _ = min(tried, key=lambda each: each[0])
        step /= 2
        tried += [attempt(mirror, angle - step), attempt(mirror, angle + step)]
    return min(tried, key=lambda each: each[0])[3]
