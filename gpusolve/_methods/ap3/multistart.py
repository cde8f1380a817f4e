"""Restarted local search for the AP3."""

from dataclasses import dataclass

from gpusolve._engines.ap3.lanes import LOCAL_SEARCHES, TripletBatch, lane_bytes
from gpusolve._engines.ap3.prepared import PreparedAP3
from gpusolve._engines.search import Search
from gpusolve._methods.ap3 import AP3Method
from gpusolve._model.checks import one_of


@dataclass(frozen=True)
class Multistart(AP3Method[TripletBatch]):
    """The method "multistart", for the AP3: local search from one random start after another.

    An iteration is one restart.

    Parameters
    ----------
    local_search : str
        "hungarian" reassigns one axis at a time optimally, and "2exchange" swaps pairs.

    Raises
    ------
    ValueError
        If the local search is unknown.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("ap3-wide", 12, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.Multistart("2exchange"), max_iterations=100)
    >>> result.method
    'multistart'
    """

    name = "multistart"
    _in_bulk = True
    local_search: str = "hungarian"

    def __post_init__(self) -> None:
        self._check("local_search", one_of, LOCAL_SEARCHES)

    def _lane_bytes(self, prepared: PreparedAP3) -> int:
        return lane_bytes(prepared)

    def _default_iterations(self, prepared: PreparedAP3) -> int:
        return min(31_000, 50 * prepared.thirds**2)

    def _start(self, search: Search[PreparedAP3]) -> TripletBatch:
        return TripletBatch(search, self.local_search)

    def _step(self, search: Search[PreparedAP3], state: TripletBatch, count: int) -> None:
        if search.iteration == 0 and search.initial is not None:
            state.improve(search.initial)
        else:
            state.restart(search.key("restart"), search.iteration, count)
