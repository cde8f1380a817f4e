"""Robust tabu search."""

from dataclasses import dataclass

import numpy as np

from gpusolve._engines.dense.batch import EPOCH, OPENING_KERNELS, Batch, lane_bytes, robust_rule
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.search import Search
from gpusolve._methods.dense import DenseMethod
from gpusolve._model.checks import real_number, whole_number


@dataclass(frozen=True)
class RobustTabu(DenseMethod[Batch]):
    """The method "tabu": robust tabu search (Taillard 1991).

    A swap is tabu if it returns both facilities to locations that they left recently, unless it
    gives a new best cost. An iteration is one move.

    Parameters
    ----------
    min_tenure : float
        The fewest moves for which a placement stays tabu, as a multiple of n.
    max_tenure : float
        The most. Each tenure is drawn between the two.
    aspiration : int
        A placement that was not tried for this many times n² moves is forced. 0 turns that off.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 20, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.RobustTabu(aspiration=5), max_iterations=500)
    >>> result.method
    'tabu'
    """

    name = "tabu"
    _kernels = f"{OPENING_KERNELS} price_pairs walk"
    _in_bulk = True
    min_tenure: float = 0.9
    max_tenure: float = 1.1
    aspiration: int = 3

    def __post_init__(self) -> None:
        self._check("min_tenure", real_number, 0, 1000)
        self._check("max_tenure", real_number, self.min_tenure, 1000)
        self._check("aspiration", whole_number, 0, 10**6)

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        return lane_bytes(prepared, True)

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return 1000 * prepared.size

    def _iteration_seconds(self, search: Search[PreparedDense]) -> float:
        return 1e-6 + 4e-10 * search.prepared.size**2

    def _start(self, search: Search[PreparedDense]) -> Batch:
        return Batch(search, remembers=True)

    def _step(self, search: Search[PreparedDense], state: Batch, count: int) -> None:
        if search.iteration == 0:
            state.restart_anywhere()
        epoch, first = divmod(search.iteration, EPOCH)
        rule = robust_rule(
            search.key("tabu", epoch), self.min_tenure, self.max_tenure, self.aspiration
        )
        pairs = state.with_deltas(forget=first == 0 and epoch > 0)
        search.backend.walk(pairs, state.lanes, search.instances, rule, first, count)

    def _adopt(
        self, search: Search[PreparedDense], state: Batch, solution: np.ndarray, cost: int
    ) -> None:
        state.replace_worst(solution)
