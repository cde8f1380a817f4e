"""The default QAP method. docs/methods.md tells it on one page.

choice     lists the plausible engines, and windows the locations worth trying
race       tries them against each other
large      lets the large engine feed the dense one; the rest of this folder is for the dense engine
tactics    the ways of making good assignments, and their shares for each kind of problem
breeder    gives each generation to a tactic, by the scheduler, and has the operators carry it out
restarts   renews the population
proving    spends part of the budget on a proof, if one is in reach
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gpusolve._engines.dense.batch import OPENING_KERNELS, lane_bytes
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.exact.proof import Proof
from gpusolve._engines.search import Search
from gpusolve._methods.auto.breeder import Breeder, iteration_work
from gpusolve._methods.auto.choice import plausible_entrants
from gpusolve._methods.auto.effort import effort_of
from gpusolve._methods.auto.large import Large
from gpusolve._methods.auto.operators import (
    LARGEST_RELAXED,
    LARGEST_TABU,
    WALK_TABLE,
    swarm_per_lane,
)
from gpusolve._methods.auto.proving import Proving, is_toy, may_be_proved
from gpusolve._methods.auto.race import Race, RaceWithoutLarge
from gpusolve._methods.base import Method
from gpusolve._methods.dense import DenseMethod
from gpusolve._methods.mapping import Mapper
from gpusolve._methods.multilevel import Multilevel
from gpusolve._methods.softassign import SoftAssign
from gpusolve._model.base import Model
from gpusolve._model.gqap import GQAPModel
from gpusolve._model.qap import QAPModel


class State(NamedTuple):
    breeder: Breeder | None  # None for a toy
    proof: Proof
    proving: Proving


@dataclass(frozen=True)
class Auto(DenseMethod[State]):
    """An iteration is counted work worth about 10n tabu moves a lane, and a round of any proof."""

    name = "auto"
    _kernels = f"{OPENING_KERNELS} descend admit anneal breed price_pairs walk anneal_chains react"
    _solves: ClassVar[tuple[type[Model], ...]] = QAPModel, GQAPModel
    _stacks, _learns, _takes_lean = False, True, True

    def _engine(self, problem: QAPModel, name: str | None = None) -> Method:
        engines: dict[str, Method] = {
            "auto": _DenseAuto(),
            "large": Large(_DenseAuto(), _ShapedAuto()),
            "multilevel": Multilevel(),
            "softassign": SoftAssign(),
            "mapping": Mapper(Auto()),
        }
        if name in engines:
            return engines[name]
        race = RaceWithoutLarge if name == RaceWithoutLarge.name else Race
        entrants = plausible_entrants(problem, has_large=race is Race)
        if len(entrants) == 1 and entrants[0].locations is None:
            return engines[entrants[0].engine]
        return race(tuple((engines[each.engine], each) for each in entrants))

    def _iteration_seconds(self, search: Search[PreparedDense]) -> float:
        return 1e-9 * iteration_work(search.prepared.size, effort_of(search.prepared))

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        size = prepared.size
        per_lane = swarm_per_lane(size, 1)
        team = lane_bytes(prepared, size <= LARGEST_TABU) + 16 * WALK_TABLE
        swarm = per_lane * (per_lane > 1) * lane_bytes(prepared, False)
        return team + swarm + 48 * size * size * (size <= LARGEST_RELAXED)

    def _default_lanes(self, prepared: PreparedDense, width: int) -> int:
        return 1 if is_toy(prepared) else width

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return max(400, 3 * prepared.size)

    def _first_bound(self, search: Search[PreparedDense], seconds: float) -> int | None:
        return None if is_toy(search.prepared) else super()._first_bound(search, seconds)

    def _start(self, search: Search[PreparedDense]) -> State:
        proof = Proof(search)
        breeder = None if is_toy(search.prepared) else Breeder(search)
        return State(breeder, proof, Proving(search, proof))

    def _step(self, search: Search[PreparedDense], state: State, count: int) -> None:
        if state.breeder:
            self._search_and_prove(search, state.breeder, state)
            return
        while not state.proof.is_finished:
            state.proof.advance()
            search.pace.check()

    def _search_and_prove(
        self, search: Search[PreparedDense], breeder: Breeder, state: State
    ) -> None:
        breeder.work_until(search.iteration + 1)
        if may_be_proved(search.prepared):
            state.proving.take_turn()

    def _adopt(
        self, search: Search[PreparedDense], state: State, solution: np.ndarray, cost: int
    ) -> None:
        search.offer(solution, cost)
        if state.breeder:
            state.breeder.restarts.adopt(solution[None], np.array([cost]))

    def _conclude(self, search: Search[PreparedDense], state: State) -> None:
        state.proof.conclude()


@dataclass(frozen=True)
class _DenseAuto(Auto):
    def _engine(self, problem: QAPModel, name: str | None = None) -> Method:
        return self


@dataclass(frozen=True)
class _ShapedAuto(_DenseAuto):
    """For a start that has the global shape, which needs no guesses and no relaxations."""

    def _start(self, search: Search[PreparedDense]) -> State:
        proof = Proof(search)
        return State(Breeder(search, keeps_shape=True), proof, Proving(search, proof))
