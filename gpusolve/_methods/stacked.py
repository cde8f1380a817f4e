"""What "auto" is for a stack of problems: iterated tabu search, until each one has settled."""

import math
from dataclasses import dataclass

import numpy as np

from gpusolve._engines.dense.batch import OPENING_KERNELS, Batch, lane_bytes, robust_rule
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.protocol import Instances
from gpusolve._engines.search import Search
from gpusolve._methods.dense import DenseMethod

_KICKS = 0.25, 0.5, 1.0, 0.35  # the share of the facilities that is shuffled, round after round
_PATIENCE = {True: 40, False: 60}  # moves per facility without a better answer
_FEWEST_MOVES = 200_000  # in a whole stack, so a small one is searched for longer


@dataclass
class _State:
    waiting: np.ndarray  # each problem's rounds since its last better answer
    unsettled: np.ndarray  # the problems that the batch holds
    batch: Batch | None = None


@dataclass(frozen=True)
class StackedAuto(DenseMethod[_State]):
    """An iteration shuffles a part of each lane's best, and searches from there."""

    name = "auto"
    _kernels = f"{OPENING_KERNELS} descend anneal price_pairs walk"

    is_skewed: bool

    @property
    def moves(self) -> int:
        """Per facility and round."""
        return 1 if self.is_skewed else 5

    def _patience(self, prepared: PreparedDense) -> int:
        """In rounds."""
        return (
            max(
                _PATIENCE[self.is_skewed], _FEWEST_MOVES // (prepared.size * len(prepared.problems))
            )
            // self.moves
        )

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        return lane_bytes(prepared, True) + prepared.shared_bytes // len(prepared.problems)

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return 4 * self._patience(prepared)

    def _start(self, search: Search[PreparedDense]) -> _State:
        count = len(search.prepared.problems)
        search.saved_on_host("moves", np.zeros(count, np.int64))
        return _State(np.zeros(count, np.int64), np.arange(count))

    def _step(self, search: Search[PreparedDense], state: _State, count: int) -> None:
        backend, prepared, problems = search.backend, search.prepared, len(state.waiting)
        batch = state.batch = state.batch or _batch_of(search, state.unsettled)
        lanes = np.arange(search.lanes).reshape(problems, -1)[state.unsettled].ravel()
        costs, best = map(backend.download, search.record)
        rng = search.rng("kick", search.iteration)
        share = _KICKS[search.iteration % len(_KICKS)] if search.iteration else 1
        sizes = prepared.sizes.repeat(search.lanes // problems)[lanes]
        batch.restart(_kicked(best[lanes], sizes, share, rng))
        before = backend.download(batch.lanes.moves)
        try:
            batch.search_tabu(
                robust_rule(int(rng.integers(2**62)), 0.3, 1.0), self.moves * prepared.size
            )
        finally:  # a round that is cut short still counts
            found, found_costs = batch.results()
            is_better, is_kept = found_costs < costs[lanes], found_costs <= costs[lanes]
            costs[lanes[is_kept]], best[lanes[is_kept]] = found_costs[is_kept], found[is_kept]
            backend.write(search.record.cost, costs)
            backend.write(search.record.assignment, best)
            made = (backend.download(batch.lanes.moves) - before).reshape(len(state.unsettled), -1)
            search.on_host["moves"][state.unsettled] += made.sum(axis=1)
        has_gained = is_better.reshape(len(state.unsettled), -1).any(axis=1)
        state.waiting[state.unsettled] = (state.waiting[state.unsettled] + 1) * ~has_gained
        left = np.flatnonzero(state.waiting < self._patience(prepared))
        if search.deadline == math.inf and len(left) <= 0.8 * len(state.unsettled):
            search.converged = not len(left)
            if len(left):
                state.unsettled, state.batch = left, None


def _batch_of(search: Search[PreparedDense], problems: np.ndarray) -> Batch:
    each = search.lanes // len(search.prepared.problems)
    batch = Batch(search, len(problems) * each, is_scratch=True)
    whole = map(search.backend.download, search.instances)
    batch.instances = Instances(*(search.backend.upload(array[problems]) for array in whole))
    return batch


def _kicked(
    assignments: np.ndarray, sizes: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    places = np.arange(assignments.shape[1])
    order = np.where(places < sizes[:, None], rng.random(assignments.shape), 2).argsort(axis=1)
    lengths = np.minimum(np.maximum(share * sizes, 3), sizes).astype(int)[:, None]
    sources = np.take_along_axis(
        order, np.where(places < lengths, (places + 1) % lengths, places), 1
    )
    kicked = np.empty_like(assignments)
    np.put_along_axis(kicked, order, np.take_along_axis(assignments, sources, 1), 1)
    return kicked
