"""A QAP ready for the sparse engine: a graph and as many sites, with idle facilities to spare."""

import math
from collections.abc import Callable
from copy import copy
from fractions import Fraction
from typing import Any

import numpy as np

from gpusolve._backend.protocol import Backend
from gpusolve._backend.records import UNSOLVED
from gpusolve._input.constraints import repaired
from gpusolve._input.limits import check_dense_size, require_memory
from gpusolve._input.matrices import Dense, Matrix, Sparse
from gpusolve._prepare.geometry import sites_of
from gpusolve._prepare.prepared import Prepared
from gpusolve._prepare.reduction import completed
from gpusolve._qap import QAP

_ROUNDING = 1e-13  # of the greatest cost: more than the order of a sum can change it


def graph_and_geometry(problem: QAP) -> tuple[Matrix, Matrix]:
    """Flow and distance; or the other way round, if that is how they were passed."""
    flow, distance = problem._flow, problem._distance
    is_reversed = len(flow) == len(distance) and 4 * distance._nonzeros < flow._nonzeros
    return (distance, flow) if is_reversed else (flow, distance)


def _upright(problem: QAP) -> QAP:
    """The problem, with facilities and locations exchanged if the distances are the graph."""
    flow, distance = graph_and_geometry(problem)
    if flow is problem._flow:
        return problem
    linear, forbidden = (None if m is None else m.T for m in (problem.linear, problem.forbidden))
    fixed = {location: facility for facility, location in problem.fixed.items()}
    return QAP(flow, distance, linear, fixed, forbidden, problem.maximize)


class PreparedEdges(Prepared):
    """For engines that steer by float32 and leave the judging to the problem's own cost."""

    facilities: np.ndarray  # the user's index of each internal one; -1 for an idle one
    locations: np.ndarray

    def __init__(self, problem: QAP) -> None:
        self.problems, self.problem = [problem], _upright(problem)
        self._sign = -1 if problem.maximize else 1
        self._bits = 0 if problem._integral else 58 - math.frexp(problem._reach)[1]
        self.unit = self._sign * Fraction(2) ** -self._bits
        self.error = 0.0 if problem._integral else _ROUNDING * problem._reach
        self._judge = copy(self.problem)  # the same costs, without a pass over n² flows
        self._judge._flow = self.flow = Sparse(self.problem._flow._edges())
        self.size = self.width = problem.shape[1] - len(problem.fixed)

    def upload(self, backend: Backend) -> None:
        """Nothing: these engines upload what they derive."""

    def decode(self, solutions: np.ndarray, index: int = 0) -> np.ndarray:
        problem, real = self.problem, np.flatnonzero(self.facilities[: self.size] >= 0)
        batch = np.tile(problem._feasible, (len(solutions), 1))
        batch[:, self.facilities[real]] = self.locations[solutions[:, real]]
        return self._turned(repaired(problem, batch))

    def _turned(self, batch: np.ndarray) -> np.ndarray:
        return batch if self.problem is self.problems[0] else batch.argsort(axis=1)

    def encode(self, assignments: np.ndarray) -> np.ndarray:
        assignments = self._turned(assignments)
        site_of = np.empty(self.problem.shape[1], np.int32)
        site_of[self.locations] = np.arange(len(self.locations))
        facilities = self.facilities[: self.size]
        solutions = np.empty((len(assignments), self.size), np.int32)
        order = np.argsort(facilities < 0, kind="stable")
        placed = site_of[assignments[:, facilities[facilities >= 0]]]
        solutions[:, order] = completed(placed, self.size)
        return solutions

    def internal_cost(self, costs: Any) -> np.ndarray:
        whole = costs if self.integral else np.rint(np.ldexp(costs, self._bits))
        return self._sign * np.asarray(whole).astype(np.int64)

    def costs(self, solutions: np.ndarray) -> np.ndarray:
        return self.internal_cost(self._judge._costs(self._turned(self.decode(solutions))))

    def any_solutions(self) -> np.ndarray:
        return np.arange(self.size, dtype=np.int32)[None]

    @property
    def offset(self) -> Fraction:
        return Fraction(0)

    @property
    def feasible_below(self) -> int:
        return UNSOLVED


class PreparedSparse(PreparedEdges):
    """``graph`` holds the flows in both directions together, over the nodes of ``sites``."""

    def __init__(self, problem: QAP, check: Callable[[], None] = lambda: None) -> None:
        super().__init__(problem)
        problem, count = self.problem, problem.shape[1]
        is_tabled = isinstance(problem._distance, Dense | Sparse)
        if is_tabled:
            check_dense_size(count, "distance, which is not a formula,")
        self.shared_bytes = 400 * count + 120 * problem._flow._nonzeros + 16 * count**2 * is_tabled
        require_memory(self.shared_bytes, "preparing the problem")
        held, taken = np.array(list(problem.fixed.items()), np.int64).reshape(-1, 2).T
        free = np.delete(np.arange(count), taken)
        self.sites, self.locations, length = sites_of(problem._distance, free, taken, check)
        check()
        strength = self._build_graph(held, check)
        self.linear = self._placement_costs(length * strength)

    def _build_graph(self, held: np.ndarray, check: Callable[[], None]) -> float:
        """Returns the flow that a weight of 1 stands for."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        flow, count = self.flow.values, self.problem.shape[1]
        strength = float(np.abs(flow.data).mean()) if flow.nnz else 1.0
        weights = (flow.data * (self._sign / strength)).astype(np.float32)
        flow = csr_array((weights, flow.indices, flow.indptr), flow.shape)
        flow = flow + flow.T
        check()
        # Partners get close numbers, which keeps them close in memory at every level.
        order = reverse_cuthill_mckee(flow, symmetric_mode=True)
        idle = np.full(count - self.problem.n, -1)
        self.facilities = np.r_[order[~np.isin(order, held)], idle, held]
        node_of, real = np.empty(self.problem.n, np.int32), np.flatnonzero(self.facilities >= 0)
        node_of[self.facilities[real]] = real
        check()
        edges = flow.tocoo()
        rows, columns = node_of[edges.row], node_of[edges.col]
        kept = (rows != columns) & (rows < self.size)
        self.graph = csr_array((edges.data[kept], (rows[kept], columns[kept])), (count, count))
        return strength

    def _placement_costs(self, unit: float) -> np.ndarray | None:
        problem, linear = self.problem, self.problem.linear
        loops = problem._flow._diagonal()
        if loops.any() and (stays := problem._distance._diagonal()).any():
            linear = np.outer(loops, stays) + (0 if linear is None else linear)
        if linear is None and problem.forbidden is None:
            return None
        costs = np.zeros(problem.shape, np.float32)
        if linear is not None:
            costs += (linear - linear.mean(axis=1, keepdims=True)) * (self._sign / unit)
        if problem.forbidden is not None:  # more than any one facility could gain there
            pull = abs(self.graph).sum(axis=1).max() * problem._distance._magnitude * 4 / unit
            costs += problem.forbidden * np.float32(4 * np.abs(costs).max() + pull + 1)
        rows = self.facilities[: self.size]
        return costs[np.ix_(rows, self.locations[: self.size])] * (rows >= 0)[:, None]
