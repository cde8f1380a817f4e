"""Every call into CuPy."""

import errno
import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np

# Fused multiply-adds would round differently from the CPU.
COMPILE_OPTIONS = ("--std=c++17", "--fmad=false")
_NO_DEVICE = 100  # cudaErrorNoDevice
_UNWRITABLE = errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.ENOENT, errno.EDQUOT
_INSTALL = "Install gpusolve with its cuda12 or cuda13 extra, to match the driver's CUDA version"


class CudaUnavailableError(RuntimeError, ValueError):
    """``cause`` says what is missing, such as "no driver", and ``advice`` what to do about it."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(cause, advice)
        self.cause, self.advice = cause, advice

    def __str__(self) -> str:
        return f"CUDA is unavailable ({self.cause}). {self.advice}"


def _first_line(error: Exception) -> str:
    return next(
        (line for line in str(error).splitlines() if line.strip("= ")), type(error).__name__
    )


def _no_cache(error: OSError) -> CudaUnavailableError:
    advice = f"Set CUPY_CACHE_DIR to a folder that you can write to ({_first_line(error)})"
    return CudaUnavailableError("no cache folder", advice)


def _import_cupy() -> Any:
    try:
        return importlib.import_module("cupy")
    except Exception as error:  # a mismatched installation fails in many ways
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise CudaUnavailableError("no CuPy", _INSTALL) from None
        if isinstance(error, OSError) and error.errno in _UNWRITABLE:
            raise _no_cache(error) from None
        raise CudaUnavailableError("broken CuPy", f"{_first_line(error)}. {_INSTALL}") from None


def _probe(cupy: Any, index: int | None) -> None:
    runtime = cupy.cuda.runtime
    try:
        count = runtime.getDeviceCount()
    except (RuntimeError, ImportError, OSError) as error:
        if getattr(error, "status", None) != _NO_DEVICE:
            advice = (
                "Install or update the NVIDIA driver; "
                f"nvidia-smi should work ({_first_line(error)})"
            )
            raise CudaUnavailableError("no driver", advice) from None
        count = 0
    if count <= (index or 0):
        advice = f"The driver shows {count} GPU(s), numbered from 0; check CUDA_VISIBLE_DEVICES"
        raise CudaUnavailableError("no device", advice)
    try:
        cupy.cuda.nvrtc.getVersion()
    except (RuntimeError, ImportError, OSError) as error:
        raise CudaUnavailableError("no NVRTC", f"{_INSTALL} ({_first_line(error)})") from None


class Device:
    """One GPU: the given one, or CuPy's current one."""

    def __init__(self, index: int | None = None) -> None:
        cupy = self._cupy = _import_cupy()
        _probe(cupy, index)
        self._device = cupy.cuda.Device(index)
        self.index: int = self._device.id
        properties = cupy.cuda.runtime.getDeviceProperties(self.index)
        self.model: str = properties["name"].decode()
        self.multiprocessors: int = properties["multiProcessorCount"]
        self.shared_limit: int = max(
            properties["sharedMemPerBlockOptin"], properties["sharedMemPerBlock"]
        )
        self.l2_bytes: int = properties["l2CacheSize"]
        self._shared_in_all: int = properties["sharedMemPerMultiprocessor"]
        self._shared_reserved: int = properties["reservedSharedMemPerBlock"]

    def description(self) -> str:
        cupy = self._cupy
        return (
            f"GPU {self.index}, {self.model}, sm_{self._device.compute_capability}, "
            f"{self.multiprocessors} multiprocessors, {self.shared_limit >> 10} KB shared a block; "
            f"CuPy {cupy.__version__}, driver {cupy.cuda.runtime.driverGetVersion()}, "
            f"NVRTC {'.'.join(map(str, cupy.cuda.nvrtc.getVersion()))}"
        )

    def shared_for_each(self, blocks: int) -> int:
        """The shared memory that lets this many blocks stay on one multiprocessor."""
        return min(self.shared_limit, self._shared_in_all // blocks - self._shared_reserved)

    def blocks_with(self, shared: int) -> int:
        """The reverse: how many blocks with this much shared memory stay on one."""
        blocks = max(1, self._shared_in_all // (shared + self._shared_reserved))
        return blocks if shared <= self.shared_limit else 0

    def free_memory(self) -> int:
        with self._device:
            pooled = self._cupy.get_default_memory_pool().free_bytes()
            return self._cupy.cuda.runtime.memGetInfo()[0] + pooled

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any:
        with self._device:
            return self._cupy.empty(shape, dtype)

    def clear(self, array: Any) -> None:
        with self._device:
            array.data.memset_async(0, array.nbytes)

    def write(self, array: Any, values: np.ndarray) -> None:
        with self._device:
            array.set(np.ascontiguousarray(np.broadcast_to(values, array.shape), array.dtype))

    def read(self, array: Any, index: int | None) -> np.ndarray:
        with self._device:
            return (array if index is None else array[index]).get()

    def copy_heads(self, array: Any, heads: np.ndarray, to_device: bool) -> None:
        """Between ``heads`` and the start of each of the array's entries."""
        runtime, width = self._cupy.cuda.runtime, heads[0].nbytes
        here, there = (heads.ctypes.data, width), (self.address(array), array.nbytes // len(array))
        kind = runtime.memcpyHostToDevice if to_device else runtime.memcpyDeviceToHost
        if width:
            with self._device:
                runtime.memcpy2D(
                    *(there + here if to_device else here + there), width, len(heads), kind
                )

    def address(self, array: Any) -> int:
        if not isinstance(array, self._cupy.ndarray) or array.device.id != self.index:
            raise TypeError(f"it is not an array on GPU {self.index}")
        if not array.flags.c_contiguous:
            raise TypeError("it is not contiguous")
        return array.data.ptr

    def compile(self, source: str, name: str) -> Any:
        with self._device:
            module = self._cupy.RawModule(code=source, options=COMPILE_OPTIONS)
            try:
                function = module.get_function(name)
            except OSError as error:
                raise _no_cache(error) from None
            function.max_dynamic_shared_size_bytes = self.shared_limit
            return function

    def launch(
        self,
        function: Any,
        grid: tuple[int, int],
        threads: int,
        arguments: Sequence[Any],
        shared: int,
    ) -> None:
        with self._device:
            function(grid, (threads,), tuple(arguments), shared_mem=shared)

    def wait(self) -> None:
        self._device.synchronize()
