"""What the methods of the dense engine share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from gpusolve._engines.dense.bounds import gilmore_lawler_bound, sorted_edge_bound
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.linear_assignment import match
from gpusolve._engines.pace import Pace
from gpusolve._engines.protocol import Backend
from gpusolve._engines.search import Search
from gpusolve._methods.base import Method, S
from gpusolve._model.qap import QAPModel


def affords_bound(size: int, seconds: float) -> bool:
    """Whether sorting both matrices is cheap next to a run of this length."""
    return size <= 500 or size**2 <= 1e6 * min(seconds, 10)


@dataclass(frozen=True)
class DenseMethod(Method[QAPModel, PreparedDense, S]):
    _stacks = _restates = True
    _rearranges: ClassVar[bool] = True  # may see facilities and locations exchanged or reordered

    def _prepare(self, problems: Sequence[QAPModel], pace: Pace) -> PreparedDense:
        return PreparedDense(problems, self._rearranges, pace.check)

    def _width(self, prepared: PreparedDense, backend: Backend) -> int:
        return backend.resident_lanes(prepared.size, prepared.dtype)

    def _first_bound(self, search: Search[PreparedDense], seconds: float) -> int | None:
        prepared, size = search.prepared, search.prepared.size
        if len(prepared.problems) > 1 or not affords_bound(size, seconds):
            return None
        bound = sorted_edge_bound(prepared)
        if seconds < 0.015 or (size > 64 and size**3 > 2e6 * min(seconds, 30)):
            return bound
        sharper = gilmore_lawler_bound(prepared, partial(match, search.backend, search.pace))
        return bound if sharper is None else max(bound, sharper)
