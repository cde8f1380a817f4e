"""The ways in which ``auto`` makes good assignments, and the work that each takes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.dense.batch import Batch, robust_rule
from gpusolve._engines.dense.frank_wolfe import likeness_match, relaxed_starts
from gpusolve._engines.dense.population import distinct
from gpusolve._engines.search import Search
from gpusolve._methods.auto.effort import effort_of
from gpusolve._prepare.qap import PreparedQAP
from gpusolve._prepare.structure import dominance, is_clustered

LARGEST_RELAXED = 1500  # beyond this, a linear assignment takes longer than it gives
_MOST_RELAXED = 4  # at a time, because the host holds their matrices
LARGEST_TABU = 2000  # beyond this, delta matrices treble the memory to no gain


class Tactic(NamedTuple):
    kind: str
    length: int  # tabu moves over n, or annealing sweeps
    share: float  # of the work, while it is not paying off

    @property
    def is_tabu(self) -> bool:
        return self.kind in ("tabu", "walk")


TACTICS = (
    Tactic("descent", 0, 1.0),
    Tactic("relaxation", 0, 0.4),
    Tactic("tabu", 2, 1.0),
    Tactic("tabu", 24, 0.8),
    Tactic("walk", 24, 0.8),  # one unbroken tabu search, taken up where it left off
    Tactic("anneal", 10, 0.6),
    Tactic("anneal", 120, 0.6),
    Tactic("anneal", 1500, 0.5),
)


def swarm_per_lane(size: int, lanes: int) -> int:
    """Quick tactics take more children at once, to keep the host's share of the work small."""
    return max(1, min(16, 256 // lanes, 250_000 // size**2))


class Workshop:
    """The batches that the tactics run on."""

    def __init__(self, search: Search[PreparedQAP]) -> None:
        prepared, self._lanes, self._size = search.prepared, search.lanes, search.prepared.size
        self.effort = effort_of(prepared)
        self._is_large_and_sparse = self.effort.is_sparse and self._size >= 200
        sample = slice(None, None, max(1, self._size // 64))
        both = prepared.flow[0, 0, sample], prepared.distance[0, 0, sample]
        highest = max(dominance(np.abs(rows)) for rows in both)
        self._is_unstructured = highest < 90
        # With two sparse matrices this is graph matching, where the relaxation does best.
        self._is_matching = all(np.mean(rows == 0) > 0.6 for rows in both)
        # A few dominant flows, or clusters on both sides, part the landscape into deep funnels.
        self.has_funnels = (
            self._size < 200
            and not self.effort.is_sparse
            and (highest > 180 or (not self._is_matching and all(map(is_clustered, both))))
        )
        self._team = Batch(search, name="team")
        per_lane = swarm_per_lane(self._size, search.lanes)
        self._swarm = (
            Batch(search, search.lanes * per_lane, name="swarm") if per_lane > 1 else self._team
        )
        self.is_wide = search.lanes > _MOST_RELAXED
        self._annealers = {
            batch: Annealer(batch) for batch in dict.fromkeys((self._team, self._swarm))
        }

    @cached_property
    def _relaxers(self) -> Batch:
        """A gradient is a field, so only the lanes that are relaxed should be filled."""
        if not self.is_wide:
            return self._team
        return Batch(self._team.search, _MOST_RELAXED, name="relaxers", is_scratch=True)

    def batch_for(self, tactic: Tactic) -> Batch:
        return self._swarm if tactic.kind != "relaxation" and tactic.length <= 10 else self._team

    def share(self, tactic: Tactic) -> float:
        if tactic.kind == "relaxation" and self._is_matching:
            return 20 * tactic.share
        # Uniform data hides deep, narrow minima, which a long walk finds without any warning.
        return tactic.share * (8 if tactic.kind == "walk" and self._is_unstructured else 1)

    def price(self, tactic: Tactic) -> float:
        """A first guess of a turn's work per lane."""
        effort, size = self.effort, self._size
        if tactic.kind == "relaxation":  # early, since it can recover a planted answer outright
            return 0 if 32 <= size <= LARGEST_RELAXED else np.inf
        if tactic.is_tabu and size > LARGEST_TABU:
            return np.inf
        step = effort.tabu_move if tactic.is_tabu else effort.visit + effort.swap / 2
        return (
            (effort.restart + tactic.length * size * step)
            * self.batch_for(tactic).count
            / self._lanes
        )

    def improve(
        self,
        tactic: Tactic,
        starts: np.ndarray,
        rng: np.random.Generator,
        is_untried: bool,
        least: float,
    ) -> float:
        """Run the tactic from these starts on its batch. Returns the work per lane.

        A tactic that has a length is lengthened to about the ``least`` work.
        """
        batch, effort, size = self.batch_for(tactic), self.effort, self._size
        key, moves, work = int(rng.integers(2**62)), batch.moves(), effort.restart
        if tactic.length and least > self.price(tactic):
            tactic = tactic._replace(length=int(tactic.length * least / self.price(tactic)))
        if tactic.kind == "relaxation":
            starts, steps = self._relax(self._relaxers, starts[:_MOST_RELAXED], rng, is_untried)
            starts = np.resize(starts, (batch.count, size))
            work += steps * effort.relaxation_step * min(batch.count, _MOST_RELAXED)
        batch.restart(distinct(starts, rng) if self.is_wide else starts)
        if tactic.is_tabu:
            longest = 0.7 * 2 ** rng.uniform(-1.5, 1.5 if tactic.kind == "tabu" else 0.5)
            batch.search_tabu(robust_rule(key, longest / 5, longest), tactic.length * size)
            work, per_move = work + 3 * size**2, effort.tabu_move
        else:
            if tactic.kind == "anneal":
                self._anneal(batch, tactic.length, rng, key)
            self._settle(batch, key)
            work += (tactic.length + 2) * size * effort.visit
            per_move = effort.swap + effort.visit * (tactic.kind != "anneal")
        return (work * batch.count + (batch.moves() - moves) * per_move) / self._lanes

    def _relax(
        self, batch: Batch, anchors: np.ndarray, rng: np.random.Generator, is_untried: bool
    ) -> tuple[np.ndarray, int]:
        pull = 0.5 * rng.random(len(anchors)) ** (8 if self._is_matching else 1)
        if is_untried:  # once from the very centre, looking at the likeliest corner on the way
            pull[0] = 0
            if self._size <= 500 or self._is_matching:
                anchors[0] = likeness_match(batch)
        return relaxed_starts(batch, anchors, pull)

    def _anneal(self, batch: Batch, sweeps: int, rng: np.random.Generator, key: int) -> None:
        annealer = self._annealers[batch]
        if not annealer.is_calibrated:
            self._settle(batch, key)
            annealer.calibrate()
        # A longer run starts hotter, since it has the time to freeze again.
        uphill_rate = min(1.2, 0.12 * (sweeps / 10) ** 0.6) * 2 ** rng.uniform(-1, 0.5, batch.count)
        annealer.run(
            annealer.temperature(uphill_rate), annealer.temperature(0.02), sweeps * self._size, key
        )

    def _settle(self, batch: Batch, key: int) -> None:
        if not self._is_large_and_sparse:
            batch.descend_first()
            return
        # A sweep at zero temperature screens swaps by rows; a descent would read whole columns.
        to_beat = np.inf
        while (total := batch.backend.download(batch.lanes.cost).sum(dtype=float)) < to_beat:
            self._annealers[batch].run(0.01, 0.01, self._size, key)
            to_beat = total - 1e-3 * abs(total)
