"""Parallel tempering."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.dense.batch import OPENING_KERNELS, Batch, lane_bytes
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.search import Search
from gpusolve._methods.dense import DenseMethod
from gpusolve._model.checks import real_number

_LONGEST_LADDER = 32


class _State(NamedTuple):
    batch: Batch
    annealer: Annealer
    lane_at: np.ndarray  # the lane on each rung; ladders follow each other, cold end first


@dataclass(frozen=True)
class Tempering(DenseMethod[_State]):
    """The method "tempering": parallel tempering.

    The ``batch_size`` searches form ladders of up to 32 temperatures. These are spaced
    geometrically between two ends, which are measured on the problem. An iteration is one
    Metropolis sweep, and then an exchange of temperatures.

    Parameters
    ----------
    coldest : float
        The cold end of the ladder, as uphill moves per facility and sweep.
    hottest : float
        Its hot end, in the same unit.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 20, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.Tempering(hottest=0.5), max_iterations=50)
    >>> result.method
    'tempering'
    """

    name = "tempering"
    _kernels = f"{OPENING_KERNELS} descend anneal"
    _stacks = False
    coldest: float = 0.04
    hottest: float = 0.8

    def __post_init__(self) -> None:
        self._check("coldest", real_number, 0, 1.3)
        self._check("hottest", real_number, self.coldest, 1.3)

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        return lane_bytes(prepared, False)

    def _default_lanes(self, prepared: PreparedDense, width: int) -> int:
        return -(-12 // width) * width

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return 20 * prepared.size

    def _start(self, search: Search[PreparedDense]) -> _State:
        batch = Batch(search)
        return _State(
            batch, Annealer(batch), search.saved_on_host("lane_at", np.arange(batch.count))
        )

    def _step(self, search: Search[PreparedDense], state: _State, count: int) -> None:
        batch, annealer, lane_at = state
        if search.iteration == 0:
            batch.restart_anywhere()
            batch.descend_first()
            annealer.calibrate()
        rungs = -(-batch.count // -(-batch.count // _LONGEST_LADDER))
        rung = np.arange(batch.count) % rungs
        cold, hot = annealer.temperature(np.array([self.coldest, self.hottest]))
        ladder = cold * (hot / cold) ** (rung / max(rungs - 1, 1))
        heat = ladder[lane_at.argsort()]
        annealer.run(heat, heat, batch.size, search.key("sweep", search.iteration))

        lower = np.flatnonzero((rung[:-1] % 2 == search.iteration % 2) & (rung[1:] > 0))
        costs = search.backend.download(batch.lanes.cost)[lane_at]
        loss = (1 / ladder[lower] - 1 / ladder[lower + 1]) * (costs[lower + 1] - costs[lower])
        lower = lower[loss < search.rng("exchange", search.iteration).exponential(size=len(lower))]
        lane_at[lower], lane_at[lower + 1] = lane_at[lower + 1], lane_at[lower]

    def _adopt(
        self, search: Search[PreparedDense], state: _State, solution: np.ndarray, cost: int
    ) -> None:
        state.batch.replace_worst(solution)
