"""Reactive tabu search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusolve._engines.dense.batch import EPOCH, OPENING_KERNELS, Batch, lane_bytes
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.protocol import Reactions
from gpusolve._engines.dense.reactions import forget, new_reactions
from gpusolve._engines.search import Search
from gpusolve._methods.dense import DenseMethod


class _State(NamedTuple):
    batch: Batch
    memories: Reactions


def _table_size(size: int) -> int:
    return 1 << min(16, (256 * size).bit_length())


@dataclass(frozen=True)
class ReactiveTabu(DenseMethod[_State]):
    """The method "reactive-tabu": reactive tabu search (Battiti and Tecchiolli 1994).

    The tenure grows by a tenth when a solution comes round again, and shrinks by a tenth when none
    has for a while. When repeats pile up, a random walk escapes. An iteration is one move. It has
    no parameters.

    Raises
    ------
    ValueError
        From ``solve``, if the problem has over 10,000 locations.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 20, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.ReactiveTabu(), max_iterations=500)
    >>> result.method
    'reactive-tabu'
    """

    name = "reactive-tabu"
    _kernels = f"{OPENING_KERNELS} price_pairs react"
    _in_bulk = True

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        return lane_bytes(prepared, True) + 16 * _table_size(prepared.size)

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return 1000 * prepared.size

    def _start(self, search: Search[PreparedDense]) -> _State:
        memories = new_reactions(
            search.lanes,
            _table_size(search.prepared.size),
            lambda name, *form: search.saved_zeros(f"reactions.{name}", *form),
        )
        return _State(Batch(search, remembers=True), memories)

    def _step(self, search: Search[PreparedDense], state: _State, count: int) -> None:
        batch, memories = state
        if search.iteration == 0:
            batch.restart_anywhere()
        epoch, first = divmod(search.iteration, EPOCH)
        if first == 0:
            forget(search.backend, memories)
        pairs, key = batch.with_deltas(forget=first == 0), search.key("escape", epoch)
        search.backend.react(memories, pairs, batch.lanes, search.instances, key, first, count)

    def _adopt(
        self, search: Search[PreparedDense], state: _State, solution: np.ndarray, cost: int
    ) -> None:
        state.batch.replace_worst(solution)
