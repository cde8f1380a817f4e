"""Whether the GPU can be trusted: a self-check against the CPU, which is remembered once passed."""

import hashlib
import os
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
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
from gpusolve._engines.selection import select_backend
from gpusolve._model.base import model_of
from gpusolve._qap import QAP


@cache
def gpu_fault(afresh: bool = False) -> CudaUnavailableError | None:
    """Why the current GPU cannot be used, or None if it passes the self-check."""
    try:
        gpu = CudaBackend()
        receipt = _receipt(gpu)
        if not afresh and os.path.exists(receipt):
            return None
        with suppress(OSError):
            receipt.unlink()
        if self_check(gpu) != self_check(select_backend("cpu", 1)):
            return CudaUnavailableError(
                "self-check", "The GPU and the CPU disagree; please report this"
            )
        with suppress(OSError):
            receipt.touch()
        return None
    except CudaUnavailableError as fault:
        return fault.with_traceback(None)  # its frames would keep the caller's alive
    except Exception as error:  # compiling and launching raise CuPy's many error classes
        return CudaUnavailableError("self-check", f"{type(error).__name__}: {error}".strip())


def _receipt(gpu: CudaBackend) -> Path:
    """An empty file beside CuPy's compiled kernels."""
    folder = os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache")
    return Path(folder, f"gpusolve-{hashlib.sha256(gpu.identity().encode()).hexdigest()[:24]}")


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
