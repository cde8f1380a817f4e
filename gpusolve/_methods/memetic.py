"""A memetic algorithm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusolve._engines.dense.batch import OPENING_KERNELS, Batch, lane_bytes, robust_rule
from gpusolve._engines.dense.population import CROSSOVERS, Population
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.search import Search
from gpusolve._methods.dense import DenseMethod
from gpusolve._model.checks import real_number, whole_number

_PATIENCE = 3  # populations' worth of rejected children in a row before starting afresh


class _State(NamedTuple):
    batch: Batch
    population: Population
    rejected: np.ndarray


@dataclass(frozen=True)
class Memetic(DenseMethod[_State]):
    """The method "memetic": a population, improved by crossover and short tabu searches.

    The crossover keeps what the parents share. An iteration is a generation of ``batch_size``
    children.

    Parameters
    ----------
    population : int
        The number of members.
    tabu_moves : float
        The length of a child's tabu search, as a multiple of n.
    diversity : float
        Members differ in more than this share of their placements. Of two that are closer, the
        better one stays.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 20, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.Memetic(population=8), max_iterations=10)
    >>> result.method
    'memetic'
    """

    name = "memetic"
    _kernels = f"{OPENING_KERNELS} admit breed price_pairs walk"
    _stacks = False
    population: int = 16
    tabu_moves: float = 3.0
    diversity: float = 0.1

    def __post_init__(self) -> None:
        self._check("population", whole_number, 2, 10**4)
        self._check("tabu_moves", real_number, 0, 10**4)
        self._check("diversity", real_number, 0, 1)

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        return lane_bytes(prepared, True)

    def _default_lanes(self, prepared: PreparedDense, width: int) -> int:
        return -(-8 // width) * width

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return 100

    def _start(self, search: Search[PreparedDense]) -> _State:
        rejected = search.saved_on_host("rejected", np.array(0))
        return _State(Batch(search), Population(search, self.population), rejected)

    def _step(self, search: Search[PreparedDense], state: _State, count: int) -> None:
        batch, population, rejected = state
        if rejected > _PATIENCE * max(self.population, batch.count):
            population.clear()
        if (len(population) < self.population and not rejected) or len(population) < 2:
            batch.restart_anywhere()
        else:
            population.breed(batch, search.key("breed", search.iteration), CROSSOVERS)
        rule = robust_rule(search.key("tabu", search.iteration), 0.1, 0.5)
        batch.search_tabu(rule, max(1, round(self.tabu_moves * batch.size)))
        ranks = population.admit(batch.best, self.population, self.diversity)
        rejected[...] = 0 if (ranks >= 0).any() else rejected + batch.count

    def _adopt(
        self, search: Search[PreparedDense], state: _State, solution: np.ndarray, cost: int
    ) -> None:
        search.offer(solution, cost)
        state.population.adopt(solution[None], np.array([cost]), self.population, self.diversity)
