"""Choosing a back end."""

from gpusolve._backend.protocol import Backend


def select_backend(name: str, threads: int | None) -> Backend:
    from cpu_fallback.backend import CpuBackend

    return CpuBackend(threads)
