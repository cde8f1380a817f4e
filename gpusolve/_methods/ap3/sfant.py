"""The sampling-based fast ant system."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusolve._backend.records import Solutions
from gpusolve._engines.ap3.lanes import LOCAL_SEARCHES, TripletBatch, lane_bytes
from gpusolve._engines.ap3.prepared import PreparedAP3
from gpusolve._engines.ap3.protocol import FantRule, Pheromones
from gpusolve._engines.search import Search
from gpusolve._methods.ap3 import AP3Method
from gpusolve._model.checks import one_of, whole_number

_SAMPLING_WORK = 1 << 24  # cost entries that one call of the sampling phase may cover


class _State(NamedTuple):
    ants: TripletBatch
    samplers: TripletBatch
    pheromones: Pheromones


def new_samplers(search: Search[PreparedAP3], local_search: str, samples: int) -> TripletBatch:
    """A batch that draws each lane's samples at once, or in equal rounds if that takes too long."""
    most = _SAMPLING_WORK // (search.prepared.cost.size * search.lanes)
    per_lane = max(k for k in range(1, max(1, min(most, samples)) + 1) if samples % k == 0)
    return TripletBatch(search, local_search, per_lane, "samplers")


def sampled_pairs(samplers: TripletBatch, samples: int) -> np.ndarray:
    """Per lane, row and local optimum, the row's ``j * thirds + k``."""
    search, prepared = samplers.search, samplers.search.prepared
    rounds = []
    for turn in range(samples * search.lanes // len(samplers.lanes.cost)):
        search.pace.check()
        samplers.restart(search.key("sample"), turn, 1)
        seconds, thirds = prepared.partners(search.backend.download(samplers.lanes.assignment))
        rounds.append((seconds * prepared.thirds + thirds).reshape(search.lanes, -1, prepared.size))
    return np.concatenate(rounds, axis=1).mT


def favourites(pairs: np.ndarray, cost: np.ndarray, count: int) -> np.ndarray:
    """Algorithm 3: each row's ``count`` most frequent pairs, cheapest first."""
    lanes, chosen = np.arange(len(pairs))[:, None], []
    for row, row_cost in enumerate(cost.reshape(len(cost), -1)):
        cells = lanes * len(row_cost) + pairs[:, row]
        frequency = np.bincount(cells.ravel(), minlength=lanes.size * len(row_cost))
        # Equally frequent pairs rank by cost.
        by_cost = row_cost.argsort(kind="stable")
        frequent = (-frequency.reshape(lanes.size, -1)[:, by_cost]).argsort(kind="stable")[
            :, :count
        ]
        chosen.append(by_cost[np.sort(frequent)])
    return np.stack(chosen, axis=1).astype(np.int32)


@dataclass(frozen=True)
class SFANT(AP3Method[_State]):
    """The method "sfant", for the AP3: the sampling-based fast ant system of Jiang, Ren and Hu.

    It samples local optima first, and lays trails on their most frequent triplets. An iteration
    is one ant.

    Parameters
    ----------
    local_search : str
        "hungarian" reassigns one axis at a time optimally, and "2exchange" swaps pairs.
    samples : int
        How many local optima set the first trails.
    candidates : int
        The paper's m: how many triplets of each row start with a strong trail.
    reinforcement : int
        The paper's r: what each ant's solution adds to its trails.
    best_reinforcement : int
        The paper's R: what the best solution adds to its trails.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("ap3-wide", 12, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.SFANT(samples=50), max_iterations=100)
    >>> result.method
    'sfant'
    """

    name = "sfant"
    _in_bulk = True
    local_search: str = "hungarian"
    samples: int = 1000
    candidates: int = 5
    reinforcement: int = 1
    best_reinforcement: int = 4

    def __post_init__(self) -> None:
        self._check("local_search", one_of, LOCAL_SEARCHES)
        self._check("samples", whole_number, 1, 10**6)
        self._check("candidates", whole_number, 1, 10**6)
        self._check("reinforcement", whole_number, 0, 10**6)
        self._check("best_reinforcement", whole_number, 0, 10**6)

    def _lane_bytes(self, prepared: PreparedAP3) -> int:
        return prepared.cost.nbytes + 2 * lane_bytes(prepared) + 8 * self.samples * prepared.size

    def _default_lanes(self, prepared: PreparedAP3, width: int) -> int:
        return min(width, max(2, 2**21 // prepared.cost.size))  # the host ranks each lane's samples

    def _default_iterations(self, prepared: PreparedAP3) -> int:
        return min(30_000, 50 * prepared.thirds**2)

    def _start(self, search: Search[PreparedAP3]) -> _State:
        prepared, lanes = search.prepared, search.lanes
        count = min(self.candidates, prepared.seconds * prepared.thirds)
        pheromones = Pheromones(
            trail=search.saved_zeros("trail", (lanes, *prepared.cost.shape), np.int64),
            favourite=search.saved_zeros("favourite", (lanes, prepared.size, count), np.int32),
            weight=search.backend.zeros((lanes, prepared.thirds), np.int64),
        )
        samplers = new_samplers(search, self.local_search, self.samples)
        return _State(TripletBatch(search, self.local_search), samplers, pheromones)

    def _step(self, search: Search[PreparedAP3], state: _State, count: int) -> None:
        backend, (ants, samplers, pheromones) = search.backend, state
        if search.iteration == 0:
            pairs = sampled_pairs(samplers, self.samples)
            chosen = favourites(pairs, search.prepared.cost, pheromones.favourite.shape[2])
            backend.write(pheromones.favourite, chosen)
            search.keep(samplers.lanes)
            _hand_record_to(ants)
        rule = FantRule(
            search.key("ant"), ants.hungarian, self.reinforcement, self.best_reinforcement
        )
        backend.forage(
            pheromones, ants.lanes, ants.matchings, search.instances, rule, search.iteration, count
        )

    def _adopt(
        self, search: Search[PreparedAP3], state: _State, solution: np.ndarray, cost: int
    ) -> None:
        search.offer(solution, cost)
        _hand_record_to(state.ants)


def _hand_record_to(ants: TripletBatch) -> None:
    best = Solutions(ants.lanes.best_cost, ants.lanes.best_assignment)
    ants.search.backend.keep_best(best, ants.search.record)
