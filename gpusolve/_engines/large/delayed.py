"""Annealing one layout by delayed updates: many swaps for each pass over its field."""

import numpy as np

from gpusolve._backend.records import STRIP
from gpusolve._engines.large.protocol import (
    MOST_DELAYED,
    ONE,
    TILE,
    Fields,
    OfferRule,
    SettleRule,
)
from gpusolve._engines.large.subproblems import Level

_SETTLED = 0.01  # of the facilities


def _field_shape(size: int) -> tuple[int, int]:
    """Whole strips, and rows of an odd number of cache lines, which then do not clash."""
    strips = -(-size // STRIP)
    return STRIP * strips, STRIP * (strips | 1)


def field_bytes(size: int) -> int:
    rows, stride = _field_shape(size)
    return 4 * rows * stride


class Field:
    """That of a level's first lane. It is derived data, which checkpoints leave out."""

    def __init__(self, level: Level) -> None:
        self._level, self._backend, self._pace = level, level.backend, level.search.pace
        (rows, stride), zeros = _field_shape(level.size), level.backend.zeros
        self._fields = Fields(
            field=zeros((1, rows, stride), np.int32),
            own=zeros((1, stride), np.int32),
            offer=zeros((1, stride), np.int32),
            luck=zeros((1, stride), np.float32),
            swap=zeros((1, MOST_DELAYED, 4), np.int32),
            swaps=zeros((1,), np.int32),
        )
        self._tiles, self._strips = (-(-rows // TILE)) ** 2, rows // STRIP

    def _update(self, fill: int) -> None:
        arguments = self._fields, self._level.layouts, self._level.search.instances, fill
        self._pace.open("field", 8 * self._backend.resident_groups())
        for first, count in self._pace.slices("field", self._tiles):
            self._backend.update_field(*arguments, first, count)

    def fill(self) -> None:
        for first in range(0, self._level.size, MOST_DELAYED):
            self._update(first)

    def anneal(self, uphill: float, key: int) -> int:
        """One pass. ``uphill`` is the rate of such moves per facility to steer for, or 0.

        Returns the number of swaps.
        """
        level, backend, fields = self._level, self._backend, self._fields
        rule = OfferRule(key, level.search.prepared.held, int(not uphill))
        self._pace.open("offers", 4 * backend.resident_groups())
        for first, count in self._pace.slices("offers", self._strips):
            backend.list_offers(fields, level.layouts, level.noise, rule, first, count)
        backend.take_offers(fields, level.layouts, level.search.instances, rule)
        backend.settle_groups(level.layouts, SettleRule(1, int(ONE * uphill * level.free)), 1)
        if swaps := int(backend.download(fields.swaps)[0]):
            self._update(-1)
        return swaps

    def reassign(self) -> bool:
        """Fill the field, and give all facilities their best locations in it at once.

        Where most placements are forbidden, few swaps are allowed, but long cycles of moves are.
        Returns whether more than a few facilities moved.
        """
        self._pace.load("scipy.optimize")
        from scipy.optimize import linear_sum_assignment

        self.fill()
        level, held = self._level, self._level.search.prepared.held
        free, (before,) = slice(held, level.size), level.download()
        field = self._backend.download(self._fields.field, 0)[free, free]
        after = np.r_[:held, held + linear_sum_assignment(field)[1]]
        level.load(after[None])
        return bool((after != before).sum() > _SETTLED * level.free)
