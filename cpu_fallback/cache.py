"""Compiled kernels on disk. Only this file and linking.py touch Numba's private attributes.

Numba's own cache numbers its files and keeps an index apart from them, so two processes that
compile at once can leave an entry pointing at the other's code. Here an entry is one file, named by
its key and written atomically.
"""

import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba


class KeyedCache:
    """Takes the place of a dispatcher's cache. A failure to read or write only costs time."""

    def __init__(self, original: Any) -> None:
        self.cache_path, self._original = original.cache_path, original
        self._key, self._dumps = original._index_key, original._cache_file._dump
        self._reduce, self._rebuild = original._impl.reduce, original._impl.rebuild
        self._name = original._impl.filename_base

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def _path(self, signature: Any, codegen: Any) -> Path:
        # The key holds the types, the processor and its features.
        key = repr((self._key(signature, codegen), numba.__version__, sys.version))
        digest = hashlib.sha256(key.encode()).hexdigest()[:24]
        return Path(self.cache_path, f"{self._name}.{digest}.kernel")

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import its whole library and SciPy's BLAS. That is half of a short
        # run's time, and kernels that allocate nothing need none of it.
        with suppress(Exception):  # whatever is wrong with the entry, compiling replaces it
            content = self._path(signature, context.codegen()).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return self._rebuild(context, pickle.loads(content[32:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        partial = Path(self.cache_path, f"{uuid.uuid4().hex}.partial")
        with suppress(Exception):  # such as a full disk
            try:
                content = self._dumps(self._reduce(compiled))
                partial.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                os.replace(partial, self._path(signature, compiled.codegen))
            finally:
                partial.unlink(missing_ok=True)


def is_awaited(dispatcher: Any, signature: Any) -> bool:
    """Whether the kernel is not on disk yet, and would be found there once compiled."""
    cache = dispatcher._cache
    return isinstance(cache, KeyedCache) and not os.path.exists(
        cache._path(signature, dispatcher.targetctx.codegen())
    )


def cached(function: Any, options: dict[str, Any]) -> Any:
    """A dispatcher with our cache, or else Numba's, or none if no folder can be written to."""
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    with suppress(AttributeError):
        dispatcher._cache = KeyedCache(dispatcher._cache)
    return dispatcher
