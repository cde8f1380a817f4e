"""Soft assignment, for matching two sparse graphs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpusolve._backend.records import STRIP
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._engines.soft import effort
from gpusolve._engines.soft.bounds import overlap_bound
from gpusolve._engines.soft.prepared import PreparedSoft
from gpusolve._methods.base import ENDLESS, Method, Traits, sparse_opening_seconds
from gpusolve._model.checks import real_number, whole_number
from gpusolve._model.qap import QAPModel

if TYPE_CHECKING:
    from gpusolve._engines.soft.passes import Passes

_PASSES = 3, 12  # by default
_DEFAULT_SECONDS = 4, 8  # of counted work; a longer run fits its schedule to the clock


@dataclass(frozen=True)
class SoftAssign(Method[QAPModel, PreparedSoft, "Passes"]):
    """The method "softassign", for matching two sparse graphs.

    It cools a doubly stochastic matrix, rounds that to a matching, and polishes the matching by
    local search. An iteration is one such pass. A graph and its shuffled copy are matched by
    colour refinement before the first.

    Parameters
    ----------
    steps : int
        The cooling steps of the first pass. Each later pass gets three times as many, up to 100,
        and a pass that nears the time limit is fitted to it.
    heat : float
        Multiplies the starting temperatures, which are derived from the degrees and the weights.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import gpusolve
    >>> from scipy.sparse import eye_array
    >>> path, shortcuts = eye_array(30, k=1, dtype=int), eye_array(30, k=7, dtype=int)
    >>> problem = gpusolve.QAP(path, path + shortcuts, maximize=True)
    >>> result = gpusolve.solve(problem, gpusolve.SoftAssign(), seed=0)
    >>> result.cost
    29
    """

    name = "softassign"
    _kernels = "keep_best weigh_rows weigh_columns spread_shares gather_support rematch"
    _restates = _learns = True
    steps: int = 12
    heat: float = 1.0

    def __post_init__(self) -> None:
        self._check("steps", whole_number, 1, 10**6)
        self._check("heat", real_number, 0.01, 100)

    def _prepare(self, problems: Sequence[QAPModel], pace: Pace) -> PreparedSoft:
        pace.load("gpusolve._engines.soft.passes")
        prepared = PreparedSoft(problems[0], pace.check)
        prepared.shared_bytes += effort.state_bytes(prepared) // 2  # lanes share a state in twos
        return prepared

    def _traits(self, size: int, slowness: float) -> Traits:
        seconds = sparse_opening_seconds(size, slowness)
        return Traits(seconds, 24 * size**2, overlap_bound, needs_whole_passes=True)

    def _lane_bytes(self, prepared: PreparedSoft) -> int:
        return 100 * len(prepared.locations) + effort.state_bytes(prepared) // 2

    def _default_lanes(self, prepared: PreparedSoft, width: int) -> int:
        # One state's strips keep many workers busy, and more would only shorten each pass.
        return max(min(width, 2), min(32, 32 * width // len(prepared.locations)))

    def _jobs(self, size: int, lanes: int) -> int:
        return max(lanes, size // STRIP)

    def _suits_gpu(self, prepared: PreparedSoft) -> bool:
        return effort.states(prepared, 1) > 0  # shortlists are the host's work

    def _pass_seconds(self, prepared: PreparedSoft, number: int) -> float:
        steps = effort.steps_of(self.steps, number)
        polishing = effort.visits(prepared, steps) * effort.visit_seconds(prepared)
        return steps * effort.step_seconds(prepared, number) + polishing

    def _iteration_seconds(self, search: Search[PreparedSoft]) -> float:
        return self._pass_seconds(search.prepared, search.iteration)

    def _default_iterations(self, prepared: PreparedSoft) -> int:
        seconds = 0.0
        for number in range(_PASSES[1]):
            seconds += self._pass_seconds(prepared, number)
            if number < _PASSES[0] and seconds > _DEFAULT_SECONDS[1]:
                return ENDLESS
            if number >= _PASSES[0] and seconds > _DEFAULT_SECONDS[0]:
                return number
        return _PASSES[1]

    def _first_bound(self, search: Search[PreparedSoft], seconds: float) -> int | None:
        return search.prepared.internal_bound(overlap_bound(search.prepared.problem))

    def _start(self, search: Search[PreparedSoft]) -> "Passes":
        from gpusolve._engines.soft.passes import Passes  # SciPy is slow to import

        return Passes(search, self.steps, self.heat)

    def _step(self, search: Search[PreparedSoft], state: "Passes", count: int) -> None:
        state.do_pass()

    def _conclude(self, search: Search[PreparedSoft], state: "Passes") -> None:
        state.conclude()
