"""The shapes that a dense lane's block can take, and choosing among them by the device's clock.

A shape changes no result. Its aim is that a lane's state stays on the chip: blocks that do not fit
a multiprocessor together run in turn, which costs less than sharing it and spilling to DRAM.
"""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cuda_kernels.launch import BLOCK, HEAD_BYTES, WARP, threads_for
from cuda_kernels.signatures import constants

_TILES, _CHIP = constants("dense/tabu.cu"), constants("dense/anneal.cu")
_IN_WARP = constants("dense/axes_in_warp.cu")
_TRIALS, _MOST_ROUNDS = 3, 10
_TELLING_SECONDS = 0.002  # in a shorter slice, loading the lane counts for too much


class Shape(NamedTuple):
    kernel: str
    threads: int
    shared: int


def resident_threads(dtype: np.dtype, is_tiled: bool = False) -> int:
    """Of a LANE_KERNEL or a TILE_KERNEL on one multiprocessor, by its registers."""
    if dtype.itemsize > 4:
        return BLOCK["INT64_THREADS"]
    return BLOCK["TILE_THREADS"] if is_tiled else BLOCK["LANE_THREADS"]


def _with_rows(layout: dict[str, int], size: int, dtype: np.dtype) -> int:
    """The shared memory of a kernel that holds its rows, and then a field of whole quads."""
    rows = layout["ROW"] * (4 * layout["INT_ROWS"] + dtype.itemsize * layout["VALUE_ROWS"])
    return HEAD_BYTES + rows + 16 * (-(-size // 4)) ** 2 * dtype.itemsize


def tiled(name: str, size: int, terms: int, dtype: np.dtype) -> Shape | None:
    """For tiles.cuh, if its rows are long enough and a block has the registers."""
    quads = -(-size // 4)
    threads = -(-max(quads * (quads + 1) // 2, size) // WARP) * WARP
    if size > _TILES["ROW"] or terms > _TILES["MOST_TERMS"]:
        return None
    if threads > resident_threads(dtype, is_tiled=True):
        return None
    return Shape(f"{name}_tiles", threads, _with_rows(_TILES, size, dtype))


def annealing_on_chip(size: int, terms: int, dtype: np.dtype) -> Shape | None:
    """It takes a thread for each location."""
    threads = threads_for(size)
    if size > min(_CHIP["ROW"], threads) or terms > _CHIP["MOST_TERMS"]:
        return None
    return Shape("anneal_on_chip", threads, _with_rows(_CHIP, size, dtype))


def axes_in_warp(size: int, axes: int, steps: Sequence[int], dtype: np.dtype) -> Shape | None:
    """It takes two axes, and a thread for each plane and for four facilities.

    ``steps`` is the shape of that table.
    """
    (planes, extent), row = steps, -(-size // 4) * 4
    if axes != 2 or planes > WARP or size > _IN_WARP["WARP_FACILITIES"]:
        return None
    entries = planes * (row + extent) + _IN_WARP["WARP_ROWS"] * row
    return Shape("anneal_axes_in_warp", WARP, entries * dtype.itemsize)


class _Timing(NamedTuple):
    seconds: float
    moves: int


class Tuner:
    """Gives the shapes a slice each, round after round, and then keeps to the fastest."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self._timings: dict[Shape, list[_Timing]] = {shape: [] for shape in shapes}
        self._shapes, self._turn = list(self._timings), 0

    @property
    def is_settled(self) -> bool:
        return len(self._shapes) == 1

    @property
    def shape(self) -> Shape:
        """The order shifts each round, in case the slices follow a pattern of their own."""
        rounds, place = divmod(self._turn, len(self._shapes))
        return self._shapes[(place + rounds) % len(self._shapes)]

    def note(self, seconds: float, moves: int) -> None:
        """Of a slice with the present shape. The trial ends however short the slices are."""
        self._timings[self.shape].append(_Timing(seconds, moves))
        self._turn += 1
        if all(len(self._telling(shape)) >= _TRIALS for shape in self._shapes):
            self._shapes = [min(self._shapes, key=lambda x: statistics.median(self._telling(x)))]
        elif self._turn >= _MOST_ROUNDS * len(self._shapes):
            self._shapes = [min(self._shapes, key=self._overall)]

    def _telling(self, shape: Shape) -> list[float]:
        """Seconds a move."""
        timings = self._timings[shape]
        return [
            each.seconds / each.moves
            for each in timings
            if each.moves and each.seconds > _TELLING_SECONDS
        ]

    def _overall(self, shape: Shape) -> float:
        timings = self._timings[shape]
        return sum(each.seconds for each in timings) / max(sum(each.moves for each in timings), 1)
