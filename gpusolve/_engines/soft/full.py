"""Soft assignments that a back end holds in full. Only vectors cross to the host."""

import math
from collections.abc import Callable

import numpy as np

from gpusolve._backend.records import STRIP
from gpusolve._engines.pace import Pace
from gpusolve._engines.protocol import Backend
from gpusolve._engines.soft.prepared import PreparedSoft
from gpusolve._engines.soft.protocol import GraphPair, SoftAssignments, Strips

_ENTRIES_PER_WORKER = 1 << 22  # in one launch
_BALANCINGS = 2  # rounds of Sinkhorn scaling per step; the prices carry them on
_BONUS_VOTES = 5  # per kept edge; more would drown the edges out while their votes are vague


def _padded(values: np.ndarray, filling: float = 0) -> np.ndarray:
    """To whole strips along the last axis."""
    widths = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % STRIP)]
    return np.pad(values, widths, constant_values=filling)


class FullMatrices:
    """One idle node, of their joint mass, stands for all of them."""

    def __init__(self, backend: Backend, pace: Pace, prepared: PreparedSoft, lanes: int) -> None:
        self._backend, self._pace, self._prepared, self.lanes = backend, pace, prepared, lanes
        count, idle = len(prepared.locations), prepared.size - prepared.movers
        self._rows = np.r_[: prepared.movers + bool(idle), prepared.size : count]
        self._networks = GraphPair(*map(backend.upload, self._both_graphs(idle)))
        self._height, self._breadth = (len(_padded(np.empty(n))) for n in (len(self._rows), count))
        self._states: SoftAssignments | None = None
        strips = lanes * self._breadth // STRIP
        slots = backend.width * max(1, _ENTRIES_PER_WORKER // (STRIP * self._breadth))
        slots = math.ceil(strips / math.ceil(strips / slots))
        self._strips = Strips(backend.zeros((slots, STRIP**2), np.float32))

    def _both_graphs(self, idle: int) -> GraphPair:
        prepared, rows = self._prepared, self._rows
        first, second, columns = prepared.first, prepared.second, np.arange(len(prepared.locations))
        degrees = np.r_[0, _padded(first.degrees[rows]), _padded(second.degrees)]
        mass = np.where((rows >= prepared.movers) & (rows < prepared.size), idle, 1)
        pins = [(nodes - prepared.size + 1).clip(0) for nodes in (rows, columns)]
        bonus: np.ndarray = np.zeros((1, 1))
        if prepared.bonus is not None:
            bonus = _padded(_padded(_BONUS_VOTES * prepared.bonus[rows]).T).T
            bonus = bonus.reshape(len(bonus), -1, STRIP).transpose(1, 0, 2)
        floats = (
            np.c_[first.weights, second.weights, np.zeros(len(first.terms))],
            np.r_[_padded(mass), _padded(np.ones(len(columns)))],
            np.r_[_padded(pins[0]), _padded(pins[1], -1)],
            bonus.reshape(len(bonus), -1),
        )
        partners = np.r_[np.searchsorted(rows, first.pattern.indices), second.pattern.indices, 0]
        return GraphPair(
            degrees.cumsum().astype(np.int32),
            partners.astype(np.int32),
            *(each.astype(np.float32, copy=False) for each in floats),
        )

    def restart(self, own: np.ndarray, other: np.ndarray) -> None:
        """From no opinion, and these features by lane, kind and node."""
        backend, height, breadth = self._backend, self._height, self._breadth
        features = np.concatenate([_padded(own[..., self._rows]), _padded(other)], axis=-1)
        if self._states is None:
            shapes = [
                (height // STRIP, breadth * STRIP),
                (len(self._prepared.first.terms) * breadth // STRIP, height * STRIP),
                features.shape[1:],
                *((size,) for size in (height + breadth, breadth, height, height, 4)),
            ]
            self._states = SoftAssignments(
                *(backend.zeros((self.lanes, *s), np.float32) for s in shapes)
            )
        else:
            backend.write(self._states.support, 0)
            backend.write(self._states.price, 0)
        backend.write(self._states.feature, features.astype(np.float32))
        backend.write(self._states.scale, np.ones((self.lanes, height + breadth), np.float32))
        self._is_fresh = True

    def _each_strip(self, primitive: Callable[..., None], length: int, *more: int) -> None:
        for shift in range(0, self.lanes * length // STRIP, self._strips.tile.shape[0]):
            self._pace.check()
            primitive(self._strips, self._states, self._networks, *more, shift)

    def step(self, settings: np.ndarray) -> None:
        backend = self._backend
        assert self._states is not None
        backend.write(self._states.setting, settings.astype(np.float32))
        if not self._is_fresh:
            self._each_strip(backend.spread_shares, self._height)
        self._is_fresh = False
        self._each_strip(backend.gather_support, self._breadth)
        self._each_strip(backend.weigh_rows, self._height, 1)
        for _ in range(_BALANCINGS):
            self._each_strip(backend.weigh_columns, self._breadth)
            self._each_strip(backend.weigh_rows, self._height, 0)

    def favourites(self) -> tuple[np.ndarray, np.ndarray]:
        """Each moving node's favourite, and its share there, by lane."""
        assert self._states is not None
        states, movers = self._states, self._prepared.movers
        favourite, peak, scale = (
            self._backend.download(each)[:, :movers]
            for each in (states.favourite, states.peak, states.scale)
        )
        return favourite.astype(np.int32), peak * scale

    def close_columns(self, taken: np.ndarray) -> None:
        """Let the favourites pass over these."""
        assert self._states is not None
        scale = self._backend.download(self._states.scale)
        scale[:, self._height : self._height + taken.shape[1]] *= ~taken
        self._backend.write(self._states.scale, scale)
        self._each_strip(self._backend.weigh_rows, self._height, 0)
