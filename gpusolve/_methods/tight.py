"""What "auto" does with a small GQAP."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._engines.tight.ladders import LadderBatch, lane_bytes, round_seconds
from gpusolve._engines.tight.prepared import PreparedTight
from gpusolve._methods.base import Method
from gpusolve._methods.mapping import bound_by_placements
from gpusolve._model.gqap import GQAPModel

_ITERATION_SECONDS = 0.008  # of counted work
_ITERATIONS_PER_FACILITY, _MOST_ITERATIONS = 6, 300  # by default


@dataclass(frozen=True)
class Tight(Method[GQAPModel, PreparedTight, LadderBatch]):
    """A lane is one ladder of parallel tempering."""

    name = "tight"
    _kernels = "keep_best fill_ladders climb_ladders"

    def _prepare(self, problems: Sequence[GQAPModel], pace: Pace) -> PreparedTight:
        return PreparedTight(problems[0])

    def _lane_bytes(self, prepared: PreparedTight) -> int:
        return lane_bytes(prepared)

    def _suits_gpu(self, prepared: PreparedTight) -> bool:
        return prepared.problem.has_assignment  # a companion must always have an answer to give

    def _default_iterations(self, prepared: PreparedTight) -> int:
        return min(_ITERATIONS_PER_FACILITY * prepared.size, _MOST_ITERATIONS)

    def _iteration_seconds(self, search: Search[PreparedTight]) -> float:
        return _ITERATION_SECONDS

    def _first_bound(self, search: Search[PreparedTight], seconds: float) -> int | None:
        return search.prepared.internal_bound(bound_by_placements(search.prepared.problem))

    def _start(self, search: Search[PreparedTight]) -> LadderBatch:
        return LadderBatch(search)

    def _step(self, search: Search[PreparedTight], state: LadderBatch, count: int) -> None:
        rounds = max(1, round(_ITERATION_SECONDS / round_seconds(search.prepared)))
        state.climb(search.iteration * rounds, rounds)

    def _collect(self, search: Search[PreparedTight], state: LadderBatch) -> None:
        state.collect()

    def _conclude(self, search: Search[PreparedTight], state: LadderBatch) -> None:
        state.collect()
