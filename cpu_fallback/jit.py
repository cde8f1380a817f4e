"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from numba import njit

# A named tuple of arrays or views; gpusolve/_backend/records.py describes each one.
Record: TypeAlias = Any

# Kernels never allocate, so reference counting is switched off.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:12]


def piece(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A piece that is always inlined into its caller."""
    return njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def _load_without_the_compiler(cache: Any) -> None:
    """Numba imports its whole library, and SciPy's BLAS, before it looks in the cache.

    That is half of a short run's time, and kernels that allocate nothing need none of it.
    """
    load = getattr(cache, "_load_overload", None)

    def load_overload(signature: Any, context: Any) -> Any:
        try:
            return load(signature, context)  # type: ignore[misc]
        except Exception:  # a damaged entry: start the cache afresh, and compile
            with suppress(OSError):
                cache.flush()
            return None

    if load is not None:
        cache.load_overload = load_overload


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point ``(start, stop, *arguments)`` that serves a range of lanes."""
    # Numba's cache misses edits to callees, so its file name carries a digest of them all.
    function.__qualname__ += f"_{_SOURCES}"
    dispatcher = njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no writable folder: compile in every process
        dispatcher.enable_caching()
        _load_without_the_compiler(dispatcher._cache)
    return dispatcher
