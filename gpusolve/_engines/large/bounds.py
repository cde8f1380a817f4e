"""A bound that takes one sort of each matrix."""

import numpy as np

from gpusolve._input.arrays import off_diagonal
from gpusolve._model.qap import QAPModel


def sorted_entries_bound(problem: QAPModel) -> int | float:
    """The cost if the least flows met the longest distances, and likewise on the diagonals."""
    (count, size), is_maximised = problem.shape, problem.maximize
    dtype = np.int64 if problem.integral else np.float64
    flow = np.pad(problem.flow.part(np.arange(count), np.arange(count)), (0, size - count))
    distance = problem.distance.part(np.arange(size), np.arange(size))
    bound = dtype(0)
    for entries in (off_diagonal, np.diagonal):
        flows, distances = (np.sort(entries(each), axis=None) for each in (flow, distance))
        bound += (
            np.multiply(flows, distances if is_maximised else distances[::-1], dtype=dtype)
        ).sum()
    if problem.linear is not None:
        bound += (problem.linear.max(axis=1) if is_maximised else problem.linear.min(axis=1)).sum()
    return bound.item()
