"""Islands: runs of one problem that trade their best answers, on a GPU or on a cluster.

In a round, an island takes in the best answer from elsewhere, searches a while, and reports.
Whoever carries the reports enters them in one ``Exchange``.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusolve._engines.pace import Stop
from gpusolve._model.base import Cost, NoAssignmentError
from gpusolve._result import Result
from gpusolve._run.loop import Run


class Report(NamedTuple):
    result: Result | None  # None while no feasible assignment is known
    stop_reason: str | None
    runtime: float


def play_round(run: Run, elite: np.ndarray | None, seconds: float) -> Report:
    reason = None
    try:
        if run.search is None:
            run.begin()
        elif elite is not None:
            run.adopt(elite)
        run.advance(seconds)
    except Stop as stop:
        reason = stop.reason
    try:
        result = run.results(reason or "running")[0]
    except NoAssignmentError:
        if reason == "optimal":
            raise
        return Report(None, reason, run.pace.elapsed)
    result = replace(result, history=[], facilities=None, locations=None, trail=None)
    return Report(result, reason, result.runtime)


class Exchange:
    """The best answer and the best bound of all the islands, and what each one knows of them."""

    def __init__(self, maximize: bool) -> None:
        self._sign = -1 if maximize else 1
        self.assignment: np.ndarray | None = None
        self.cost: Cost | None = None
        self.bound: Cost | None = None
        self.optimal = False
        self.results: dict[Hashable, Result] = {}  # the latest of each island, also of a lost one
        self._known: dict[Hashable, Cost] = {}  # the best cost that each has found or was sent

    def _beats(self, cost: Cost, other: Cost | None) -> bool:
        return other is None or self._sign * cost < self._sign * other

    def is_improved_by(self, cost: Cost) -> bool:
        return self._beats(cost, self.cost)

    def note(self, island: Hashable, cost: Cost) -> None:
        """The island has an answer of this cost."""
        if self._beats(cost, self._known.get(island)):
            self._known[island] = cost

    def offer(self, island: Hashable, assignment: np.ndarray, cost: Cost) -> None:
        self.note(island, cost)
        if self.is_improved_by(cost):
            self.assignment, self.cost = assignment, cost

    def report(self, island: Hashable, result: Result) -> None:
        self.results[island] = result
        self.offer(island, result.assignment, result.cost)
        bound = result.upper_bound if self._sign < 0 else result.lower_bound
        if bound is not None and (self.bound is None or self._beats(self.bound, bound)):
            self.bound = bound
        self.optimal = self.optimal or result.optimal

    def news_for(self, island: Hashable) -> np.ndarray | None:
        """The best answer, if the island has neither found its like nor been sent it."""
        if self.cost is None or not self._beats(self.cost, self._known.get(island)):
            return None
        self._known[island] = self.cost
        return self.assignment

    def merged(self, frame: Result) -> Result:
        """``frame`` with the best answer and bound, and with the lanes and moves of all."""
        assert self.assignment is not None and self.cost is not None
        bound, results = self.bound, self.results.values()
        if self.optimal or (bound is not None and self._beats(self.cost, bound)):
            bound = self.cost  # a bound of floats may pass the cost in its last digits
        history = list(frame.history)
        if not history or history[-1][1] != self.cost:
            history.append((frame.runtime, self.cost))
        return replace(
            frame,
            assignment=self.assignment,
            cost=self.cost,
            lower_bound=bound if self.optimal or self._sign > 0 else None,
            upper_bound=bound if self._sign < 0 else None,
            optimal=self.optimal,
            batch_costs=np.concatenate([each.batch_costs for each in results]),
            history=history,
            moves=sum(each.moves for each in results),
            stop_reason="optimal" if self.optimal else frame.stop_reason,
        )
