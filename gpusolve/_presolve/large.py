"""Large dense problems are not restated: each step would make a copy in 64 bits.

Their engine deals with signs, units, constants and diagonals as it rounds the data.
"""

import numpy as np

from gpusolve._model.base import Model
from gpusolve._model.matrices import Dense, Matrix, Sparse
from gpusolve._model.qap import QAPModel
from gpusolve._presolve.draft import Draft, sample, sampled_rows
from gpusolve._presolve.form import NormalForm
from gpusolve._presolve.potentials import background, over_sparse
from gpusolve._presolve.prohibitions import forbid_prohibitive

_LARGEST_RESTATED = 1500  # facilities; up to here it takes about a tenth of a second
_SPARSE_SHARE = 1 / 8  # of the entries


def _is_plainly_dense(matrix: Matrix) -> bool:
    """Whether no sparse matrix hides under a constant or a potential."""
    if not isinstance(matrix, Dense):
        return not isinstance(matrix, Sparse)
    if (constant := background(matrix)) is None:
        return over_sparse(matrix) is None
    return constant == 0 and (sample(matrix) != 0).mean() > _SPARSE_SHARE


def _mostly_cancels(matrix: Matrix, other: Matrix) -> bool:
    """Whether a sparse matrix hides under an antisymmetric part, which costs nothing."""
    if not isinstance(matrix, Dense):
        return False
    rows, columns = sampled_rows(len(matrix))[:, None], np.arange(len(matrix))
    both_ways = matrix.at(rows, columns) + matrix.at(columns, rows)
    return (both_ways != np.median(both_ways)).mean() <= _SPARSE_SHARE and other.is_symmetric


def is_large_and_dense(problem: Model) -> bool:
    if type(problem) is not QAPModel or problem.n <= _LARGEST_RESTATED:
        return False
    flow, distance = problem.flow, problem.distance
    if not (_is_plainly_dense(flow) and _is_plainly_dense(distance)):
        return False
    return not (_mostly_cancels(flow, distance) or _mostly_cancels(distance, flow))


def lean_form(problem: Model) -> NormalForm:
    """Only prohibitive linear costs become constraints."""
    assert isinstance(problem, QAPModel)
    draft = Draft(problem)
    forbid_prohibitive(draft)
    if draft.linear is problem.linear:
        return NormalForm(problem, problem)
    return NormalForm(problem, draft.model(), draft.scale, draft.offset, draft.error)
