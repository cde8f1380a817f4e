"""A sparse problem at one level of detail, and the moves between levels."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from gpusolve._engines.sparse.matching import contracted, rows_of
from gpusolve._engines.sparse.plan import sweep_work
from gpusolve._engines.sparse.protocol import ROW_STEP
from gpusolve._engines.sparse.sites import Sites, pair_means


class Level:
    """A plain QAP of ``size`` facilities. Further nodes of the graph stay at their own sites."""

    def __init__(self, graph: Any, sites: Sites, linear: np.ndarray | None) -> None:
        self.graph, self.sites, self.linear = graph, sites, linear
        self.size, self.nodes = sites.size, graph.shape[0]
        self.order = np.zeros(0, np.int32)  # the facilities one level finer, pair after pair

    @property
    def free_graph(self) -> Any:
        return self.graph if self.nodes == self.size else self.graph[: self.size, : self.size]

    @property
    def sweep_work(self) -> float:
        return sweep_work(self.size, self.graph.nnz)

    @property
    def typical_change(self) -> float:
        """About what one edge adds when a facility moves to a nearby site."""
        some = np.arange(0, self.size, self.size // 64 + 1)
        length = self.sites.between(some[:, None], self.sites.near[some]).mean()
        return float(length * np.abs(self.graph.data).mean()) if length and self.graph.nnz else 1.0

    def coarser(self, order: np.ndarray) -> "Level":
        """Each pair of facilities in this order becomes one."""
        half, fixed = (self.size + 1) // 2, self.nodes - self.size
        group = np.empty(self.nodes, np.int32)
        group[order], group[self.size :] = np.arange(self.size) // 2, half + np.arange(fixed)
        linear = self.linear
        if linear is not None:
            linear = 2 * pair_means(pair_means(linear[order], self.size).T, self.size).T
        level = Level(contracted(self.graph, group, half + fixed), self.sites.coarser, linear)
        level.order = order
        return level

    def projected(self, assignments: np.ndarray) -> np.ndarray:
        """Assignments of this level as assignments of the finer one that it was made from."""
        size = len(self.order)
        places = (2 * assignments[:, :, None] + np.arange(2, dtype=np.int32)).reshape(
            len(assignments), -1
        )
        if size % 2:  # the pair on the odd site out sends one to the site of the odd facility out
            places = np.where(places == size, places[:, size:], places)
        finer = np.empty((len(assignments), size), np.int32)
        finer[:, self.order] = places[:, :size]
        return finer

    def with_fixed(self, assignments: np.ndarray) -> np.ndarray:
        fixed = np.arange(self.size, self.nodes, dtype=np.int32)
        return np.hstack([assignments, np.tile(fixed, (len(assignments), 1))])

    @cached_property
    def components(self) -> np.ndarray:
        return connected_components(self.graph, directed=False)[1]

    @cached_property
    def _halves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each edge once."""
        rows = rows_of(self.graph)
        once = rows < self.graph.indices
        return rows[once], self.graph.indices[once], self.graph.data[once]

    def costs(
        self, assignments: np.ndarray, check: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        (rows, columns, weights), costs = self._halves, np.zeros(len(assignments))
        for lane, places in enumerate(self.with_fixed(assignments)):
            check()
            lengths = self.sites.between(places[rows], places[columns])
            costs[lane] = (weights * lengths).sum(dtype=np.float64)
            if self.linear is not None:
                costs[lane] += self.linear[np.arange(self.size), places[: self.size]].sum(
                    dtype=float
                )
        return costs

    def padded_rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ``start``, ``partner`` and ``weight`` of a Graph. Padding repeats partners."""
        graph, degrees = self.graph, np.diff(self.graph.indptr)
        lengths = -(-degrees // ROW_STEP) * ROW_STEP
        start = np.r_[0, lengths.cumsum()].astype(np.int32)
        slots = np.arange(graph.nnz, dtype=np.int32) + np.repeat(
            start[:-1] - graph.indptr[:-1], degrees
        )
        partner, weight = (np.zeros(start[-1] + 1, kind) for kind in (np.int32, np.float32))
        partner[slots], weight[slots] = graph.indices, graph.data
        for extra in range(ROW_STEP - 1):
            rows = np.flatnonzero(lengths - degrees > extra)
            partner[start[rows] + degrees[rows] + extra] = partner[start[rows] + extra]
        return start, partner, weight
