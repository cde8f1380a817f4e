"""What the plain forms of the sparse and the soft engine share."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from gpusolve._backend.protocol import Device
from gpusolve._backend.records import UNSOLVED
from gpusolve._input.constraints import repaired
from gpusolve._input.matrices import Matrix, Sparse
from gpusolve._model.qap import QAPModel
from gpusolve._prepare.prepared import Prepared, completed

_ROUNDING = 1e-13  # of the greatest cost: more than the order of a sum can change it


def graph_and_geometry(problem: QAPModel) -> tuple[Matrix, Matrix]:
    """Flow and distance; or the other way round, if that is how they were passed."""
    flow, distance = problem.flow, problem.distance
    is_reversed = len(flow) == len(distance) and 4 * distance.nonzeros < flow.nonzeros
    return (distance, flow) if is_reversed else (flow, distance)


def _upright(problem: QAPModel) -> QAPModel:
    """The problem, with facilities and locations exchanged if the distances are the graph."""
    flow, distance = graph_and_geometry(problem)
    if flow is problem.flow:
        return problem
    linear, forbidden = (None if m is None else m.T for m in (problem.linear, problem.forbidden))
    fixed = {location: facility for facility, location in problem.fixed.items()}
    return QAPModel(flow, distance, linear, fixed, forbidden, problem.maximize)


class PreparedEdges(Prepared[QAPModel]):
    """For engines that steer by float32 and leave the judging to the problem's own cost."""

    facilities: np.ndarray  # the user's index of each internal one; -1 for an idle one
    locations: np.ndarray

    def __init__(self, problem: QAPModel) -> None:
        self.problems, self.problem = [problem], _upright(problem)
        self._sign = -1 if problem.maximize else 1
        self._bits = 0 if problem.integral else 58 - math.frexp(problem.reach)[1]
        self.unit = self._sign * Fraction(2) ** -self._bits
        self.error = 0.0 if problem.integral else _ROUNDING * problem.reach
        self.flow = Sparse(self.problem.flow.edges())
        self._judge = replace(self.problem, flow=self.flow)  # spares a pass over n² flows
        self.size = self.width = problem.shape[1] - len(problem.fixed)

    def upload(self, backend: Device) -> None:
        """Nothing: these engines upload what they derive."""

    def decode(self, solutions: np.ndarray, index: int = 0) -> np.ndarray:
        problem, real = self.problem, np.flatnonzero(self.facilities[: self.size] >= 0)
        batch = np.tile(problem.any_assignment, (len(solutions), 1))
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

    def internal_bound(self, bound: float | None) -> int | None:
        """A cost that differs from the bound only by rounding meets it."""
        if bound is None:
            return None
        room = 0 if self.integral else math.copysign(self.error / 2, self.unit)
        return int(self.internal_cost(bound + room))

    def costs(self, solutions: np.ndarray) -> np.ndarray:
        return self.internal_cost(self._judge.costs(self._turned(self.decode(solutions))))

    def any_solutions(self) -> np.ndarray:
        return np.arange(self.size, dtype=np.int32)[None]

    @property
    def offset(self) -> Fraction:
        return Fraction(0)

    @property
    def feasible_below(self) -> int:
        return UNSOLVED
