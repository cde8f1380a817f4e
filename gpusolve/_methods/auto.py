"""The default QAP method: one elite population, fed by whichever tactics are paying off."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusolve._methods.annealer import Annealer
from gpusolve._methods.base import Method
from gpusolve._methods.batch import Batch, lane_bytes, robust_rule
from gpusolve._methods.effort import effort_of
from gpusolve._methods.embedding import overlaid
from gpusolve._methods.exhaustive import is_toy, solve_exhaustively
from gpusolve._methods.frank_wolfe import relaxed_starts
from gpusolve._methods.population import STYLES, Population
from gpusolve._prepare.qap import PreparedQAP
from gpusolve._run.search import Search


class Tactic(NamedTuple):
    kind: str
    length: int  # tabu moves over n, or annealing sweeps
    share: float  # of the work, when it is not paying off


TACTICS = (
    Tactic("descent", 0, 1.0),
    Tactic("relaxation", 0, 0.4),
    Tactic("tabu", 2, 1.0),
    Tactic("tabu", 24, 1.0),
    Tactic("anneal", 10, 0.6),
    Tactic("anneal", 120, 0.6),
    Tactic("anneal", 1500, 0.5),
)
T = dict(
    places=24,
    apart=0.1,
    greed=12,
    memory=0.7,
    patience=.5,
    grow=1.3,
    lo=0.05,
    hi=0.4,
    off=(),
    styles=(),
    minw=30,
    reward=4,
    pw=1,
    top=3,
    swarm=16,
)
_MOST_PLACES = 128
_LARGEST_RELAXED = 1500
_GENERATION = 5e5  # the host's work per generation


def _swarm_per_lane(size: int, lanes: int) -> int:
    """Quick tactics run more children at once, so that the host's work stays small beside theirs."""
    return max(1, min(T["swarm"], 256 // lanes, 2_000_000 // size**2 // 8))


class _State:
    def __init__(self, search: Search[PreparedQAP]) -> None:
        self.search, self.size = search, search.prepared.size
        self.effort = effort_of(search.prepared)
        self._is_large_and_sparse = self.effort.is_sparse and self.size >= 200
        self.team = Batch(search, name="team")
        per_lane = _swarm_per_lane(self.size, search.lanes)
        self.swarm = Batch(search, per_lane, name="swarm") if per_lane > 1 else self.team
        self.annealers = {batch: Annealer(batch) for batch in (self.team, self.swarm)}
        self.population = Population(search, _MOST_PLACES)
        saved = search.saved_on_host
        self.generation = saved("generation", np.array(0))
        self.work = saved("work", np.array(0.0))  # per lane, like all work here
        self.places = saved(
            "places", np.array(min(max(T["places"], search.lanes // 4), _MOST_PLACES))
        )
        self.era = saved("era", np.zeros(3))  # work at its start and at its best; children born
        self.turn = saved("turn", np.zeros(len(TACTICS)))  # work done, weighted against its share
        self.yields = saved("yields", np.zeros((2, len(TACTICS))))  # recent rewards and work
        self.style_yields = saved("style_yields", np.ones((2, len(STYLES))))
        self.price = saved("price", np.array([self._estimate(tactic) for tactic in TACTICS]))

    def _batch_for(self, tactic: Tactic) -> Batch:
        is_quick = tactic.kind != "relaxation" and tactic.length <= 10
        return self.swarm if is_quick else self.team

    def _estimate(self, tactic: Tactic) -> float:
        effort, size = self.effort, self.size
        if tactic.kind in T["off"] or tactic[:2] in T["off"]:
            return np.inf
        if tactic.kind == "relaxation":
            # Its first run, from the centre, is the one that can recover a planted answer.
            return 0 if 32 <= size <= _LARGEST_RELAXED else np.inf
        if tactic.kind == "tabu" and size > 2000:  # the memory would treble, to no gain
            return np.inf
        step = effort.tabu_move if tactic.kind == "tabu" else effort.visit + effort.swap / 2
        return (
            (effort.restart + tactic.length * size * step)
            * self._batch_for(tactic).count
            / self.search.lanes
        )

    def _shares(self) -> np.ndarray:
        rates = self.yields[0] / np.maximum(self.yields[1], 1)
        payoff = rates / rates.max() if rates.any() else rates
        return np.array([tactic.share for tactic in TACTICS]) + T["greed"] * payoff**2

    def next_generation(self) -> None:
        search, population = self.search, self.population
        rng, shares = search.rng("generation", self.generation), self._shares()
        # Fair queueing: the tactic that would be least over its share after this turn goes next.
        index = int((self.turn + self.price / shares).argmin()) if self.generation else 0
        tactic, batch = TACTICS[index], self._batch_for(TACTICS[index])
        moves, best = batch.moves(), population.costs[0]
        styles = None
        if tactic.kind == "relaxation":
            work = self._relax(batch, rng, is_first=not self.turn[index])
        else:
            styles = self._conceive(batch, rng)
            work = self._improve(batch, tactic, rng)
        per_move = (
            self.effort.tabu_move
            if tactic.kind == "tabu"
            else self.effort.swap + self.effort.visit * (tactic.kind != "anneal")
        )
        work = (
            (work + self.effort.restart) * batch.count + (batch.moves() - moves) * per_move
        ) / search.lanes + _GENERATION
        children, costs = batch.results()
        before = population.costs[: len(population)].astype(float)
        ranks = population.admit(children, costs, int(self.places), T["apart"])
        rewards = np.where(ranks < 0, 0, 1 / (1 + ranks / 2))
        if T["reward"] and len(before) > 3:
            mid = before[len(before) // T["reward"]]
            rewards = (ranks >= 0) * np.clip(
                (mid - costs) / (before[-1] - before[0] + 1), 0, 3
            ) ** T["pw"] + 0.01 * rewards
        if T["reward"] and self.era[2] < self.places:
            rewards *= 0

        self.generation += 1
        self.work += work
        self.price[index] = work
        self.turn[index] += work / shares[index]
        self.yields[:, index] = T["memory"] * self.yields[:, index] + (rewards.sum(), work)
        if styles is not None:
            self.style_yields *= 0.5 ** (batch.count / 200)
            self.style_yields += [
                np.bincount(styles, each, len(STYLES)) for each in (rewards, None)
            ]
        self.era[2] += batch.count
        if ((ranks >= 0) & (ranks <= T["top"])).any():
            self.era[1] = self.work
        self._renew_if_stale()

    def _renew_if_stale(self) -> None:
        began, peaked, born = self.era
        idle = self.work - peaked
        if (
            idle > T["patience"] * (peaked - began) + T["minw"] * self.size * self.effort.tabu_move
            and born > 10 * self.places
        ):
            self.population.clear()
            self.era[:] = self.work, self.work, 0
            self.places[...] = min(round(T["grow"] * int(self.places)), _MOST_PLACES)

    def _conceive(self, batch: Batch, rng: np.random.Generator) -> np.ndarray | None:
        """Start the lanes from children of the population; while it is young, from anywhere."""
        search = self.search
        if not self.generation and search.initial is None and self._is_large_and_sparse:
            start = overlaid(search.prepared, self.population.flow_paths, search.pace.check)
            batch.restart(np.tile(start, (batch.count, 1)))
        elif not self.generation:
            batch.restart_anywhere()
        elif self.era[2] < self.places and self.size < 400:
            batch.restart(rng.permuted(np.tile(np.arange(self.size), (batch.count, 1)), axis=1))
        else:
            rates = self.style_yields[0] / (self.style_yields[1] + 1e-9) + 1e-12
            odds = 0.15 + (rates / rates.max()) ** 2
            odds[list(T["styles"])] = 0
            styles = rng.choice(len(STYLES), batch.count, p=odds / odds.sum())
            batch.restart(self.population.breed(rng, styles))
            return styles
        return None

    def _improve(self, batch: Batch, tactic: Tactic, rng: np.random.Generator) -> float:
        """Returns the work per child, apart from its moves."""
        key, visits = self.search.key("improve", self.generation), 0
        if tactic.kind == "tabu":
            longest = T["hi"] * 2 ** rng.uniform(-1.5, 1.5)
            batch.search_tabu(robust_rule(key, longest / 5, longest), tactic.length * self.size)
            return 3 * self.size**2
        if tactic.kind == "anneal":
            annealer, visits = self.annealers[batch], tactic.length * self.size
            if not annealer.is_calibrated:
                self._settle(batch)
                annealer.calibrate()
            ceiling = min(1.2, 0.12 * (tactic.length / 10) ** 0.6)
            hot = annealer.temperature(ceiling * 2 ** rng.uniform(-1, 0.5, batch.count))
            annealer.run(hot, annealer.temperature(0.02), visits, key)
        self._settle(batch)
        return (visits + 2 * self.size) * self.effort.visit

    def _settle(self, batch: Batch) -> None:
        if not self._is_large_and_sparse:
            batch.descend_first()
            return
        # A sweep at zero temperature screens swaps by rows; a descent would read whole columns.
        key, before = self.search.key("settle", self.generation), np.inf
        while (costs := batch.backend.download(batch.lanes.cost).sum(dtype=float)) < before:
            self.annealers[batch].run(0.01, 0.01, self.size, key)
            before = costs - 1e-3 * abs(costs)

    def _relax(self, batch: Batch, rng: np.random.Generator, is_first: bool) -> float:
        anchors = rng.permuted(np.tile(np.arange(self.size), (batch.count, 1)), axis=1)
        pull = rng.uniform(0, 0.5, batch.count)
        if is_first:
            pull[0] = 0
        elif len(self.population) and rng.random() < 0.5:
            anchors = self.population.breed(rng, rng.integers(len(STYLES), size=batch.count))
        starts, steps = relaxed_starts(batch, anchors, pull)
        batch.restart(starts)
        self._settle(batch)
        return steps * self.effort.relaxation_step


@dataclass(frozen=True)
class Auto(Method):
    """An iteration is a fixed amount of counted work per lane: about 10n tabu moves."""

    name = "auto"
    _stacks = False

    def _lane_bytes(self, prepared: Any) -> int:
        size = prepared.size
        relaxation = 48 * size * size * (size <= _LARGEST_RELAXED)
        return (1 + _swarm_per_lane(size, 16) // 2 * 2) * lane_bytes(
            prepared, size <= 2000
        ) + relaxation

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
        quantum = min(10 * state.size * state.effort.tabu_move, 2e7)
        while state.work < (search.iteration + 1) * quantum:
            state.next_generation()

    def _adopt(
        self, search: Search[Any], state: _State | None, solution: np.ndarray, cost: int
    ) -> None:
        search.offer(solution, cost)
        if state is not None:
            state.population.admit(solution[None], np.array([cost]), int(state.places), T["apart"])
