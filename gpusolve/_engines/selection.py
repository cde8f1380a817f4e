"""Choosing a back end."""

import re
import warnings
from collections.abc import Sequence
from contextlib import closing
from functools import cache
from typing import Any

import numpy as np

from cuda_kernels.backend import CudaBackend
from cuda_kernels.device import CudaUnavailableError
from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.dense.batch import Batch, robust_rule
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.pace import Pace
from gpusolve._engines.protocol import Backend
from gpusolve._engines.search import Search
from gpusolve._input.checks import one_of
from gpusolve._model.base import Model, model_of
from gpusolve._model.gqap import GQAPModel
from gpusolve._qap import QAP

_SMALLEST_FOR_GPU = 40  # the CPU has solved a smaller problem before a GPU is ready


def is_small(problems: Sequence[Model], lanes: int | None) -> bool:
    if any(isinstance(problem, GQAPModel) for problem in problems):
        return True  # its visits are made in turn, which a core does much faster
    return (
        sum(max(problem.shape) ** 2 for problem in problems) * (lanes or 1) < _SMALLEST_FOR_GPU**2
    )


def select_backend(name: Any, threads: int | None, for_small: bool = False) -> Backend:
    """The back end of that name. A back end itself is passed through."""
    if hasattr(name, "full_width"):
        return name
    if isinstance(name, str) and (chosen := re.fullmatch(r"cuda(?::(\d{1,4}))?", name)):
        return CudaBackend(None if chosen[1] is None else int(chosen[1]))
    if one_of("backend", name, ("auto", "cpu", "cuda", "cuda:0")) == "auto" and not for_small:
        fault = gpu_fault()
        if fault is None:
            try:
                return CudaBackend()
            except CudaUnavailableError as error:  # a forked child cannot use its parent's driver
                fault = error
        if fault.cause != "no CuPy":
            warnings.warn(f"{fault}. Using the CPU", RuntimeWarning, stacklevel=4)
    from cpu_fallback.backend import CpuBackend  # Numba is slow to import

    return CpuBackend(threads)


@cache
def gpu_fault() -> CudaUnavailableError | None:
    """Why the current GPU cannot be used, or None if it passes the self-check."""
    try:
        gpu = CudaBackend()
        if self_check(gpu) == self_check(select_backend("cpu", 1)):
            return None
        return CudaUnavailableError(
            "self-check", "The GPU and the CPU disagree; please report this"
        )
    except CudaUnavailableError as fault:
        return fault.with_traceback(None)  # its frames would keep the caller's alive
    except Exception as error:  # compiling and launching raise CuPy's many error classes
        return CudaUnavailableError("self-check", f"{type(error).__name__}: {error}".strip())


def self_check(backend: Backend) -> list[list[Any]]:
    """A few seeded steps of the three searches that ``auto`` spends its time in."""
    flow, distance = np.random.default_rng(0).integers(10, size=(2, 40, 40))
    prepared = PreparedDense([model_of(QAP(flow, distance))], rearrange=True)
    with closing(backend):
        batch = Batch(Search(backend, prepared, Pace(lambda: None), 4, 0, None))
        batch.restart_anywhere()
        Annealer(batch).run(100.0, 10.0, 80, 1)
        batch.search_tabu(robust_rule(2), 20)
        batch.descend_first()
        return [each.tolist() for each in (*batch.results(), backend.download(batch.lanes.moves))]
