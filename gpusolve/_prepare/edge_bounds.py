"""Bounds that take one pass over the edges of a sparse problem."""

import math
from itertools import product

import numpy as np

from gpusolve import distances
from gpusolve._input.matrices import Dense, Matrix, Sparse
from gpusolve._prepare.geometry import recognised
from gpusolve._prepare.networks import PreparedNetworks
from gpusolve._prepare.sparse import PreparedEdges
from gpusolve._qap import QAP

_LARGEST_SORTED = 2000


def _shortest(distance: Matrix) -> np.ndarray | None:
    """No location has its k-th nearest closer than entry k."""
    # Unlike a search, a proof needs all of a table to agree with its formula.
    formula, unit = recognised(distance, in_full=True)
    size = len(distance)
    if isinstance(formula, distances._Regular):
        middle = np.ravel_multi_index([extent // 2 for extent in formula.extents], formula.extents)
        return np.sort(formula._at(np.array(middle), np.delete(np.arange(size), middle))) * unit
    if size > _LARGEST_SORTED or not isinstance(distance, Dense | Sparse):
        return None
    rows = distance._table("distance")[~np.eye(size, dtype=bool)].reshape(size, -1)
    return np.sort(rows).min(axis=0) if distance._is_symmetric else None


def nearest_neighbour_bound(problem: QAP) -> int | float | None:
    """The cost if each facility had its heaviest partners at the nearest locations."""
    flow = problem._flow._edges()
    has_extras = problem.linear is not None or problem._distance._diagonal().any()
    if problem.maximize or has_extras or (flow.data < 0).any():
        return None
    if (shortest := _shortest(problem._distance)) is None:
        return None
    both = flow + flow.T
    rows = np.repeat(np.arange(problem.n), np.diff(both.indptr))
    weights = np.where(rows == both.indices, 0, both.data)
    if weights.size and weights.min() < weights.max():
        weights = weights[np.lexsort((-weights, rows))]
    ranks = np.minimum(np.arange(both.nnz) - both.indptr[rows], len(shortest) - 1)
    twice = (weights * shortest[ranks]).sum().item()
    return -(-twice // 2) if problem._integral else twice / 2


def overlap_bound(problem: QAP) -> int | float:
    """The cost if the heaviest edges of two graphs lay on each other, and so did their loops."""
    sign, total = (1 if problem.maximize else -1), 0
    first, second = (each._edges().tocoo() for each in (problem._flow, problem._distance))
    for are_loops, side in product((False, True), (1, -1)):
        own, other = (side * m.data[(m.row == m.col) == are_loops] for m in (first, second))
        own, other = (np.sort(each[each > 0])[::-1] for each in (sign * own, other))
        total += (own[: len(other)] * other[: len(own)]).sum().item()
    if problem.linear is not None:
        total += (sign * problem.linear).max(axis=1).sum().item()
    return sign * total


def edge_bound(prepared: PreparedEdges) -> int | None:
    """A bound on the internal cost, which a cost that differs only by rounding meets."""
    is_matching = isinstance(prepared, PreparedNetworks)
    bound = (overlap_bound if is_matching else nearest_neighbour_bound)(prepared.problem)
    if bound is None:
        return None
    if not prepared.integral:
        bound += math.copysign(prepared.error / 2, prepared.unit)
    return int(prepared.internal_cost(bound))
