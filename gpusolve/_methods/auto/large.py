"""The large engine as a method. ``auto`` chooses it for large dense problems."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpusolve._engines.large import plan
from gpusolve._engines.large.delayed import field_bytes
from gpusolve._engines.large.passes import Passes
from gpusolve._engines.large.prepared import PreparedLarge
from gpusolve._engines.pace import Pace
from gpusolve._engines.protocol import Backend
from gpusolve._engines.search import Search
from gpusolve._methods.base import ENDLESS, Method
from gpusolve._model.qap import QAPModel

_ITERATION_SECONDS = 0.02  # of counted work


@dataclass(frozen=True)
class Large(Method[QAPModel, PreparedLarge, Passes]):
    name = "large"
    _kernels = "keep_best anneal_groups settle_groups price_layouts"
    _learns = True

    def _prepare(self, problems: Sequence[QAPModel], pace: Pace) -> PreparedLarge:
        return PreparedLarge(problems[0], pace.check)

    def _lane_bytes(self, prepared: PreparedLarge) -> int:
        return 64 * prepared.places

    def _default_lanes(self, prepared: PreparedLarge, width: int) -> int:
        return 1

    def _default_iterations(self, prepared: PreparedLarge) -> int:
        return ENDLESS

    def _start(self, search: Search[PreparedLarge]) -> Passes:
        return Passes(search)

    def _step(self, search: Search[PreparedLarge], state: Passes, count: int) -> None:
        while state.work < (search.iteration + 1) * _ITERATION_SECONDS:
            state.advance()

    def _conclude(self, search: Search[PreparedLarge], state: Passes) -> None:
        state.conclude()
