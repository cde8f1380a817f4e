"""Starts for the coarsest level, and carrying the best layouts of a level to the next."""

import numpy as np

from gpusolve._engines.large.prepared import PreparedLarge
from gpusolve._input.matrices import Dense, Matrix, Sparse
from gpusolve._model.qap import QAPModel

_COMPARED = 64  # facilities, whose places tell two layouts apart
_ALIKE = 0.75  # layouts are one if their facilities' places correlate by more


def extended(layouts: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """With the new facilities anywhere on the new locations, for the others to pull into place."""
    newcomers = np.tile(np.arange(layouts.shape[1], size), (len(layouts), 1))
    return np.hstack([layouts, rng.permuted(newcomers, axis=1)])


def best_distinct(
    prepared: PreparedLarge, layouts: np.ndarray, costs: np.ndarray, count: int
) -> np.ndarray:
    """The best of each global shape first. A small sample often prefers the wrong shape."""
    layouts = layouts[costs.argsort(kind="stable")]
    if 1 < count < len(layouts):
        some = prepared.held + np.arange(_COMPARED)
        places = layouts[:, some, None]
        views = prepared.distance.at(places, some[:16]) / (prepared.distance.matrix.magnitude or 1)
        views = (views - views.mean(axis=1, keepdims=True)).reshape(len(layouts), -1)
        views /= np.sqrt(np.einsum("ij,ij->i", views, views))[:, None] + 1e-300
        is_first = np.ones(len(layouts), bool)
        for lane in range(len(layouts)):
            if is_first[lane]:
                is_first[lane + 1 :] &= np.einsum("ij,j->i", views[lane + 1 :], views[lane]) < _ALIKE
        layouts = layouts[(~is_first).argsort(kind="stable")]
    return layouts[np.arange(count) % len(layouts)]


def _strengths(matrix: Matrix) -> np.ndarray | None:
    if isinstance(matrix, Dense):
        return matrix.stored.sum(axis=1, dtype=float)
    return matrix.values.sum(axis=1).astype(float) if isinstance(matrix, Sparse) else None


def by_strength(problem: QAPModel) -> np.ndarray | None:
    """The busiest facility at the most central location, and so on.

    That is the answer for a graph and its shuffled copy, and near enough to it under slight noise.
    """
    count, size = problem.shape
    flows, distances = _strengths(problem.flow), _strengths(problem.distance)
    if flows is None or distances is None or count < size or problem.forbidden is not None:
        return None
    assignment = problem.any_assignment.copy()
    free = np.delete(np.arange(count), list(problem.fixed))
    facilities = free[(flows[free] if problem.maximize else -flows[free]).argsort(kind="stable")]
    locations = assignment[free]
    assignment[facilities] = locations[distances[locations].argsort(kind="stable")]
    return assignment
