"""Refinement: lanes on one level, held in a back end and annealed in rounds."""

import math
from typing import NamedTuple

import numpy as np

from gpusolve._backend.records import METROPOLIS
from gpusolve._engines.pace import Pace
from gpusolve._engines.protocol import Backend
from gpusolve._engines.sparse.levels import Level
from gpusolve._engines.sparse.protocol import (
    THRESHOLDS,
    WAVE,
    Graph,
    Layouts,
    Space,
    Tallies,
    Tiles,
    VisitRule,
)
from gpusolve._engines.sparse.sites import Nested

_RISE_UNITS = 32  # per temperature
# Of 256 offers: those near the visitor itself, and those beyond the nearest sites.
_SHARES = 100, 100
_NESTED_SHARES = 20, 40  # most sites near the visitor are in its own group, which changes nothing
_OPENING_WAVES = 1 << 13
_TILES_PER_WORKER = 4


class Round(NamedTuple):
    sweeps: float
    moves: int
    heat: float | None  # the accepted share of all the rises in cost on offer, if there were any


class Refiner:
    def __init__(self, backend: Backend, pace: Pace, level: Level, assignments: np.ndarray) -> None:
        self._backend, self._pace, self.level = backend, pace, level
        lanes, sites = len(assignments), level.sites
        linear = np.zeros((1, 1), np.float32) if level.linear is None else level.linear
        self._graph = Graph(*map(backend.upload, (*level.padded_rows(), linear)))
        pace.check()
        self._space = Space(*map(backend.upload, (*sites.arrays(), sites.near, sites.near_group)))
        self._layouts = Layouts(
            assignment=backend.zeros((lanes, level.nodes), np.int32),
            occupant=backend.zeros((lanes, level.size), np.int32),
            spot=backend.zeros((lanes, self._space.point.shape[0], 8 * level.nodes), np.float32),
            link=backend.zeros((lanes, self._graph.partner.shape[0]), np.int32),
        )
        self._thresholds = backend.upload(np.zeros(THRESHOLDS + 1, np.float32))
        self._tilings: list[Tiles] = []
        self.lanes = lanes
        self.load(assignments)

    def load(self, assignments: np.ndarray) -> None:
        occupants = np.empty_like(assignments)
        np.put_along_axis(occupants, assignments, np.arange(self.level.size), axis=1)
        self._backend.write(self._layouts.assignment, self.level.with_fixed(assignments))
        self._backend.write(self._layouts.occupant, occupants)
        self._is_stale = True

    def assignments(self) -> np.ndarray:
        return self._backend.download(self._layouts.assignment)[:, : self.level.size]

    def use(self, tilings: list[Tiles]) -> None:
        backend, count = self._backend, self.lanes * len(tilings[0].stride)
        # A few tiles at a time see the whole round through, while they are in the cache.
        shape = (math.ceil(count / math.ceil(count / (_TILES_PER_WORKER * backend.width))),)
        self._shifts = range(0, count, shape[0])
        self._tilings = [Tiles(*map(backend.upload, each)) for each in tilings]
        self._tallies = Tallies(
            backend.zeros(shape, np.int64),
            backend.zeros(shape, np.int64),
            backend.zeros(shape, np.int64),
            backend.zeros((*shape, 3 * WAVE), np.int32),
        )

    def anneal(self, number: int, temperature: float, sweeps: float, key: int) -> Round:
        """Do the round of that number, which picks its tiling."""
        backend, level = self._backend, self.level
        tiles = self._tilings[number % len(self._tilings)]
        count, tallies = tiles.stride.shape[0], self._tallies[:3]
        arguments = self._tallies, self._layouts, self._graph, self._space, tiles
        if self._is_stale or count > 1:
            for shift in self._shifts:
                backend.begin_round(*arguments, shift)
            self._is_stale = False
        thresholds = np.append(temperature * METROPOLIS, _RISE_UNITS / temperature)
        backend.write(self._thresholds, thresholds.astype(np.float32))
        for tally in tallies:
            backend.write(tally, 0)
        shares = _NESTED_SHARES if isinstance(level.sites, Nested) else _SHARES
        rule = VisitRule(key, level.sites.metric, *shares)
        waves = max(1, round(sweeps * level.size / count / WAVE))
        job = f"{self.lanes} lanes of {level.size} sites"
        wave_work = self._shifts.step * level.sweep_work / level.size
        self._pace.open(job, int(_OPENING_WAVES / wave_work))
        for shift in self._shifts:
            for first, part in self._pace.slices(job, waves):
                backend.anneal_tiles(*arguments, self._thresholds, rule, shift, first, part)
        moves, offered, climbed = (int(backend.download(tally).sum()) for tally in tallies)
        return Round(
            waves * WAVE * count / level.size, moves, (climbed + 1) / offered if offered else None
        )
