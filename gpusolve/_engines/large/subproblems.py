"""Annealing layouts of one level by rounds of subproblems."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from gpusolve._backend.records import STRIP, Array
from gpusolve._engines.large import planes
from gpusolve._engines.large.bisection import Groups
from gpusolve._engines.large.prepared import PreparedLarge
from gpusolve._engines.large.protocol import GROUP, ONE, DenseLayouts, GroupRule, Planes, SettleRule
from gpusolve._engines.search import Search

_FIRST_WAVES = 2
_REVIEW_SPACING = 12  # rounds, at most; pricing takes a third of one
# Moves may lose this share of their expected gain, or each this share of the temperature.
_LOST_SHARE, _THERMAL_SHARE = 0.5, 0.1


def uploaded_noise(search: Search[PreparedLarge]) -> Array:
    """The widest window is that of ``list_offers``, a strip by a strip."""
    return search.saved_noise(STRIP * STRIP)


class Level:
    """Layouts of the first ``size`` facilities and locations. The first ``lanes`` are in use."""

    def __init__(
        self, search: Search[PreparedLarge], size: int, capacity: int, noise: Array
    ) -> None:
        self.search, self.backend, prepared = search, search.backend, search.prepared
        self.size, self.capacity, self.noise = size, capacity, noise
        free = np.arange(prepared.held, size)
        self.free = len(free)
        self.groups = Groups(prepared.distance.at, free, search.key("groups", size))
        self._order = self.backend.upload(free.astype(np.int32))
        self._linear_share = ONE * size // prepared.places
        identity = np.tile(np.arange(size, dtype=np.int32), (capacity, 1))
        self.layouts = DenseLayouts(
            assignment=search.saved(f"{size}.assignment", identity),
            occupant=search.saved(f"{size}.occupant", identity),
            temperature=search.saved_zeros(f"{size}.temperature", (capacity,), np.float32),
            moves=search.saved_zeros(f"{size}.moves", (capacity,), np.int64),
            change=search.saved_zeros(f"{size}.change", (capacity,), np.int64),
            tally=self.backend.zeros((capacity, self.groups.count, 3), np.int64),
            price=self.backend.zeros((capacity, -(-size // GROUP)), np.int64),
        )

        def saved(name: str, value: Any) -> np.ndarray:
            return search.saved_on_host(f"{size}.{name}", np.array(value))

        self._lanes = saved("lanes", capacity)
        self._waves, self._is_quench = saved("waves", _FIRST_WAVES), saved("is_quench", False)
        self._rounds, self._review_at = saved("rounds", 0), saved("review_at", 0)
        self._reviewed = saved("reviewed", [0.0] * 3)  # the cost, the expected change, the moves

    @cached_property
    def _planes(self) -> tuple[Planes, int]:
        """On the back end; and the most waves of a round for which they save time."""
        found = self.search.prepared.planes if self.size >= planes.SMALLEST else None
        if found is None or not (waves := planes.most_waves(found, self.size)):
            return Planes(*map(self.backend.upload, planes.no_planes())), 0
        # A field for each of many starts would outgrow the tables, so those keep their products.
        lanes = min(self.capacity, max(planes.MOST_ROWS // self.size, 1))
        field = np.zeros((lanes, self.size, len(found.steps)), np.int32)
        return Planes(*map(self.backend.upload, found._replace(field=field))), waves

    def _fill_planes(self, by_axis: Planes) -> None:
        jobs = self.lanes * self.layouts.price.shape[1] * by_axis.coordinate.shape[0]
        for first, count in self._slices("planes", jobs):
            self.backend.fill_planes(self.layouts, self.search.instances, by_axis, first, count)

    @property
    def lanes(self) -> int:
        return int(self._lanes)

    def load(self, layouts: np.ndarray) -> None:
        self._lanes[...] = len(layouts)
        self._rounds[...] = self._review_at[...] = 0
        for array, rows in (
            (self.layouts.assignment, layouts),
            (self.layouts.occupant, layouts.argsort(axis=1)),
        ):
            self.backend.write(array, np.resize(rows, (self.capacity, self.size)).astype(np.int32))

    def download(self) -> np.ndarray:
        return self.backend.download(self.layouts.assignment)[: self.lanes]

    def moves(self) -> int:
        return int(self.backend.download(self.layouts.moves).sum())

    def heat(self, temperature: float) -> None:
        self.backend.write(
            self.layouts.temperature, np.full(self.capacity, temperature, np.float32)
        )

    def costs(self) -> np.ndarray:
        """In the tables' units."""
        arguments = self.layouts, self.search.instances, self._linear_share
        jobs = self.lanes * self.layouts.price.shape[1]
        for first, count in self._slices("price", jobs):
            self.backend.price_layouts(*arguments, first, count)
        return self.backend.download(self.layouts.price)[: self.lanes].sum(axis=1)

    def _slices(self, job: str, total: int) -> Iterator[tuple[int, int]]:
        job, pace = f"{job}.{self.size}", self.search.pace
        pace.open(job, 4 * self.backend.resident_groups())
        return pace.slices(job, total)

    def anneal(self, patch: float, sweeps: int, key: int, uphill: float = 0) -> None:
        """One round, in which each location is in one group, drawn from a patch of that size.

        The temperatures are then steered towards ``uphill`` such moves per visit, unless that is 0.
        """
        self._round(patch, sweeps, key, uphill, is_quench=False)

    def quench(self, patch: float, sweeps: int, key: int) -> None:
        """Likewise, with no uphill moves."""
        self._round(patch, sweeps, key, 0, is_quench=True)

    def _round(self, patch: float, sweeps: int, key: int, uphill: float, is_quench: bool) -> None:
        backend, groups = self.backend, self.groups.count
        if groups > 1 and self._rounds == self._review_at:
            self._review_waves()
        backend.write(self._order, self.groups.draw(patch, np.random.default_rng(key)))
        visits, waves = sweeps * -(-self.free // groups), min(int(self._waves), groups)
        by_axis, most_waves = self._planes
        arguments = self.layouts, self.search.instances, by_axis, self._order, self.noise
        has_planes = waves <= most_waves and self.lanes <= by_axis.field.shape[0]
        settings = visits, int(is_quench), self._linear_share, int(has_planes)
        for wave in range(waves):
            first_group, end = wave * groups // waves, (wave + 1) * groups // waves
            rule = GroupRule(key, first_group, end - first_group, *settings)
            if rule.has_planes:
                self._fill_planes(by_axis)
            for first, count in self._slices(f"groups.{rule.has_planes}", self.lanes * rule.groups):
                backend.anneal_groups(*arguments, rule, first, count)
            wanted = int(ONE * uphill * visits * groups)
            backend.settle_groups(self.layouts, SettleRule(int(end == groups), wanted), self.lanes)
        self._rounds += 1
        self._is_quench[...] = is_quench

    def _review_waves(self) -> None:
        """Price the layouts, and see how far that is from what the groups expected.

        The groups of one wave do not see each other's moves. Where they all mend the same fault,
        they overshoot, and a round must be cut into more waves.
        """
        download, lanes = self.backend.download, slice(self.lanes)
        now = np.array(
            [
                self.costs().sum(dtype=float),
                download(self.layouts.change)[lanes].sum(dtype=float),
                download(self.layouts.moves)[lanes].sum(dtype=float),
            ]
        )
        change, expected, moves = now - self._reviewed
        self._reviewed[:], spacing = now, min(max(int(self._rounds) // 2, 2), _REVIEW_SPACING)
        if self._rounds:
            heat = (
                0.0 if self._is_quench else float(download(self.layouts.temperature)[lanes].mean())
            )
            tolerated = max(_LOST_SHARE * abs(expected), _THERMAL_SHARE * heat * moves)
            if change - expected > tolerated:
                self._waves[...] = min(2 * self._waves, self.groups.count)
            elif change - expected < tolerated / 4:
                self._waves[...] = max(self._waves // 2, 1)
        self._review_at[...] = self._rounds + spacing
