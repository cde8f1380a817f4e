"""Lending a proof's open nodes to a device that another thread drives.

A lent node stays open until its outcome is back, so a device that fails or stalls loses nothing.
"""

import queue
import time
from concurrent.futures import Future
from typing import NamedTuple

from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.exact.explorers import UNIT_SECONDS, Explorers, Nodes, Outcome
from gpusolve._engines.exact.protocol import ExploreRule
from gpusolve._engines.exact.roots import Root
from gpusolve._engines.protocol import Backend

_TRIAL = 0.3  # seconds of the device's work, before its pace is judged


class _Loan(NamedTuple):
    prepared: PreparedDense
    root: Root
    tasks: Nodes
    rule: ExploreRule
    outcome: Future[Outcome]


class Loans:
    def __init__(self) -> None:
        self.explorers = 0  # that the device has, while it takes loans
        self._waiting: queue.SimpleQueue[_Loan] = queue.SimpleQueue()
        self._at_work: Explorers | None = None
        self._is_in_use = False
        self._work = self._seconds = 0.0

    def open(self, backend: Backend) -> None:
        self._backend, self.explorers = backend, 2 * backend.width

    def close(self) -> None:
        self.explorers, self._at_work = 0, None

    def lend(
        self, prepared: PreparedDense, root: Root, tasks: Nodes, rule: ExploreRule
    ) -> Future[Outcome]:
        loan = _Loan(prepared, root, tasks, rule, Future())
        self._waiting.put(loan)
        return loan.outcome

    @property
    def is_wanted(self) -> bool:
        return self._is_in_use or not self._waiting.empty()

    @property
    def is_slower_than_a_core(self) -> bool:
        return self._seconds > max(_TRIAL, self._work * UNIT_SECONDS)

    def serve(self, patience: float) -> bool:
        """Explore the next loan, if one comes within this many seconds."""
        try:
            loan = self._waiting.get(timeout=patience)
        except queue.Empty:
            self._is_in_use = False
            return False
        began = time.perf_counter()
        if self._at_work is None:
            self._at_work = Explorers(self._backend, loan.prepared, loan.root, self.explorers, True)
        outcome = self._at_work.explore(loan.tasks, loan.rule.budget, loan.rule)
        if self._is_in_use:  # the first round compiles
            self._seconds += time.perf_counter() - began
            self._work += outcome.work.sum()
        self._is_in_use = True
        loan.outcome.set_result(outcome)
        return True
