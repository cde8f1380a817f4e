"""Two graphs, and a score that is any function of two edges laid on each other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from gpusolve._input.matrices import Dense, Matrix
from gpusolve._model.qap import QAPModel

Score: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Arcs(NamedTuple):
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray


def arcs_of(graph: Matrix) -> Arcs:
    if isinstance(graph, Dense):
        tails, heads = np.nonzero(graph.values)
        return Arcs(tails, heads, graph.values[tails, heads])
    edges = graph.edges().tocoo()
    return Arcs(edges.row, edges.col, edges.data)


@dataclass(eq=False, repr=False)
class ScoredModel(QAPModel):
    """``flow`` and ``distance`` are the first layer. An absent edge scores 0."""

    maximize: bool = True
    score: Score = np.multiply  # of two flat arrays of weights
    further: Sequence[tuple[Matrix, Matrix]] = ()
    integral = False  # the search's products need not add up to the score

    @property
    def layers(self) -> list[tuple[Matrix, Matrix]]:
        return [(self.flow, self.distance), *self.further]

    @cached_property
    def arcs(self) -> list[tuple[Arcs, Arcs]]:
        return [(arcs_of(a), arcs_of(b)) for a, b in self.layers]

    def laid(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The scores of weights that broadcast against each other."""
        own, other = np.broadcast_arrays(own, other)
        is_there = (own != 0) & (other != 0)
        found = self.score(own[is_there], other[is_there]) if is_there.any() else own[is_there]
        scores = np.zeros(own.shape, found.dtype)
        scores[is_there] = found
        return scores

    def costs(self, batch: np.ndarray) -> np.ndarray:
        costs = sum(
            self.laid(own.weights, b.at(batch[:, own.tails], batch[:, own.heads])).sum(axis=1)
            for (own, _), (_, b) in zip(self.arcs, self.layers, strict=True)
        )
        placed = 0 if self.linear is None else self.linear[np.arange(self.n), batch].sum(axis=1)
        return np.asarray(costs + placed)
