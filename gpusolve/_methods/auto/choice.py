"""Which engine suits a problem, judged by its numbers alone, however they are held."""

import numpy as np

from gpusolve._input.limits import MAX_DENSE_SIZE
from gpusolve._input.matrices import Matrix
from gpusolve._prepare.sparse import graph_and_geometry
from gpusolve._qap import QAP

_SMALLEST_FOR_LEVELS = 200  # below it, the field matrix prices every swap in about the same time
_SPARSE_SHARE = 1 / 8


def _is_sparse(matrix: Matrix, size: int) -> bool:
    return matrix._nonzeros <= _SPARSE_SHARE * size**2


def suits_levels(problem: QAP) -> bool:
    """Whether sparse flows draw their facilities together, among locations that are all apart."""
    flow, distance = graph_and_geometry(problem)
    size = problem.shape[1]
    if problem.maximize or not _is_sparse(flow, size) or _is_sparse(distance, size):
        return False
    is_one_way = not flow._is_symmetric and not distance._is_symmetric
    return bool(np.mean(flow._edges().data > 0) > 0.9 if flow._nonzeros else 0) and (
        not is_one_way or size > 5 * _SMALLEST_FOR_LEVELS
    )


def engine_name(problem: QAP) -> str:
    size = problem.shape[1]
    if size > MAX_DENSE_SIZE:
        return "multilevel"
    if size - len(problem.fixed) >= _SMALLEST_FOR_LEVELS and suits_levels(problem):
        return "multilevel"
    return "auto"
