"""Multiple descent."""

from dataclasses import dataclass

from gpusolve._engines.dense.batch import OPENING_KERNELS, Batch, lane_bytes, robust_rule
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.search import Search
from gpusolve._methods.dense import DenseMethod
from gpusolve._model.checks import one_of

LOCAL_SEARCHES = ("2opt", "first", "tabu")


def improve(batch: Batch, local_search: str) -> None:
    """One of the three local searches of Stützle (1997), section 3.2."""
    if local_search == "2opt":
        batch.descend_steepest()
    elif local_search == "first":
        batch.descend_first()
    else:
        key = batch.search.key("tabu", batch.search.iteration)
        batch.search_tabu(robust_rule(key), 4 * batch.size)


@dataclass(frozen=True)
class TwoOpt(DenseMethod[Batch]):
    """The method "2opt": local search from one random start after another.

    An iteration is one descent. With ``initial`` and ``max_iterations=1`` it polishes an answer.

    Parameters
    ----------
    local_search : str
        "2opt" takes the best swap until none improves. "first" takes the first swap that improves,
        with don't-look bits. "tabu" makes 4n moves of robust tabu search.

    Raises
    ------
    ValueError
        If the local search is unknown.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 20, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.TwoOpt("first"), max_iterations=10)
    >>> result.method
    '2opt'
    """

    name = "2opt"
    _kernels = OPENING_KERNELS
    local_search: str = "2opt"

    def __post_init__(self) -> None:
        self._check("local_search", one_of, LOCAL_SEARCHES)

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        return lane_bytes(prepared, self.local_search != "first")

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return min(1000, 10 * prepared.size)

    def _start(self, search: Search[PreparedDense]) -> Batch:
        return Batch(search)

    def _step(self, search: Search[PreparedDense], state: Batch, count: int) -> None:
        state.restart_anywhere()
        improve(state, self.local_search)
