"""Sparse local search on whole matchings."""

import numpy as np

from gpusolve._backend.records import METROPOLIS
from gpusolve._engines.pace import Pace
from gpusolve._engines.protocol import Backend
from gpusolve._engines.soft.effort import visit_seconds
from gpusolve._engines.soft.prepared import PreparedSoft
from gpusolve._engines.soft.protocol import Links, Pairings, RematchRule
from gpusolve._engines.sparse.matching import rows_of

_RESOLUTION = 1 << 20  # of the heaviest weight; whole numbers add up alike in any order
_OPENING_SECONDS = 0.002
_WEIGHTED_HEAT = 1.6


class Polisher:
    def __init__(self, backend: Backend, pace: Pace, prepared: PreparedSoft, lanes: int) -> None:
        self._backend, self._pace, self._prepared, self.lanes = backend, pace, prepared, lanes
        graphs, count = (prepared.first, prepared.second), len(prepared.locations)
        own, other = (_RESOLUTION / (np.abs(g.weights).max(initial=0) or 1) for g in graphs)
        self._unit = own * other
        first, second = graphs
        weights = np.c_[own * first.weights, other * second.weights, np.zeros(len(first.terms))]
        links = Links(
            np.r_[0, first.degrees, second.degrees].cumsum().astype(np.int32),
            np.r_[first.pattern.indices, second.pattern.indices, 0].astype(np.int32),
            np.rint(weights).astype(np.int32),
            np.r_[own * first.loops, other * second.loops].astype(np.float32),
            np.zeros((1, 1), np.float32)
            if prepared.bonus is None
            else prepared.bonus * np.float32(self._unit),
        )
        self._links = Links(*map(backend.upload, links))
        self._thresholds = backend.upload(METROPOLIS.astype(np.float32))
        self._pairings = Pairings(
            assignment=backend.zeros((lanes, count), np.int32),
            occupant=backend.zeros((lanes, count), np.int32),
            visitor=backend.zeros((lanes, count), np.int32),
            visitors=backend.zeros((lanes,), np.int32),
            temperature=backend.zeros((lanes,), np.float32),
            moves=backend.zeros((lanes,), np.int64),
            change=backend.zeros((lanes, count), np.int32),
        )
        squares = [np.square(g.weights[g.weights != 0]) for g in graphs]
        spread = np.prod([each.mean() ** 0.25 for each in squares if each.size])
        self.unevenness = spread * (_WEIGHTED_HEAT if spread > 1.01 else 1)  # scales temperatures
        self._tails = rows_of(first.pattern)
        self._is_plain = prepared.bonus is None and not (first.loops.any() and second.loops.any())
        self._is_plain &= all(np.isin(g.weights, (0, 1)).all() for g in graphs)

    def load(self, solutions: np.ndarray) -> None:
        """They are repeated to fill the lanes."""
        fixed = np.arange(self._prepared.size, len(self._prepared.locations))
        rows = np.c_[solutions, np.tile(fixed, (len(solutions), 1))]
        rows = rows[np.arange(self.lanes) % len(rows)].astype(np.int32)
        self._backend.write(self._pairings.assignment, rows)
        self._backend.write(self._pairings.occupant, rows.argsort(axis=1).astype(np.int32))

    def solutions(self) -> np.ndarray:
        return self._backend.download(self._pairings.assignment)[:, : self._prepared.size]

    def _restless(self, assignment: np.ndarray) -> np.ndarray:
        """The nodes that could gain: without weights, only those that have lost an edge."""
        first, second, movers = self._prepared.first, self._prepared.second, self._prepared.movers
        if not self._is_plain or not len(self._tails):
            return np.arange(movers)
        ends = assignment[self._tails], assignment[first.pattern.indices]
        is_lost = [
            own.data > other[ends] for own, other in zip(first.terms, second.terms, strict=True)
        ]
        nodes = np.flatnonzero(np.bincount(self._tails, np.any(is_lost, axis=0), movers)[:movers])
        return nodes if len(nodes) else np.arange(movers)

    def anneal(self, temperatures: np.ndarray, visits: int, key: int) -> int:
        """One round. Returns the swaps made."""
        backend, pairings = self._backend, self._pairings
        assignments = backend.download(pairings.assignment)
        visitors = [self._restless(each) for each in assignments]
        for row, nodes in zip(assignments, visitors, strict=True):
            row[: len(nodes)] = nodes
        backend.write(pairings.visitor, assignments)
        backend.write(pairings.visitors, np.array(list(map(len, visitors)), np.int32))
        backend.write(pairings.temperature, (temperatures * self._unit).astype(np.float32))
        backend.write(pairings.moves, 0)
        rule = RematchRule(key, self._prepared.size)
        seconds = visit_seconds(self._prepared) * -(-self.lanes // backend.width)
        self._pace.open("rematch", int(_OPENING_SECONDS / seconds))
        for first, count in self._pace.slices("rematch", visits):
            backend.rematch(pairings, self._links, self._thresholds, rule, first, count)
        return int(backend.download(pairings.moves).sum())
