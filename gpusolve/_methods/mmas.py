"""MAX-MIN Ant System."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusolve._engines.dense.batch import OPENING_KERNELS, Batch, lane_bytes
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.protocol import TRAIL_MAX, Colonies, TrailRule
from gpusolve._engines.dense.structure import dominance
from gpusolve._engines.search import Search
from gpusolve._methods.dense import DenseMethod
from gpusolve._methods.two_opt import LOCAL_SEARCHES, improve
from gpusolve._model.checks import one_of, real_number, whole_number
from gpusolve._model.qap import QAPModel
from gpusolve._result import Result

_STRUCTURED = 200  # the paper's instances above this dominance favour plain descent
_PAST_RESET = 1 << 20  # a first age that skips the iteration-best phase which follows a reset


class _State(NamedTuple):
    ants: Batch
    colonies: Colonies
    local_search: str


def suited_local_search(problem: QAPModel) -> str:
    stride = max(1, len(problem.distance_table) // 500)
    highest = max(
        dominance(matrix[::stride]) for matrix in (problem.flow_table, problem.distance_table)
    )
    return "2opt" if highest > _STRUCTURED else "tabu"


@dataclass(frozen=True)
class MMAS(DenseMethod[_State]):
    """The method "mmas": the MAX-MIN Ant System (Stützle 1997).

    Each of the ``batch_size`` searches is a colony of its own, and an iteration runs all its ants.
    The result's ``trail`` holds the last trails.

    Parameters
    ----------
    ants : int
        The number of ants in a colony.
    local_search : str
        As for ``TwoOpt``. "auto" takes "2opt" if the flow or distance dominance is above 200, and
        "tabu" otherwise. A matrix's dominance is its standard deviation in percent of its mean.
    persistence : float
        The share of a trail that survives an iteration, the paper's rho.
    trail_ratio : float
        The upper limit of a trail, divided by the lower one.
    explored : int
        How many facilities an ant places by roulette, on average. The others follow the strongest
        trail.
    patience : int
        For how many iterations the trails may sit at their limits before they are reset.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 20, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.MMAS(ants=10), max_iterations=5)
    >>> result.trail.shape
    (20, 20)
    """

    name = "mmas"
    _kernels = f"{OPENING_KERNELS} construct update_trails"
    _rearranges = _restates = False
    ants: int = 5
    local_search: str = "auto"
    persistence: float = 0.8
    trail_ratio: float = 5.0
    explored: int = 15
    patience: int = 10

    def __post_init__(self) -> None:
        self._check("ants", whole_number, 1, 10**6)
        self._check("local_search", one_of, ("auto", *LOCAL_SEARCHES))
        self._check("persistence", real_number, 0, 1)
        self._check("trail_ratio", real_number, 1, TRAIL_MAX)
        self._check("explored", whole_number, 0, 10**6)
        self._check("patience", whole_number, 0, 10**9)

    def _local_search(self, prepared: PreparedDense) -> str:
        chosen = self.local_search != "auto"
        return self.local_search if chosen else suited_local_search(prepared.problems[0])

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        return self.ants * lane_bytes(prepared, self.local_search != "first") + 4 * prepared.size**2

    def _default_lanes(self, prepared: PreparedDense, width: int) -> int:
        return width if width < 4 * self.ants else width // self.ants

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return -(-(250 if self._local_search(prepared) == "tabu" else 1000) // self.ants)

    def _start(self, search: Search[PreparedDense]) -> _State:
        size = search.prepared.size
        colonies = Colonies(
            age=search.saved("colonies.age", np.full(search.lanes, _PAST_RESET, np.int32)),
            stagnant=search.saved_zeros("colonies.stagnant", (search.lanes,), np.int32),
            trail=search.saved("trail", np.full((search.lanes, size, size), TRAIL_MAX, np.int32)),
        )
        return _State(
            Batch(search, search.lanes * self.ants), colonies, self._local_search(search.prepared)
        )

    def _step(self, search: Search[PreparedDense], state: _State, count: int) -> None:
        backend, (ants, colonies, local_search) = search.backend, state
        if search.iteration == 0:  # all trails are equal
            ants.restart_anywhere()
        else:
            key = search.key("ants", search.iteration)
            backend.construct(ants.lanes, colonies, search.instances, self.explored, key)
            ants.restart()
        improve(ants, local_search)
        search.keep(ants.lanes)
        rule = TrailRule(
            persistence=round(self.persistence * TRAIL_MAX),
            floor=round(TRAIL_MAX / self.trail_ratio),
            patience=self.patience,
            iteration_best=int(local_search == "tabu" and search.iteration % 2 == 1),
        )
        backend.update_trails(colonies, search.record, ants.best, search.instances, rule)

    def _annotate(self, search: Search[PreparedDense], state: _State, result: Result) -> None:
        reduction, download = search.prepared.reductions[0], search.backend.download
        trail = download(state.colonies.trail, int(download(search.record.cost).argmin()))
        result.trail = np.full(reduction.problem.shape, np.nan, np.float32)
        free = np.ix_(reduction.facilities, reduction.locations)
        result.trail[free] = trail[: len(reduction.facilities)] / TRAIL_MAX
