"""A batch of AP3 solutions with the workspace of their local search."""

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.ap3.prepared import PreparedAP3
from gpusolve._engines.ap3.protocol import TripletRule, Triplets
from gpusolve._engines.linear_assignment import new_matchings
from gpusolve._engines.search import Search

LOCAL_SEARCHES = ("hungarian", "2exchange")


def lane_bytes(prepared: PreparedAP3) -> int:
    return 8 * prepared.size * prepared.thirds + 64 * prepared.width + 64


class TripletBatch:
    def __init__(
        self, search: Search[PreparedAP3], local_search: str, per_lane: int = 1, name: str = "lanes"
    ) -> None:
        prepared, backend, count = search.prepared, search.backend, search.lanes * per_lane
        self.search, self.hungarian = search, int(local_search == "hungarian")
        solutions = prepared.any_solutions().repeat(count, axis=0)
        self.lanes = Triplets(
            assignment=backend.zeros(solutions.shape, solutions.dtype),
            cost=backend.zeros((count,), np.int64),
            best_assignment=search.saved(f"{name}.best_assignment", solutions),
            best_cost=search.saved(f"{name}.best_cost", np.full(count, UNSOLVED)),
            moves=search.saved_zeros(f"{name}.moves", (count,), np.int64),
            spare=backend.zeros((count, prepared.width + prepared.size), np.int32),
        )
        backend.write(self.lanes.assignment, solutions)
        self.matchings = new_matchings(backend, count, prepared.size, prepared.thirds)
        search.walkers.append(self.lanes)

    def _search(self, rule: TripletRule, first: int, count: int) -> None:
        search = self.search
        search.backend.restart_triplets(
            self.lanes, self.matchings, search.instances, rule, first, count
        )

    def restart(self, key: int, first: int, count: int) -> None:
        """Local searches from random solutions."""
        self._search(TripletRule(key, self.hungarian, in_place=0), first, count)

    def improve(self, solutions: np.ndarray) -> None:
        """A local search from these solutions: one for all lanes, or one each."""
        shape = self.lanes.assignment.shape
        self.search.backend.write(self.lanes.assignment, np.broadcast_to(solutions, shape))
        self._search(TripletRule(0, self.hungarian, in_place=1), 0, 1)
