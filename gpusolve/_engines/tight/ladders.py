"""A batch of tempering ladders, and entering their answers in the record."""

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.search import Search
from gpusolve._engines.tight.prepared import PreparedTight
from gpusolve._engines.tight.protocol import RUNGS, Ladders, Rungs

# The least price and the first, in temperatures for an overload of a facility's mean size.
_LEAST_PRICE, _FIRST_PRICE = 0.5, 8


def lane_bytes(prepared: PreparedTight) -> int:
    field = prepared.places * prepared.stride * prepared.dtype.itemsize
    return RUNGS * (field + 8 * (prepared.size + prepared.places) + 64)


def round_seconds(prepared: PreparedTight) -> float:
    """Roughly, on one core."""
    offers, field = prepared.size + prepared.places, prepared.places * prepared.stride
    return (
        1e-9 * RUNGS * prepared.size * (25 + 1.2 * offers + field * prepared.dtype.itemsize / 100)
    )


class LadderBatch:
    def __init__(self, search: Search[PreparedTight]) -> None:
        self._search, prepared, lanes = search, search.prepared, search.lanes
        backend, saved, by_rung = search.backend, search.saved, (lanes, RUNGS)
        temperatures = prepared.temperatures()
        prices = temperatures / max(prepared.problem.whole[0].mean(), 1)
        self._rungs = Rungs(
            temperature=backend.upload(temperatures.astype(np.float32)),
            least_price=backend.upload((_LEAST_PRICE * prices).astype(np.float32)),
            noise=search.saved_noise(prepared.size + prepared.places),
        )
        starts = prepared.scattered(lanes * RUNGS, search.rng("starts")).reshape(*by_rung, -1)
        if search.initial is not None:
            starts[:, 0] = search.initial
        self._ladders = Ladders(
            replica=saved("replica", np.tile(np.arange(RUNGS, dtype=np.int32), (lanes, 1))),
            price=saved("price", np.tile(_FIRST_PRICE * prices, (lanes, 1)).astype(np.float32)),
            waited=search.saved_zeros("waited", by_rung, np.int32),
            moves=search.saved_zeros("ladder_moves", (lanes,), np.int64),
            assignment=saved("replicas", starts),
            best_assignment=saved("best_replicas", starts),
            best_cost=saved("best_costs", np.full(by_rung, UNSOLVED)),
            cost=backend.zeros(by_rung, np.int64),
            overload=backend.zeros(by_rung, np.int64),
            room=backend.zeros((*by_rung, prepared.places), np.int64),
            field=backend.zeros((*by_rung, prepared.places, prepared.stride), prepared.dtype),
        )
        self._moves = search.saved_on_host("moves", np.array(0))
        self._is_filled, self._collected = False, np.full(by_rung, UNSOLVED)

    def climb(self, first: int, rounds: int) -> None:
        search, backend = self._search, self._search.backend
        if not self._is_filled:  # not before, since a checkpoint may replace the assignments
            backend.fill_ladders(self._ladders, search.instances)
            self._is_filled = True
            if search.prepared.problem.has_assignment:
                at_hand = search.prepared.any_solutions()
                search.offer_each(at_hand, search.prepared.costs(at_hand))
        arguments = self._ladders, search.instances, self._rungs, search.key("ladders")
        for done, count in search.pace.slices("ladders", rounds):
            backend.climb_ladders(*arguments, first + done, count)
        self.collect()

    def collect(self) -> None:
        search, download = self._search, self._search.backend.download
        self._moves[...] = download(self._ladders.moves).sum()
        costs = download(self._ladders.best_cost)
        if np.array_equal(costs, self._collected):
            return
        self._collected, lanes = costs.copy(), np.flatnonzero(costs.min(axis=1) < UNSOLVED)
        found = download(self._ladders.best_assignment)[lanes, costs[lanes].argmin(axis=1)]
        kept, rows = (
            download(each).copy() for each in (search.record.cost, search.record.assignment)
        )
        priced = search.prepared.costs(found)
        # The clock may prompt a collection. Ties replace the record, so that it leaves no trace.
        wins = priced <= kept[lanes]
        kept[lanes[wins]], rows[lanes[wins]] = priced[wins], found[wins]
        search.backend.write(search.record.cost, kept)
        search.backend.write(search.record.assignment, rows)
