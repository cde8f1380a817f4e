"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from numba import njit

from cpu_fallback.cache import cached
from cpu_fallback.linking import LinkOnly

# A named tuple of arrays or views; each engine's protocol.py in gpusolve describes them.
Record: TypeAlias = Any

# Kernels never allocate, so reference counting is switched off.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_LINKED = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": LinkOnly}
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:12]


def piece(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    return njit(**_LINKED)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A piece that is always inlined into its caller."""
    return njit(forceinline=True, **_LINKED)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point ``(start, stop, *arguments)`` that serves a range of lanes."""
    # A cache misses edits to callees, so its file name carries a digest of them all.
    function.__qualname__ += f"_{_SOURCES}"
    return cached(function, _OPTIONS)
