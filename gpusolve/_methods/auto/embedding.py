"""Starts for sparse problems: draw both sides in the plane, and lay one over the other.

Swaps settle a mesh-like flow only locally, and leave it folded and twisted on the large scale.
"""

from collections.abc import Callable

import numpy as np

from gpusolve._prepare.qap import PreparedQAP
from gpusolve._prepare.structure import flow_paths, pivots_of

_COARSE_ANGLES, _REFINEMENTS = 12, 4
_LARGEST_BY_ADJACENCY = 1000


def _drawn(lengths: np.ndarray) -> np.ndarray:
    """Points in the plane, from their distances to the pivots, by landmark scaling."""
    squares = lengths.astype(float) ** 2
    among = squares[:, pivots_of(squares.shape[1])]
    centred = among.mean(axis=0) + among.mean(axis=1, keepdims=True) - among - among.mean()
    values, vectors = np.linalg.eigh(centred + centred.T)
    points = np.einsum(
        "pn,pd->nd", squares, vectors[:, :-3:-1] / np.sqrt(np.abs(values[:-3:-1]) + 1e-30)
    )
    return points - points.mean(axis=0)


def _turned(points: np.ndarray, angle: float) -> np.ndarray:
    x, y = points.T
    return np.column_stack(
        [x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)]
    )


def _bisected(points: np.ndarray, axes: list[int]) -> np.ndarray:
    """The points in the order that halving them at the median, along each axis in turn, gives."""
    size, order = len(points), np.arange(len(points))
    ranks = points.argsort(axis=0, kind="stable").argsort(axis=0)
    for level, axis in enumerate(axes):
        part = (np.arange(size) << level) // size
        order = order[(part * size + ranks[order, axis]).argsort()]
    return order


def overlays(prepared: PreparedQAP, paths: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """One by the flows' ``paths`` and the distances; one, if it is cheap, by adjacency alone."""
    flow, distance = prepared.flow[0, 0], prepared.distance[0, 0]
    pivots = pivots_of(prepared.size)
    drawings = [(_drawn(paths), _drawn(distance[pivots]))]
    if prepared.size <= _LARGEST_BY_ADJACENCY:
        apart = np.where(np.eye(prepared.size, dtype=bool), distance.max(), distance)
        adjacent = apart <= apart.min(axis=1).max()
        drawings.append(
            (_drawn(flow_paths(1 * (flow != 0), pivots)), _drawn(flow_paths(1 * adjacent, pivots)))
        )
    return np.array([_overlaid(flow, distance, *drawing, check) for drawing in drawings])


def _overlaid(
    flow: np.ndarray,
    distance: np.ndarray,
    facilities: np.ndarray,
    locations: np.ndarray,
    check: Callable[[], None],
) -> np.ndarray:
    """The cheapest overlay among the turns and mirror images tried."""
    extents, axes = locations.std(axis=0), []
    for _ in range(len(flow).bit_length()):
        axes.append(int(extents.argmax()))
        extents[axes[-1]] /= 2
    places = _bisected(locations, axes)
    first, second = np.divmod(np.flatnonzero(flow != 0), len(flow))

    def attempt(mirror: int, angle: float) -> tuple[float, int, float, np.ndarray]:
        check()
        assignment = places[_bisected(_turned(facilities * (1, mirror), angle), axes).argsort()]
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
