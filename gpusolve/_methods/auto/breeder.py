"""How ``auto`` searches a dense problem: one population, fed by the tactics that pay off."""

from functools import cached_property

import numpy as np

from gpusolve._engines.dense.batch import Batch
from gpusolve._engines.dense.frank_wolfe import likeness_match
from gpusolve._engines.search import Search
from gpusolve._methods.auto.embedding import overlays
from gpusolve._methods.auto.eras import Eras
from gpusolve._methods.auto.scheduler import Scheduler, reward
from gpusolve._methods.auto.tactics import TACTICS, K, Tactic
from gpusolve._methods.auto.workshop import LARGEST_RELAXED, Workshop, distinct
from gpusolve._prepare.qap import PreparedQAP

_HOST_WORK = 2.5e5  # per generation
_LONGEST_ITERATION = 2e7
_SMALLEST_WITH_GUESSES = 32  # below this, random starts find as much sooner


class Breeder:
    """Work is counted per lane, in the units of ``Effort``."""

    def __init__(self, search: Search[PreparedQAP]) -> None:
        self.search, self.size = search, search.prepared.size
        self.workshop = Workshop(search)
        self.eras = Eras(search, K["places"], 30 * self.size * self.workshop.effort.tabu_move)
        self.scheduler = Scheduler(search, len(TACTICS))
        self._prices = np.array([self.workshop.price(tactic) for tactic in TACTICS])
        saved = search.saved_on_host
        self.generation, self.work = saved("generation", np.array(0)), saved("work", np.array(0.0))
        self.walkers = saved("walkers", self._anywhere(search.rng("walk"), search.lanes))

    def _anywhere(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.permuted(np.tile(np.arange(self.size, dtype=np.int32), (count, 1)), axis=1)

    def work_until(self, iteration: float) -> None:
        quantum = min(10 * self.size * self.workshop.effort.tabu_move, _LONGEST_ITERATION)
        while self.work < iteration * quantum:
            self.next_generation()

    def next_generation(self) -> None:
        rng = self.search.rng("generation", self.generation)
        self.work += _HOST_WORK + (self._take_turn(rng) if self.generation else self._open(rng))
        self.generation += 1

    def _open(self, rng: np.random.Generator) -> float:
        """Descend from the user's starts, or from guesses and random ones."""
        search, batch = self.search, self.workshop.team
        if search.initial is None:
            starts = np.concatenate([*self._guesses(), self._anywhere(rng, batch.count)])[
                : batch.count
            ]
        else:
            starts = distinct(np.resize(search.initial, (batch.count, self.size)), rng)
            self.walkers[:] = search.initial
        batch.restart(starts)
        work = self.workshop.improve(TACTICS[0], 0, rng, batch)
        self.eras.admit(batch.best, float(self.work))
        return work

    def _guesses(self) -> list[np.ndarray]:
        """Starts that find a planted answer or unfold a mesh, the best first."""
        search, guesses = self.search, []
        if self.size < _SMALLEST_WITH_GUESSES:
            return []
        if self.size <= LARGEST_RELAXED:
            guesses.append(likeness_match(self.workshop.relaxers))
        if self.workshop.effort.is_sparse:
            guesses.extend(
                overlays(search.prepared, self.eras.population.flow_paths, search.pace.check)
            )
        if len(guesses) > self.search.lanes:
            guesses = [
                guesses[i] for i in search.prepared.costs(np.array(guesses)).argsort(kind="stable")
            ]
        return [guess[None] for guess in guesses]

    @cached_property
    def _base_shares(self) -> np.ndarray:
        annealer, team = self.workshop.annealer, self.workshop.team
        if not annealer.is_calibrated:
            team.restart(
                np.resize(self.eras.population.leaders(team.count)[0], (team.count, self.size))
            )
            annealer.calibrate()
        freezing_range = float(annealer.temperature(1.0) / annealer.temperature(0.1))
        return np.array([tactic.share(freezing_range) for tactic in TACTICS])

    def _length(self, tactic: Tactic, share: float) -> float:
        if not tactic.length:
            return 0
        so_far, pace = float(self.work), self.search.pace
        work = max(tactic.growth * share * so_far, min(_HOST_WORK / K["host"], so_far / 50))
        if self.search.deadline < np.inf:  # an annealing that is cut short is wasted
            work = min(work, 0.8 * (self.search.deadline / pace.elapsed - 1) * so_far)
        return min(max(work / self.workshop.step_work(tactic), tactic.length), tactic.longest)

    def _take_turn(self, rng: np.random.Generator) -> float:
        shares = self.scheduler.shares(self._base_shares)
        turn = self.scheduler.next_turn(shares, self._prices)
        length = self._length(TACTICS[turn], shares[turn] / shares.sum())
        tactic, batch = TACTICS[turn], self.workshop.batch_for(TACTICS[turn])
        self._restart(tactic, batch, int(rng.integers(2**62)))
        work = self.workshop.improve(tactic, length, rng, batch)
        if tactic.start == "walker":
            self.walkers[:] = batch.backend.download(batch.lanes.assignment)
        elders, is_judged = self.eras.population.costs, not self.eras.is_filling(float(self.work))
        ranks = self.eras.admit(batch.best, float(self.work) + work)
        earned = reward(batch.backend.download(batch.best.cost), ranks, elders) if is_judged else 0
        self.scheduler.credit(turn, shares[turn], earned, work + _HOST_WORK)
        self.log = (
            getattr(self, "log", [])
            + [
                (
                    tactic.name,
                    length,
                    work,
                    self.search.pace.elapsed,
                    earned,
                    int(batch.backend.download(batch.best.cost).min()),
                    int(self.eras._number),
                )
            ]
            if K.get("log")
            else []
        )
        return work

    def _restart(self, tactic: Tactic, batch: Batch, key: int) -> None:
        if tactic.start == "walker":
            batch.restart(self.walkers)
        elif tactic.start == "anywhere" or self.eras.is_filling(float(self.work)):
            batch.backend.shuffle(batch.lanes, batch.instances, key)
            batch.restart()
        else:
            self.eras.breed(batch, key)
