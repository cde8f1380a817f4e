"""The default QAP method: one elite population, fed by whichever tactics are paying off."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusolve._methods.base import Method
from gpusolve._methods.batch import lane_bytes
from gpusolve._methods.embedding import overlays
from gpusolve._methods.eras import Eras
from gpusolve._methods.exhaustive import is_toy, solve_exhaustively
from gpusolve._methods.population import STYLES
from gpusolve._methods.scheduler import Lottery, Scheduler
from gpusolve._methods.tactics import (
    LARGEST_RELAXED,
    LARGEST_TABU,
    TACTICS,
    Tactic,
    Workshop,
    swarm_per_lane,
)
from gpusolve._prepare.qap import PreparedQAP
from gpusolve._run.search import Search

_PLACES, _PLACES_IN_FUNNELS = 28, 18
_HOST_WORK = 5e5  # per generation
_LARGE = 300  # from here, a run of seconds sees only a few hundred children


class _State:
    """Work is counted per lane."""

    def __init__(self, search: Search[PreparedQAP]) -> None:
        self.search, self.size = search, search.prepared.size
        self.is_large = self.size >= _LARGE
        self.workshop = Workshop(search)
        places = _PLACES_IN_FUNNELS if self.workshop.has_funnels else _PLACES
        self.eras = Eras(search, places, 30 * self.size * self.workshop.effort.tabu_move)
        self.population = self.eras.population
        shares, prices = (
            [rate(each) for each in TACTICS] for rate in (self.workshop.share, self.workshop.price)
        )
        self.scheduler, self.styles = (
            Scheduler(search, shares, prices),
            Lottery(search, len(STYLES)),
        )
        saved = search.saved_on_host
        self.generation, self.work = saved("generation", np.array(0)), saved("work", np.array(0.0))
        self.walkers = saved("walkers", self._anywhere(search.rng("walk"), search.lanes))

    def _anywhere(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.permuted(np.tile(np.arange(self.size, dtype=np.int32), (count, 1)), axis=1)

    @property
    def _draws_anywhere(self) -> bool:
        # A large problem cannot afford to fill its population before it breeds.
        return not len(self.population) or (self.eras.is_filling and not self.is_large)

    def next_generation(self) -> None:
        search, population = self.search, self.population
        rng = search.rng("generation", self.generation)
        # Strong searches crowd into the widest funnel, not the deepest.
        is_light = self.workshop.has_funnels and not self.eras.is_polishing and self.generation > 3
        turn = 0 if is_light or not self.generation else self.scheduler.next_turn()
        tactic, batch = TACTICS[turn], self.workshop.batch_for(TACTICS[turn])
        starts, styles = self._starts(tactic, batch.count, rng)
        work = _HOST_WORK + self.workshop.improve(
            tactic, starts, rng, self.scheduler.is_untried(turn)
        )
        if tactic.kind == "walk":
            self.walkers[:] = search.backend.download(batch.lanes.assignment)

        (children, costs), elders = (
            batch.results(),
            population.costs[: len(population)].astype(float),
        )
        ranks = self.eras.admit(children, costs)
        is_judged = self.is_large or (len(elders) >= 4 and not self.eras.is_filling)
        rewards = _rewards(costs, ranks, elders) * is_judged
        if not is_light:
            self.scheduler.credit(turn, rewards.sum(), work)
        if styles is not None:
            self.styles.credit(styles, rewards)
        self.generation += 1
        self.work += work
        self.eras.review(ranks, float(self.work))

    def _starts(
        self, tactic: Tactic, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Where the lanes begin, and their styles of breeding if they are children."""
        search = self.search
        if not self.generation and search.initial is not None:
            return search.initial.repeat(count // len(search.initial), axis=0), None
        if not self.generation and self.workshop.effort.is_sparse and self.size >= 32:
            laid = overlays(search.prepared, self.population.flow_paths, search.pace.check)
            laid = (
                laid[search.prepared.costs(laid).argsort(kind="stable")] if len(laid) > 1 else laid
            )
            others = (
                np.resize(laid, (count, self.size))
                if self.size >= 400
                else self._anywhere(rng, count)
            )
            return np.concatenate([laid, others])[:count], None
        if tactic.kind == "walk":
            return self.walkers, None
        if self._draws_anywhere or (tactic.kind == "relaxation" and rng.random() < 0.5):
            return self._anywhere(rng, count), None
        styles = self.styles.draw(rng, count)
        is_hurried = self.is_large and self.eras.born < 10 * self.size
        return self.population.breed(rng, styles, self.size / 100 if is_hurried else 1), styles


def _rewards(costs: np.ndarray, ranks: np.ndarray, elders: np.ndarray) -> np.ndarray:
    """How far each admitted child beats the elders' best quarter, in units of their range."""
    if not len(elders):
        return np.zeros(len(costs))
    lead = (elders[len(elders) // 4] - costs) / (elders[-1] - elders[0] + 1)
    return (ranks >= 0) * (lead.clip(0, 3) + 0.02 / (2 + ranks))


@dataclass(frozen=True)
class Auto(Method):
    """An iteration is a fixed amount of counted work per lane: about 10n tabu moves."""

    name = "auto"
    _stacks = False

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

    def _start(self, search: Search[Any]) -> _State | None:
        return None if is_toy(search.prepared) else _State(search)

    def _step(self, search: Search[Any], state: _State | None, count: int) -> None:
        if state is None:
            solve_exhaustively(search)
            return
        quantum = min(10 * state.size * state.workshop.effort.tabu_move, 2e7)
        while state.work < (search.iteration + 1) * quantum:
            state.next_generation()

    def _adopt(
        self, search: Search[Any], state: _State | None, solution: np.ndarray, cost: int
    ) -> None:
        search.offer(solution, cost)
        if state is not None:
            state.eras.admit(solution[None], np.array([cost]))
