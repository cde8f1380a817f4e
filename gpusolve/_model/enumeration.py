"""Listing every assignment of a small problem."""

import math

import numpy as np

from gpusolve._model.ap3 import AP3Model
from gpusolve._model.base import Model
from gpusolve._model.gqap import GQAPModel
from gpusolve._model.qap import QAPModel

_MOST_ENUMERATED = 2_000_000  # assignments, times their facilities and flows
_MOST_FREE = 20  # facilities; more have too many assignments unless there is no choice


def _arrangements(size: int, count: int) -> np.ndarray:
    """All rows of ``count`` different numbers below ``size``, in lexical order."""
    rows = np.zeros((1, 0), np.int32)
    for _ in range(count):
        is_unused = np.ones((len(rows), size), bool)
        np.put_along_axis(is_unused, rows, False, axis=1)
        parents, numbers = np.nonzero(is_unused)
        rows = np.column_stack([rows[parents], numbers.astype(np.int32)])
    return rows


def assignment_count(problem: Model) -> float:
    """Before forbidden placements and capacities rule some out."""
    if isinstance(problem, AP3Model):
        if problem.n > _MOST_FREE:
            return math.inf
        return math.prod(math.perm(size, problem.n) for size in sorted(problem.shape)[1:])
    assert isinstance(problem, QAPModel)
    held, size = len(problem.fixed), problem.shape[1]
    if (free := problem.n - held) > _MOST_FREE:
        return math.inf
    return size**free if isinstance(problem, GQAPModel) else math.perm(size - held, free)


def is_enumerable(problem: GQAPModel) -> bool:
    return assignment_count(problem) * (problem.n + problem.flow.nonzeros) <= _MOST_ENUMERATED


def _triplets(problem: AP3Model) -> np.ndarray:
    count, (shortest, second, third) = problem.n, np.argsort(problem.shape, kind="stable")
    seconds, thirds = (_arrangements(problem.shape[axis], count) for axis in (second, third))
    grid = np.empty((len(seconds), len(thirds), count, 3), np.int32)
    grid[..., shortest], grid[..., second] = np.arange(count), seconds[:, None]
    grid[..., third] = thirds
    batch = grid.reshape(-1, count, 3)
    return np.take_along_axis(batch, batch[..., :1].argsort(axis=1), axis=1) if shortest else batch


def _packings(problem: GQAPModel) -> np.ndarray:
    free, width = np.flatnonzero(problem.pins < 0), problem.shape[1]
    batch = np.tile(problem.pins, (width ** len(free), 1))
    batch[:, free] = np.indices((width,) * len(free)).reshape(len(free), -1).T
    sizes, capacity = problem.whole
    cells = batch + width * np.arange(len(batch))[:, None]
    loads = np.bincount(cells.ravel(), np.tile(sizes, len(batch)), len(batch) * width)
    fits = (loads.reshape(-1, width) <= capacity).all(axis=1)
    if problem.forbidden is not None:
        fits &= ~problem.forbidden[np.arange(problem.n), batch].any(axis=1)
    return batch[fits]


def every_assignment(problem: Model) -> np.ndarray:
    """Those that meet the constraints, but for an AP3's forbidden triplets, which cost infinity."""
    if isinstance(problem, AP3Model):
        return _triplets(problem)
    if isinstance(problem, GQAPModel):
        return _packings(problem)
    assert isinstance(problem, QAPModel)
    held, taken = list(problem.fixed), list(problem.fixed.values())
    free, empty = (
        np.delete(np.arange(problem.n), held),
        np.delete(np.arange(problem.shape[1]), taken),
    )
    places = empty[_arrangements(len(empty), len(free))]
    batch = np.empty((len(places), problem.n), np.int32)
    batch[:, free], batch[:, held] = places, taken
    if problem.forbidden is None:
        return batch
    return batch[~problem.forbidden[np.arange(problem.n), batch].any(axis=1)]
