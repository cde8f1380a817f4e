"""The shapes that a dense lane's block can take, and choosing among them by the device's clock.

A shape changes no result. Its aim is that a lane's state stays on the chip: blocks that do not fit
a multiprocessor together run in turn, which costs less than sharing it and spilling to DRAM.
"""

import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from cuda_kernels.launch import HEAD_BYTES, WARP

_ROW = 144  # as in tiles.cuh
_TRIALS, _TELLING_SECONDS = 3, 0.002


class Shape(NamedTuple):
    kernel: str
    threads: int
    shared: int


def resident_threads(dtype: np.dtype) -> int:
    """Of a LANE_KERNEL on one multiprocessor, by its registers."""
    return 512 if dtype.itemsize > 4 else 1024


def tiled(name: str, size: int, terms: int, dtype: np.dtype) -> Shape | None:
    """For tiles.cuh, if a block has the registers for a lane of this size."""
    quads = -(-size // 4)
    threads = -(-max(quads * (quads + 1) // 2, size) // WARP) * WARP
    if terms > 2 or threads > (512 if dtype.itemsize > 4 else 704):
        return None
    rows = _ROW * (4 * 4 + 8 * dtype.itemsize)
    return Shape(f"{name}_tiles", threads, HEAD_BYTES + rows + 16 * quads**2 * dtype.itemsize)


class Tuner:
    """Gives each shape a few timed slices in turn, and then keeps to the fastest."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self._seconds: dict[Shape, list[float]] = {shape: [] for shape in shapes}
        self._compiled: set[Shape] = set()

    @contextmanager
    def trial(self, steps: int) -> Iterator[Shape]:
        seconds = self._seconds
        shape, began = min(seconds, key=lambda each: len(seconds[each])), time.perf_counter()
        yield shape
        spent = time.perf_counter() - began
        if len(seconds) > 1 and shape in self._compiled and spent > _TELLING_SECONDS and steps > 8:
            seconds[shape].append(spent / steps)
            if min(map(len, seconds.values())) >= _TRIALS:
                self._seconds = {
                    min(seconds, key=lambda each: statistics.median(seconds[each])): []
                }
        self._compiled.add(shape)
