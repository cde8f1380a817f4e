"""Choosing a back end."""

import re
import warnings
from functools import cache
from typing import Any

import numpy as np

from cuda_kernels.backend import CudaBackend
from cuda_kernels.device import CudaUnavailableError
from gpusolve._backend.protocol import Backend
from gpusolve._checks import one_of


def select_backend(name: Any, threads: int | None) -> Backend:
    """The back end of that name. A back end itself is passed through."""
    if hasattr(name, "full_width"):
        return name
    if isinstance(name, str) and (chosen := re.fullmatch(r"cuda(?::(\d{1,4}))?", name)):
        return CudaBackend(None if chosen[1] is None else int(chosen[1]))
    if one_of("backend", name, ("auto", "cpu", "cuda", "cuda:0")) == "auto":
        fault = gpu_fault()
        if fault is None:
            return CudaBackend()
        if fault.cause != "no CuPy":
            warnings.warn(f"{fault}. Using the CPU", RuntimeWarning, stacklevel=4)
    from cpu_fallback.backend import CpuBackend  # Numba is slow to import

    return CpuBackend(threads)


@cache
def gpu_fault() -> CudaUnavailableError | None:
    """Why the current GPU cannot be used, or None if it passes the self-check."""
    try:
        gpu = CudaBackend()
        if self_check(gpu) == self_check("cpu"):
            return None
        return CudaUnavailableError(
            "self-check", "The GPU and the CPU disagree; please report this"
        )
    except CudaUnavailableError as fault:
        return fault
    except Exception as error:  # compiling and launching raise CuPy's many error classes
        return CudaUnavailableError("self-check", f"{type(error).__name__}: {error}".strip())


def self_check(backend: Any) -> tuple[list[int], list[int]]:
    """A few seeded descents, which use random numbers, reductions and shared memory."""
    from gpusolve._methods.two_opt import TwoOpt
    from gpusolve._qap import QAP
    from gpusolve._solve import solve

    flow, distance = np.random.default_rng(0).integers(10, size=(2, 40, 40))
    result = solve(
        QAP(flow, distance),
        TwoOpt("first"),
        max_iterations=1,
        batch_size=4,
        seed=0,
        backend=backend,
    )
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return result.assignment.tolist(), result.batch_costs.tolist()
