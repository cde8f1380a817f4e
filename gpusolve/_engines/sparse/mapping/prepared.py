"""A problem with several facilities to a location, as integers that steer a search."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gpusolve import distances
from gpusolve._engines.sparse.mapping.lengths import TABLE_BITS, Lengths, quantised
from gpusolve._engines.sparse.mapping.levels import TaskGraph, places_in
from gpusolve._engines.sparse.mapping.refinement import Machine
from gpusolve._engines.sparse.matching import rows_of
from gpusolve._engines.unrounded import Unrounded
from gpusolve._model.arrays import magnitude
from gpusolve._model.gqap import GQAPModel
from gpusolve._model.limits import require_memory
from gpusolve._model.matrices import Sparse
from gpusolve._model.qap import QAPModel
from gpusolve._presolve.formulas import recognised, slots_of

_WEIGHT_BITS = 30  # of all the weights together
_LARGEST_TABLE = 4096  # of a hierarchy, which needs none
_LARGEST_ROAMING, _LARGEST_TWISTED, _DENSE_DEGREE = 150, 2000, 0.15


class PreparedMapping(Unrounded[QAPModel]):
    """Solutions are the problem's own. ``tasks`` has the facilities in the search's ``order``."""

    def __init__(self, problem: QAPModel, check: Callable[[], None]) -> None:
        super().__init__(problem)
        self._judge = replace(problem, flow=Sparse(problem.flow.edges()))
        if isinstance(problem, GQAPModel):
            self.slots, self.mapping = 0, problem
        else:
            found = slots_of(problem)
            assert found is not None
            processors, self.slots = found
            fixed = {
                facility: location // self.slots for facility, location in problem.fixed.items()
            }
            sizes, capacity = np.ones(problem.n, np.int64), np.full(len(processors), self.slots)
            self.mapping = GQAPModel(
                problem.flow,
                processors,
                None,
                fixed,
                None,
                problem.maximize,
                sizes=sizes,
                capacity=capacity,
            )
        self.shared_bytes = 300 * problem.n + 100 * problem.flow.nonzeros
        require_memory(self.shared_bytes, "preparing the problem")
        self.capacity = self.mapping.whole[1]
        self._build(check)

    def _tiers(self) -> list[tuple[int, float]]:
        """Those of a hierarchy whose outer tiers are the dearer."""
        distance, tiers = self.mapping.distance, list[tuple[int, float]]()
        nested = recognised(distance)[0]
        if (
            len(distance) == 2
            and distance.is_symmetric
            and not distance.diagonal().any()
            and (apart := distance.rows(slice(1))[0, 1]) > 0
        ):
            nested = distances._Hierarchy([2], [apart])
        if isinstance(nested, distances._Hierarchy):
            tiers = [
                each
                for each in zip(nested.extents, nested.costs.tolist(), strict=True)
                if each[0] > 1
            ]
            if any(outer[1] < inner[1] for outer, inner in pairwise(tiers)):
                tiers = []
        return tiers

    def _build(self, check: Callable[[], None]) -> None:
        problem, sign = self.mapping, -1 if self.mapping.maximize else 1
        flow, tiers, table = self._judge.flow.edges(), self._tiers(), None
        if not tiers or len(problem.distance) <= _LARGEST_TABLE:
            table = Lengths(problem.distance, check)
        self.order = reverse_cuthill_mckee(
            flow if problem.flow.is_symmetric else abs(flow) + abs(flow.T), symmetric_mode=True
        )
        check()
        place = places_in(self.order)
        flow = csr_array((sign * flow.data, place[flow.indices], flow.indptr), flow.shape)[
            self.order
        ]
        linear = None if problem.linear is None else sign * problem.linear[self.order].astype(float)
        self.allowed = None if problem.forbidden is None else ~problem.forbidden[self.order]
        if self.allowed is not None:  # the search sees a prohibitive cost
            linear = np.where(self.allowed, 0.0 if linear is None else linear, np.inf)
        if table is not None and np.ptp(table.stays):
            own = np.outer((flow.sum(axis=0) + flow.sum(axis=1)) / 2, table.stays)
            linear = own if linear is None else linear + own
        flow.data[rows_of(flow) == flow.indices] = 0
        if table is not None and table.sign < 0:
            flow = -flow
        is_twisted = (
            not (problem.flow.is_symmetric or problem.distance.is_symmetric)
            and problem.n <= _LARGEST_TWISTED
        )
        graph, twist = _terms(flow, problem.flow.is_symmetric, is_twisted)
        check()
        totals = np.abs(graph.data).sum(dtype=float) + (0 if twist is None else np.abs(twist).sum())
        graph.data, per_flow = quantised(graph.data, totals, _WEIGHT_BITS)
        twist = None if twist is None else np.rint(twist * per_flow).astype(np.int32)
        per_length, terms = 1.0, None
        if table is not None:
            terms, per_length = table.terms(is_twisted)
        # A pair costs half the product of its terms; symmetric flows were not doubled.
        unit = per_flow * per_length * (1 if problem.flow.is_symmetric else 2)
        if linear is not None:
            swing = float(np.abs(graph.data).sum(dtype=float)) * (
                2.0**TABLE_BITS if terms is None else magnitude(terms)
            )
            linear, coarser = _whole_linear(
                (linear - linear.min(axis=1, keepdims=True)) * unit, swing
            )
            graph.data = graph.data // coarser if coarser > 1 else graph.data
        attracts = graph.data.min(initial=0) >= 0 and (terms is None or terms[0].min() >= 0)
        is_dense = problem.n <= _LARGEST_ROAMING or graph.nnz > _DENSE_DEGREE * problem.n**2
        self.is_direct = is_dense or not attracts  # no cut is of use
        self.tiers = [(extent, 2 * cost * per_length) for extent, cost in tiers]
        self.machine = Machine(
            self.capacity[None], terms, bool(tiers), self.is_direct or linear is not None
        )
        self.tasks = TaskGraph(
            graph,
            problem.whole[0][self.order],
            problem.pins[self.order],
            np.zeros(problem.n, np.int32),
            linear,
            twist,
        )

    def costs(self, solutions: np.ndarray) -> np.ndarray:
        return self.internal_cost(self._judge.costs(solutions))

    def mapped(self, solution: np.ndarray) -> np.ndarray:
        """The location of each task."""
        return (solution[self.order] // max(self.slots, 1)).astype(np.int32)

    def solution(self, mapped: np.ndarray) -> np.ndarray:
        """The inverse. A QAP's facilities take their processor's free slots in turn."""
        assignment = np.empty(self.size, np.int32)
        assignment[self.order] = mapped
        if not self.slots:
            return assignment
        fixed = self.problems[0].fixed
        empty = np.delete(np.arange(self.problems[0].shape[1]), list(fixed.values()))
        free = np.flatnonzero(self.mapping.pins < 0)
        free = free[assignment[free].argsort(kind="stable")]
        ranks = np.arange(len(free)) - assignment[free].searchsorted(assignment[free])
        assignment[free] = empty[empty.searchsorted(assignment[free] * self.slots) + ranks]
        assignment[list(fixed)] = list(fixed.values())
        return assignment


def _terms(flow: Any, is_symmetric: bool, is_twisted: bool) -> tuple[Any, np.ndarray | None]:
    """Both directions together, and their difference on the same pattern if that counts."""
    if not is_twisted:
        graph = flow if is_symmetric else csr_array(flow + flow.T)
        graph.eliminate_zeros()
        return graph, None
    both = csr_array(flow * (1 + 1j) + flow.T * (1 - 1j))
    return csr_array((both.data.real.copy(), both.indices, both.indptr), both.shape), both.data.imag


def _whole_linear(linear: np.ndarray, swing: float) -> tuple[np.ndarray, int]:
    """With prohibitive values lowered; and what it was divided by to fit."""
    is_ordinary = linear <= 2.0**20 * max(swing, 1)
    if is_ordinary.mean() <= 1 / linear.shape[1]:
        is_ordinary = np.isfinite(linear)
    if not is_ordinary.all():
        linear = np.minimum(
            linear, 2 * (swing + np.where(is_ordinary, linear, 0).max(axis=1).sum()) + 1
        )
    coarser = math.ceil(linear.max(axis=1).sum() / 2.0**60) or 1
    return np.rint(linear / coarser).astype(np.int64), min(coarser, 2**31 - 1)
