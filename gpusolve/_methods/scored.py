"""What "auto" is for scored graphs: annealing, again and again, from each lane's best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.dense.batch import OPENING_KERNELS, Batch, lane_bytes
from gpusolve._engines.dense.scored import PreparedScored
from gpusolve._engines.pace import Pace
from gpusolve._engines.protocol import Backend
from gpusolve._engines.search import Search
from gpusolve._methods.base import Method
from gpusolve._model.scored import ScoredModel

_HOT, _COLD = 0.4, 0.07  # uphill moves per visit
_FIRST_SWEEPS, _GROWTH, _SWEEPS_PER_NODE = 20, 3.0, 24


@dataclass
class _State:
    annealer: Annealer
    sweep_seconds: float = 0.0


@dataclass(frozen=True)
class ScoredAnnealing(Method[ScoredModel, PreparedScored, _State]):
    """An iteration is one cooling, longer than the last, and a descent."""

    name = "auto"
    _kernels = f"{OPENING_KERNELS} descend anneal"
    _solves = (ScoredModel,)
    _stacks = True

    def _prepare(self, problems: Sequence[ScoredModel], pace: Pace) -> PreparedScored:
        return PreparedScored(problems, pace.check)

    def _width(self, prepared: PreparedScored, backend: Backend) -> int:
        return backend.resident_lanes(prepared.size, prepared.dtype)

    def _lane_bytes(self, prepared: PreparedScored) -> int:
        return lane_bytes(prepared, False) + prepared.shared_bytes // len(prepared.problems)

    def _default_iterations(self, prepared: PreparedScored) -> int:
        return min(max(prepared.size, 8), 24)

    def _start(self, search: Search[PreparedScored]) -> _State:
        units = search.prepared.units
        return _State(Annealer(Batch(search), units.repeat(search.lanes // len(units))))

    def _step(self, search: Search[PreparedScored], state: _State, count: int) -> None:
        annealer, batch, turn = state.annealer, state.annealer.batch, search.iteration
        if not annealer.is_calibrated:
            batch.restart_anywhere()
            batch.descend_first()
            annealer.calibrate()
        search.keep(batch.lanes)
        batch.restart(search.backend.download(search.record.assignment))
        sweeps = min(_FIRST_SWEEPS * _GROWTH ** min(turn, 40), _SWEEPS_PER_NODE * batch.size)
        began = search.pace.elapsed
        if state.sweep_seconds and search.deadline < math.inf:
            sweeps = min(sweeps, 0.9 * (search.deadline - began) / state.sweep_seconds)
        sweeps = max(int(sweeps), 4)
        hot, cold = annealer.temperature(np.array([_HOT, _COLD]))
        annealer.run(hot, cold, sweeps * batch.size, search.key("anneal", turn))
        batch.descend_first()
        state.sweep_seconds = (search.pace.elapsed - began) / sweeps
