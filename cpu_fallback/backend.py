"""The CPU back end: NumPy arrays, and kernels spread over a pool of threads."""

import importlib
import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import numpy as np
from numba import typeof, types

from cpu_fallback.ap3 import AP3Kernels
from cpu_fallback.cache import is_awaited
from cpu_fallback.compiling import compiled_aside
from cpu_fallback.dense import DenseKernels
from cpu_fallback.exact import ExactKernels
from cpu_fallback.large import LargeKernels
from cpu_fallback.primitive import Primitive
from cpu_fallback.soft import SoftKernels
from cpu_fallback.sparse import SparseKernels
from cpu_fallback.tight import TightKernels

_ALIGNMENT = 64
# A core prefetches to the end of a page, and would take the next lane's lines from its neighbour.
_LANE_GAP = 4096
_WORTH_THREADS = 3e-4  # seconds; a shorter call is over before a sleeping thread wakes
_LOADED: dict[Any, Any] = {}


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _aligned_zeros(shape: tuple[int, ...], dtype: Any, gap: int) -> np.ndarray:
    """With at least ``gap`` bytes between the entries of the first axis."""
    used = math.prod(shape[1:]) * np.dtype(dtype).itemsize
    step = used + (gap and gap + -used % _ALIGNMENT)
    raw = np.zeros(shape[0] * step + _ALIGNMENT, np.uint8)
    skip = -raw.ctypes.data % _ALIGNMENT
    lanes = raw[skip : skip + shape[0] * step].reshape(shape[0], step)
    return lanes[:, :used].view(dtype).reshape(shape)


def _type_of(argument: Any) -> Any:
    """Numba's type, but the same for arrays with and without gaps, so that one kernel serves."""
    if isinstance(argument, tuple):
        return types.BaseTuple.from_types([_type_of(each) for each in argument], type(argument))
    kind = typeof(argument)
    return kind.copy(layout="A") if isinstance(kind, types.Array) else kind


class CpuBackend(
    DenseKernels, LargeKernels, SparseKernels, SoftKernels, TightKernels, ExactKernels, AP3Kernels
):
    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        self.full_width = usable_cores()
        self.width = min(threads or self.full_width, self.full_width)
        self.loading: Callable[[], AbstractContextManager[Any]] = nullcontext
        self.while_loading: Callable[[], None] = lambda: None
        self.on_compile: Callable[[], None] = lambda: None
        # Called with a kernel's name and field type before it is compiled, by whoever can help.
        self.on_miss: Callable[[str, np.dtype | None], None] = lambda name, dtype: None
        self._pool = ThreadPoolExecutor(max(self.width - 1, 1), "gpusolve")
        self._seconds: dict[str, float] = {}

    def close(self) -> None:
        self._pool.shutdown()

    def free_memory(self) -> int | None:
        return None

    def resident_lanes(self, size: int, dtype: np.dtype) -> int:
        return self.full_width

    def resident_axis_lanes(
        self, size: int, axes: int, steps: tuple[int, int], dtype: np.dtype
    ) -> int:
        return self.full_width

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Any:
        # With more lanes than this, threads take long runs of them and seldom meet.
        is_contended = self.width > 1 and shape[0] <= 8 * self.width
        return _aligned_zeros(shape, dtype, _LANE_GAP if is_contended else 0)

    def upload(self, values: np.ndarray) -> Any:
        array = _aligned_zeros(values.shape, values.dtype, 0)
        array[...] = values
        return array

    def download(self, array: Any, index: int | None = None) -> np.ndarray:
        return np.array(array if index is None else array[index])

    def write(self, array: Any, values: np.ndarray | int) -> None:
        array[...] = values

    def download_heads(self, array: Any, length: int) -> np.ndarray:
        return np.array(array[:, :length])

    def write_heads(self, array: Any, values: np.ndarray) -> None:
        array[:, : values.shape[1]] = values

    def load(self, module: str, name: str, arguments: tuple[Any, ...]) -> Any:
        # Of all the arrays, only a QAP's matrices and their field vary in type.
        dtype = next((a.flow.dtype for a in arguments if hasattr(a, "flow")), None)
        key = name, dtype
        if key not in _LOADED:
            work = partial(self._compiled, module, name, arguments, dtype)
            with self.loading():
                _LOADED[key] = compiled_aside(work, self.on_compile, self.while_loading)
        return _LOADED[key]

    def _compiled(
        self, module: str, name: str, arguments: tuple[Any, ...], dtype: np.dtype | None
    ) -> Any:
        kernel = getattr(importlib.import_module(f"cpu_fallback.{module}"), name)
        signature = tuple(map(_type_of, (0, 0, *arguments)))
        if is_awaited(kernel, signature):
            self.on_miss(name, dtype)
        return kernel.compile(signature)

    def launch(
        self, module: str, name: str, arguments: tuple[Any, ...], jobs: int | None = None
    ) -> None:
        """The threads share the lanes of the first argument, or else this many jobs."""
        kernel = self.load(module, name, arguments)
        lanes = len(arguments[0][0]) if jobs is None else jobs
        threads = min(self.width, lanes) if self._seconds.get(name, 1.0) > _WORTH_THREADS else 1
        began = time.perf_counter()
        if threads == 1:
            kernel(0, lanes, *arguments)
        else:
            chunk = max(1, lanes // (4 * threads))

            def serve(starts: Iterator[int]) -> None:
                for start in starts:
                    kernel(start, min(start + chunk, lanes), *arguments)

            queue = iter(list(range(0, lanes, chunk)))
            helpers = [self._pool.submit(serve, queue) for _ in range(threads - 1)]
            try:
                serve(queue)
            finally:
                wait(helpers)
            for helper in helpers:
                helper.result()
        self._seconds[name] = (time.perf_counter() - began) * (threads + 1) / 2

    keep_best = Primitive("solutions")
    assign = Primitive("hungarian")
