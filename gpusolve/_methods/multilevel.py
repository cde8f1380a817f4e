"""Multilevel annealing, for large sparse problems."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._engines.sparse.bounds import nearest_neighbour_bound
from gpusolve._engines.sparse.plan import sweep_work
from gpusolve._engines.sparse.prepared import PreparedSparse
from gpusolve._methods.base import ENDLESS, Method, Traits, sparse_opening_seconds
from gpusolve._methods.mapping import Mapper
from gpusolve._model.checks import real_number
from gpusolve._model.gqap import GQAPModel
from gpusolve._model.qap import QAPModel
from gpusolve._presolve.formulas import has_many_slots

if TYPE_CHECKING:
    from gpusolve._engines.sparse.cycle import VCycles

_ITERATION_SWEEPS, _LONGEST_ITERATION = 50, 1 << 23
_TILE_SITES = 2048
_VISIT_SECONDS = 1.5e-7
_LONGEST_COUNTED = 4e7  # of default work; a longer run fits its schedule to the clock


def _sweep_work(prepared: PreparedSparse) -> float:
    return sweep_work(prepared.size, prepared.graph.nnz)


def _quantum(prepared: PreparedSparse) -> float:
    return min(_ITERATION_SWEEPS * _sweep_work(prepared), _LONGEST_ITERATION)


@dataclass(frozen=True)
class Multilevel(Method[QAPModel, PreparedSparse, "VCycles"]):
    """The method "multilevel", for sparse flows on locations that have a geometry.

    It merges facilities and locations in pairs, level upon level, and anneals from the coarsest
    level down. Time and memory grow with the number of flows, and one large search uses every
    thread. It also takes a GQAP. An iteration is the work of 50 visits to each facility.

    Parameters
    ----------
    heat : float
        The share of the uphill moves on offer that is accepted when a level begins.
    sweeps : float
        The work of the first pass, in visits to each facility. Each later pass gets four times
        the work of the last, and a pass that nears the time limit is fitted to it.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import gpusolve
    >>> from scipy.sparse import eye_array
    >>> problem = gpusolve.QAP(eye_array(100, k=1, dtype=int), gpusolve.distances.grid(10, 10))
    >>> result = gpusolve.solve(problem, gpusolve.Multilevel(), max_iterations=100, seed=0)
    >>> result.cost < 120
    True
    """

    name = "multilevel"
    _kernels = "keep_best propose begin_round anneal_tiles"
    _solves = QAPModel, GQAPModel
    _restates = _learns = True
    heat: float = 0.02
    sweeps: float = 500

    def __post_init__(self) -> None:
        self._check("heat", real_number, 1e-6, 0.3)
        self._check("sweeps", real_number, 1, 10**9)

    def _engine(self, problem: QAPModel, name: str | None = None) -> Method:
        is_mapping = (
            name == "mapping" if name else isinstance(problem, GQAPModel) or has_many_slots(problem)
        )
        return Mapper(self) if is_mapping else self

    def _prepare(self, problems: Sequence[QAPModel], pace: Pace) -> PreparedSparse:
        pace.load("scipy.sparse.csgraph", "scipy.spatial", "gpusolve._engines.sparse.cycle")
        return PreparedSparse(problems[0], pace.check)

    def _traits(self, size: int, slowness: float) -> Traits:
        return Traits(sparse_opening_seconds(size, slowness), 1000 * size, nearest_neighbour_bound)

    def _lane_bytes(self, prepared: PreparedSparse) -> int:
        return 100 * prepared.size + 6 * prepared.graph.nnz

    def _jobs(self, size: int, lanes: int) -> int:
        return max(lanes, size // _TILE_SITES)

    def _default_lanes(self, prepared: PreparedSparse, width: int) -> int:
        return min(width, 128, max(8, (1 << 21) // prepared.size))

    def _default_iterations(self, prepared: PreparedSparse) -> int:
        work = 5.5 * self.sweeps * _sweep_work(prepared)  # two passes
        if work < _LONGEST_COUNTED / 4:
            work += 16 * self.sweeps * _sweep_work(prepared)  # a third
        return ENDLESS if work > _LONGEST_COUNTED else int(work / _quantum(prepared)) + 1

    def _iteration_seconds(self, search: Search[PreparedSparse]) -> float:
        return _quantum(search.prepared) * _VISIT_SECONDS

    def _first_bound(self, search: Search[PreparedSparse], seconds: float) -> int | None:
        return search.prepared.internal_bound(nearest_neighbour_bound(search.prepared.problem))

    def _start(self, search: Search[PreparedSparse]) -> "VCycles":
        from gpusolve._engines.sparse.cycle import VCycles  # SciPy is slow to import

        return VCycles(search, self.heat, self.sweeps)

    def _step(self, search: Search[PreparedSparse], state: "VCycles", count: int) -> None:
        goal, rounds = (search.iteration + 1) * _quantum(search.prepared), state.rounds()
        while state.schedule.work < goal:
            next(rounds)
        state.save_state()

    def _conclude(self, search: Search[PreparedSparse], state: "VCycles") -> None:
        state.conclude()
