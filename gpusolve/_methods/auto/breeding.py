"""How ``auto`` searches a dense problem: one population, fed by the tactics that pay off."""

import numpy as np

from gpusolve._engines.dense.population import STYLES
from gpusolve._engines.search import Search
from gpusolve._methods.auto.embedding import overlays
from gpusolve._methods.auto.eras import Eras
from gpusolve._methods.auto.scheduler import Lottery, Scheduler
from gpusolve._methods.auto.tactics import (
    TACTICS,
    Tactic,
    Workshop,
)
from gpusolve._prepare.qap import PreparedQAP

_PLACES, _PLACES_IN_FUNNELS = 28, 18
_HOST_WORK, _HOST_WORK_PER_PLACEMENT = 5e5, 200  # per generation
_HOST_SHARE, _GENERATIONS = 0.07, 100  # a wide batch lengthens its searches within these
_LARGE = 300  # from here, a run of seconds sees only a few hundred children


class Breeder:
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
        host_work = _HOST_WORK + self.workshop.is_wide * _HOST_WORK_PER_PLACEMENT * starts.size
        # Early on, many short generations get further than a few that keep a device busy.
        least = self.workshop.is_wide * min(
            host_work / _HOST_SHARE, float(self.work) / _GENERATIONS
        )
        is_untried = self.scheduler.is_untried(turn)
        work = host_work + self.workshop.improve(tactic, starts, rng, is_untried, least)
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
