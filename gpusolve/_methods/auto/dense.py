"""The dense engine of ``auto``: a population, and a proof if one is in reach."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusolve._engines.dense.axis_annealer import geometry_of
from gpusolve._engines.dense.batch import OPENING_KERNELS, lane_bytes
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.proxy import may_have_proxy
from gpusolve._engines.exact.proof import Proof
from gpusolve._engines.protocol import Backend
from gpusolve._engines.search import Search
from gpusolve._engines.sparse.bounds import nearest_neighbour_bound
from gpusolve._methods.auto import tuning
from gpusolve._methods.auto.breeder import Breeder, iteration_work
from gpusolve._methods.auto.effort import effort_of
from gpusolve._methods.auto.operators import swarm_per_lane
from gpusolve._methods.auto.proving import Proving, is_tiny, may_be_proved
from gpusolve._methods.base import Traits
from gpusolve._methods.dense import DenseMethod

BYTES_PER_ENTRY = 24  # of a lane, at most, whatever the type of its field


def opening_seconds(size: int) -> float:
    fixed, per_entry = tuning.DENSE_OPENING
    return fixed + per_entry * size**2


class State(NamedTuple):
    breeder: Breeder | None  # None for a tiny problem, which goes straight to the proof
    proof: Proof
    proving: Proving


@dataclass(frozen=True)
class DenseSearch(DenseMethod[State]):
    name = "dense"
    _kernels = f"{OPENING_KERNELS} descend admit anneal breed price_pairs walk anneal_chains react"
    _stacks, _learns = False, True

    def _traits(self, size: int, slowness: float) -> Traits:
        return Traits(
            opening_seconds(size),
            lane_bytes=BYTES_PER_ENTRY * size**2,
            first_bound=nearest_neighbour_bound,
            improves_slowly=True,
            may_lead_by_luck=True,
        )

    def _iteration_seconds(self, search: Search[PreparedDense]) -> float:
        return 1e-9 * iteration_work(search.prepared.size, effort_of(search.prepared))

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        size = prepared.size
        total = lane_bytes(prepared, size <= tuning.LARGEST_TABU) + 16 * tuning.WALK_TABLE
        if (descents := swarm_per_lane(size, 1)) > 1:
            total += descents * lane_bytes(prepared, False)
        if may_have_proxy(prepared):
            total *= 2
        if size <= tuning.LARGEST_RELAXED:
            total += 48 * size * size
        return total

    def _width(self, prepared: PreparedDense, backend: Backend) -> int:
        """On a GPU, many more lanes stay on the chip while they anneal by axes."""
        width = super()._width(prepared, backend)
        if width < backend.full_width and (geometry := geometry_of(prepared)):
            shape = prepared.size, len(geometry.axes), (geometry.planes, geometry.extent)
            return max(width, backend.resident_axis_lanes(*shape, prepared.dtype))
        return width

    def _default_lanes(self, prepared: PreparedDense, width: int) -> int:
        return 1 if is_tiny(prepared) else width

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return max(
            tuning.FEWEST_DEFAULT_ITERATIONS, tuning.DEFAULT_ITERATIONS_PER_FACILITY * prepared.size
        )

    def _first_bound(self, search: Search[PreparedDense], seconds: float) -> int | None:
        return None if is_tiny(search.prepared) else super()._first_bound(search, seconds)

    def _start(self, search: Search[PreparedDense]) -> State:
        proof = Proof(search)
        breeder = None if is_tiny(search.prepared) else Breeder(search)
        return State(breeder, proof, Proving(search, proof))

    def _step(self, search: Search[PreparedDense], state: State, count: int) -> None:
        if state.breeder:
            self._search_and_prove(search, state.breeder, state)
            return
        while not state.proof.is_finished:
            state.proof.advance()
            search.pace.check()

    def _search_and_prove(
        self, search: Search[PreparedDense], breeder: Breeder, state: State
    ) -> None:
        breeder.work_until(search.iteration + 1)
        if may_be_proved(search.prepared):
            state.proving.take_turn()

    def _adopt(
        self, search: Search[PreparedDense], state: State, solution: np.ndarray, cost: int
    ) -> None:
        search.offer(solution, cost)
        if state.breeder:
            state.breeder.restarts.adopt(solution[None], np.array([cost]))

    def _conclude(self, search: Search[PreparedDense], state: State) -> None:
        state.proof.conclude()


@dataclass(frozen=True)
class ShapedSearch(DenseSearch):
    """For a start that has the global shape, which needs no guesses and no relaxations."""

    def _start(self, search: Search[PreparedDense]) -> State:
        proof = Proof(search)
        return State(Breeder(search, keeps_shape=True), proof, Proving(search, proof))
