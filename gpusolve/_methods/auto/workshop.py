"""Carrying ``auto``'s tactics out on batches of lanes, and counting the work."""

from functools import cached_property

import numpy as np

from gpusolve._engines.dense.annealer import LINKS, Annealer
from gpusolve._engines.dense.batch import Batch, robust_rule
from gpusolve._engines.dense.frank_wolfe import STEPS, relaxed_starts
from gpusolve._engines.dense.reactions import forget, new_reactions
from gpusolve._engines.search import Search
from gpusolve._methods.auto.effort import effort_of
from gpusolve._methods.auto.tactics import K, Tactic
from gpusolve._prepare.qap import PreparedQAP

LARGEST_RELAXED = 1500  # beyond this, a linear assignment takes longer than it gives
LARGEST_TABU = 2000  # beyond this, delta matrices treble the memory to no gain
MOST_RELAXED = 4  # at a time, because the host holds their matrices
WALK_TABLE = 4096  # solutions that a walk remembers


def swarm_per_lane(size: int, lanes: int) -> int:
    """Quick tactics take more children at once, to keep the host's share of the work small."""
    return max(1, min(16, 256 // lanes, 250_000 // size**2))


class Workshop:
    """Work is counted per lane of the team."""

    def __init__(self, search: Search[PreparedQAP]) -> None:
        self._search, self._size = search, search.prepared.size
        self.effort = effort_of(search.prepared)
        self.team = self.swarm = Batch(search, name="team")
        if (per_lane := swarm_per_lane(self._size, search.lanes)) > 1:
            self.swarm = Batch(search, search.lanes * per_lane, name="swarm")
        self.annealer = Annealer(self.team)

    @cached_property
    def relaxers(self) -> Batch:
        """A gradient is a field, so only the lanes that are relaxed should be filled."""
        if self.team.count <= MOST_RELAXED:
            return self.team
        return Batch(self._search, MOST_RELAXED, name="relaxers", is_scratch=True)

    @cached_property
    def _reactions(self):
        return new_reactions(
            self.team.count, WALK_TABLE, lambda _, *form: self._search.backend.zeros(*form)
        )

    def batch_for(self, tactic: Tactic) -> Batch:
        return self.swarm if tactic.name == "descent" else self.team

    def step_work(self, tactic: Tactic) -> float:
        """A guess of the work in a unit of length."""
        effort = self.effort
        if tactic.name in ("tabu", "walk"):
            return self._size * effort.tabu_move
        if tactic.name == "chains":
            return self._size * LINKS * (effort.look + effort.swap)
        return self._size * (effort.visit + effort.swap / 2)

    def price(self, tactic: Tactic) -> float:
        """A guess of the shortest turn's work; infinity if the problem is too large for the tactic."""
        effort, size = self.effort, self._size
        if tactic.name == "relaxation":
            relaxing = STEPS / 2 * effort.relaxation_step * min(self.team.count, MOST_RELAXED)
            return relaxing if size <= LARGEST_RELAXED else np.inf
        if tactic.name in ("tabu", "walk") and size > LARGEST_TABU:
            return np.inf
        each = effort.restart + size * effort.swap + tactic.length * self.step_work(tactic)
        return each * self.batch_for(tactic).count / self.team.count

    def improve(
        self, tactic: Tactic, length: float, rng: np.random.Generator, batch: Batch
    ) -> float:
        """Run the tactic on a batch that has just been restarted. Returns the work."""
        steps = max(1, round(length * self._size))
        moves, key = batch.moves(), int(rng.integers(2**62))
        work = self.effort.restart + getattr(self, f"_{tactic.name}")(batch, steps, key, rng)
        return (work * batch.count + (batch.moves() - moves) * self.effort.swap) / self.team.count

    # Each of these returns a lane's work, apart from its swaps.

    def _descent(self, batch: Batch, *_: object) -> float:
        batch.descend_first()
        return 3 * self._size * self.effort.look

    def _tabu(self, batch: Batch, moves: int, key: int, rng: np.random.Generator) -> float:
        longest = 0.45 * 2 ** rng.uniform(-1, 1)
        batch.search_tabu(robust_rule(key, longest / 5, longest), moves)
        return self._size * self.effort.look + moves * (self.effort.tabu_move - self.effort.swap)

    def _walk(self, batch: Batch, moves: int, key: int, _: object) -> float:
        forget(batch.backend, self._reactions)
        pairs = batch.with_deltas(forget=True)
        for first, count in self._search.pace.slices("walk", moves):
            batch.backend.react(
                self._reactions, pairs, batch.lanes, batch.instances, key, first, count
            )
        return self._size * self.effort.look + moves * (self.effort.tabu_move - self.effort.swap)

    def _cool(self, uphill_rate: np.ndarray, visits: int, key: int) -> float:
        temperature = self.annealer.temperature
        self.annealer.run(temperature(uphill_rate), temperature(K["alow"]), visits, key)
        return visits * self.effort.visit + self._descent(self.team)

    def _anneal(self, batch: Batch, visits: int, key: int, rng: np.random.Generator) -> float:
        return self._cool(K["hot"] * 2 ** rng.uniform(-0.3, 0.1, batch.count), visits, key)

    def _reheat(self, batch: Batch, visits: int, key: int, rng: np.random.Generator) -> float:
        return self._cool(0.4 * 2 ** rng.uniform(-1, 0.5, batch.count), visits, key)

    def _chains(self, batch: Batch, chains: int, key: int, rng: np.random.Generator) -> float:
        work, temperature = self._descent(batch), self.annealer.temperature
        hot = K["chot"] * temperature(1.0) * min(chains / self._size / 10, 1.5) ** 0.5
        self.annealer.run_chains(hot, min(hot, temperature(0.2)), chains, key)
        return work + chains * 2.5 * LINKS * self.effort.look

    def _relaxation(self, batch: Batch, _: int, key: int, rng: np.random.Generator) -> float:
        anchors = batch.backend.download(batch.lanes.assignment)[:MOST_RELAXED]
        starts, steps = relaxed_starts(self.relaxers, anchors, 0.5 * rng.random(len(anchors)) ** 3)
        batch.restart(distinct(np.resize(starts, (batch.count, self._size)), rng))
        return steps * self.effort.relaxation_step * len(anchors) + self._descent(batch)


def distinct(assignments: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With some facilities passed round in each repeat, so that no two lanes do the same work."""
    size, firsts = (
        assignments.shape[1],
        {row.tobytes(): i for i, row in reversed(list(enumerate(assignments)))},
    )
    repeats = np.delete(np.arange(len(assignments)), list(firsts.values()))[:, None]
    chosen = rng.random((len(repeats), size)).argsort(axis=1)[:, : max(4, size // 6)]
    assignments = assignments.copy()
    assignments[repeats, chosen] = assignments[repeats, np.roll(chosen, 1, axis=1)]
    return assignments
