"""A pool of good, different assignments, which stays on the back end with the lanes."""

import math
from functools import cached_property

import numpy as np

from gpusolve._backend.records import UNSOLVED, Array, Solutions
from gpusolve._engines.dense.batch import Batch
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.protocol import Admissions, AdmitRule, BreedRule, Offspring, Pool
from gpusolve._engines.dense.structure import flow_paths, pivots_of
from gpusolve._engines.search import Search

CROSSOVERS, CROSSOVERS_AND_MUTANTS = 3, 4  # the styles of breeding to draw from
_SMALLEST_BY_FLOW = 24  # below this, loading SciPy's graph code takes longer than the search


def distinct(assignments: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With some facilities passed round in each repeat, so that no two lanes do the same work."""
    size, firsts = assignments.shape[1], dict[bytes, int]()
    for row, assignment in enumerate(assignments):
        firsts.setdefault(assignment.tobytes(), row)
    repeats = np.delete(np.arange(len(assignments)), list(firsts.values()))[:, None]
    chosen = rng.random((len(repeats), size)).argsort(axis=1)[:, : max(4, size // 6)]
    assignments = assignments.copy()
    assignments[repeats, chosen] = assignments[repeats, np.roll(chosen, 1, axis=1)]
    return assignments


class Population:
    """Members are kept best first."""

    def __init__(
        self, search: Search[PreparedDense], capacity: int, name: str = "population"
    ) -> None:
        self._search, self._backend, size = search, search.backend, search.prepared.size
        self._pool = Pool(
            cost=search.saved_table(f"{name}.cost", np.full(capacity, UNSOLVED)),
            assignment=search.saved_table(
                f"{name}.assignment", np.zeros((capacity, size), np.int32)
            ),
            kind=self._backend.upload(search.prepared.kind[0].astype(np.int32)),
            nearness=self._backend.upload(np.zeros((2, 1, size), np.int32)),
        )
        self._admission = Admissions(
            *(self._backend.zeros((1, each), np.int32) for each in (size, capacity))
        )
        self._ranks: dict[int, Array] = {}
        self._offspring: dict[Batch, Offspring] = {}

    @property
    def costs(self) -> np.ndarray:
        costs = self._backend.download(self._pool.cost)
        return costs[costs < UNSOLVED]

    def __len__(self) -> int:
        return len(self.costs)

    def leaders(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The best members, and their costs."""
        costs = self.costs[:count]
        return self._backend.download(self._pool.assignment)[: len(costs)], costs

    def clear(self) -> None:
        self._backend.write(self._pool.cost, np.full(self._pool.cost.shape, UNSOLVED))

    def admit(self, found: Solutions, places: int, apart: float) -> np.ndarray:
        """Keep the best ``places`` that differ in more than the share ``apart`` of placements.

        Returns the rank at which each newcomer entered, or -1. Old members win ties.
        """
        prepared, count = self._search.prepared, found.cost.shape[0]
        if count not in self._ranks:
            self._ranks[count] = self._backend.upload(np.zeros(count, np.int32))
        rule = AdmitRule(places, math.ceil(prepared.size - apart * prepared.active[0]))
        self._backend.admit(self._admission, self._pool, found, self._ranks[count], rule)
        return self._backend.download(self._ranks[count])

    def adopt(self, assignments: np.ndarray, costs: np.ndarray, places: int, apart: float) -> None:
        """Likewise, from the host."""
        if len(costs):
            upload = self._backend.upload
            found = Solutions(upload(costs.astype(np.int64)), upload(assignments.astype(np.int32)))
            self.admit(found, places, apart)

    def breed(self, batch: Batch, key: int, styles: int, entrants: int = 1) -> None:
        """Restart each lane from a child. Its mother is the best of ``entrants`` random members."""
        if batch not in self._offspring:
            work = self._backend.zeros((batch.count, 3, batch.size), np.int32)
            self._offspring[batch] = Offspring(batch.lanes.assignment, batch.lanes.occupant, work)
        rule = BreedRule(key, len(self), entrants, styles)
        self._backend.breed(self._offspring[batch], self._mapped_pool, rule)
        batch.restart()

    @cached_property
    def _mapped_pool(self) -> Pool:
        prepared = self._search.prepared
        pivots = pivots_of(prepared.size)
        is_small = prepared.size < _SMALLEST_BY_FLOW
        by_flow = -prepared.flow[0, 0, pivots] if is_small else self.flow_paths
        lengths = np.array([prepared.distance[0, 0, pivots], by_flow], float)
        # Ties fall at random, so that the numbering of the facilities does not matter.
        order = np.lexsort((np.random.default_rng(0).random(lengths.shape), lengths))
        return self._pool._replace(nearness=self._backend.upload(order.argsort().astype(np.int32)))

    @cached_property
    def flow_paths(self) -> np.ndarray:
        """From a sample of the facilities."""
        self._search.pace.load("scipy.sparse.csgraph")
        prepared = self._search.prepared
        return flow_paths(prepared.flow[0, 0], pivots_of(prepared.size))
