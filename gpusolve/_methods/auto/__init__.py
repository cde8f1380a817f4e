"""The default QAP method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusolve._engines.dense.batch import lane_bytes
from gpusolve._engines.dense.exhaustive import is_toy, solve_exhaustively
from gpusolve._engines.search import Search
from gpusolve._methods.auto.breeding import Breeder
from gpusolve._methods.auto.choice import engine_name
from gpusolve._methods.auto.tactics import LARGEST_RELAXED, LARGEST_TABU, swarm_per_lane
from gpusolve._methods.base import Method
from gpusolve._methods.multilevel import Multilevel
from gpusolve._methods.softassign import SoftAssign


@dataclass(frozen=True)
class Auto(Method):
    """An iteration is a fixed amount of counted work per lane: about 10n tabu moves."""

    name = "auto"
    _stacks = False

    def _engine(self, problem: Any, name: str | None = None) -> Method:
        engines = {each.name: each for each in (self, Multilevel(), SoftAssign())}
        return engines[name or engine_name(problem)]

    def _lane_bytes(self, prepared: Any) -> int:
        size = prepared.size
        per_lane = swarm_per_lane(size, 1)
        batches = (1 + per_lane * (per_lane > 1)) * lane_bytes(prepared, size <= LARGEST_TABU)
        return batches + 48 * size * size * (size <= LARGEST_RELAXED)

    def _default_lanes(self, prepared: Any, width: int) -> int:
        return 1 if is_toy(prepared) else width

    def _default_iterations(self, prepared: Any) -> int:
        return max(400, 3 * prepared.size)

    def _wants_bound(self, prepared: Any) -> bool:
        return not is_toy(prepared)

    def _start(self, search: Search[Any]) -> Breeder | None:
        return None if is_toy(search.prepared) else Breeder(search)

    def _step(self, search: Search[Any], state: Breeder | None, count: int) -> None:
        if state is None:
            solve_exhaustively(search)
            return
        quantum = min(10 * state.size * state.workshop.effort.tabu_move, 2e7)
        while state.work < (search.iteration + 1) * quantum:
            state.next_generation()

    def _adopt(
        self, search: Search[Any], state: Breeder | None, solution: np.ndarray, cost: int
    ) -> None:
        search.offer(solution, cost)
        if state is not None:
            state.eras.admit(solution[None], np.array([cost]))
