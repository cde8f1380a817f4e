"""What "auto" and "multilevel" do with several facilities to a location."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gpusolve._engines.pace import Pace
from gpusolve._engines.search import AnySearch, Search
from gpusolve._engines.sparse.bounds import nearest_neighbour_bound
from gpusolve._engines.sparse.mapping.meter import Meter
from gpusolve._methods.base import ENDLESS, Driver, Method, Traits, sparse_opening_seconds
from gpusolve._methods.tabu import RobustTabu
from gpusolve._model.qap import QAPModel
from gpusolve._presolve.draft import entries

if TYPE_CHECKING:
    from gpusolve._engines.sparse.mapping.passes import MappingPasses
    from gpusolve._engines.sparse.mapping.prepared import PreparedMapping

_PRICING_SECONDS = 6e-8  # per edge, kept back to price the last answer
_LARGEST_BY_TABU = 100  # parts; in the milliseconds that a placement gets, nothing beats it
_GROWTH, _LONGEST_PASS = 8, 60.0  # seconds
_FIRST_ITERATIONS = 4
_LONGEST_COUNTED = 0.1  # seconds of a first pass, for three by default and not two


def _first_seconds(problem: QAPModel) -> float:
    return 0.03 + 5e-7 * (problem.n + problem.flow.nonzeros)


def bound_by_placements(problem: QAPModel) -> float | None:
    """The flows cost at least 0, if no term is negative."""
    least = [entries(problem.flow).min(initial=0), entries(problem.distance).min(initial=0)]
    if problem.maximize or min(least) < 0:
        return None
    return 0 if problem.linear is None else problem.linear.min(axis=1).sum()


@dataclass(frozen=True)
class Mapper(Method[QAPModel, "PreparedMapping", "MappingPasses"]):
    """Each pass is eight times the last, or fitted to a time limit; the first is 4 iterations."""

    name = "mapping"
    _kernels = "keep_best propose survey anneal_borders"

    placer: Method  # for the QAP of a cut's parts

    def _prepare(self, problems: Sequence[QAPModel], pace: Pace) -> "PreparedMapping":
        pace.load("gpusolve._engines.sparse.mapping.passes")
        from gpusolve._engines.sparse.mapping.prepared import PreparedMapping

        return PreparedMapping(problems[0], pace.check)

    def _traits(self, size: int, slowness: float) -> Traits:
        return Traits(sparse_opening_seconds(size, slowness), 1000 * size, nearest_neighbour_bound)

    def _lane_bytes(self, prepared: "PreparedMapping") -> int:
        return 40 * prepared.size + 200 * len(prepared.capacity)

    def _default_lanes(self, prepared: "PreparedMapping", width: int) -> int:
        return min(width, 64)

    def _suits_gpu(self, prepared: "PreparedMapping") -> bool:
        return False  # a lane's visits are made in turn, which a core does much faster

    def _default_iterations(self, prepared: "PreparedMapping") -> int:
        seconds = _first_seconds(prepared.mapping)
        begun = 1 + _GROWTH if seconds <= _LONGEST_COUNTED else 1
        return ENDLESS if seconds > 1 else _FIRST_ITERATIONS * begun + 1

    def _iteration_seconds(self, search: Search["PreparedMapping"]) -> float:
        return _first_seconds(search.prepared.mapping) / _FIRST_ITERATIONS

    def _first_bound(self, search: Search["PreparedMapping"], seconds: float) -> int | None:
        return search.prepared.internal_bound(bound_by_placements(search.prepared.problems[0]))

    def _start(self, search: Search["PreparedMapping"]) -> "MappingPasses":
        from gpusolve._engines.sparse.mapping.passes import MappingPasses

        return MappingPasses(search, partial(self._place, search))

    def _step(self, search: Search["PreparedMapping"], state: "MappingPasses", count: int) -> None:
        problem = search.prepared.mapping
        first = _first_seconds(problem)
        lengths = np.minimum(
            float(_GROWTH) ** np.arange(state.done + 1).clip(None, 9),
            max(_LONGEST_PASS / first, 10),
        )
        if search.iteration < _FIRST_ITERATIONS * lengths[:-1].sum():
            return  # the last pass has done this iteration's work
        pricing = _PRICING_SECONDS * (problem.n + problem.flow.nonzeros)
        seconds, left = first * lengths[-1], 0.98 * search.deadline - pricing - search.pace.elapsed
        state.do_pass(max(left, 0) if left < 2 * _GROWTH * seconds else seconds)
        state.done += 1

    def _conclude(self, search: Search["PreparedMapping"], state: "MappingPasses") -> None:
        state.conclude()

    def _place(
        self, search: AnySearch, problem: QAPModel, meter: "Meter", until: float
    ) -> np.ndarray:
        if problem.has_no_choice:
            return problem.any_assignment
        driver = Driver(
            RobustTabu() if problem.n <= _LARGEST_BY_TABU else self.placer, [problem], search.pace
        )
        count = 8 * problem.n if driver.in_bulk else 1
        seed = search.key("place", search.iteration, meter.counted)
        driver.start(
            inner := Search(
                search.backend,
                driver.prepared,
                search.pace,
                driver.useful_lanes(search.lanes),
                seed,
                None,
            )
        )
        inner.deadline = until if search.deadline < math.inf else math.inf
        while not inner.iteration or meter.now < until:
            meter.counted += count * driver.iteration_seconds
            driver.step(count)
        driver.conclude()
        return driver.prepared.decode(inner.best_solution()[None])[0]
