"""What reactive tabu search remembers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusolve._backend.records import Array
from gpusolve._engines.dense.protocol import Reactions
from gpusolve._engines.protocol import Backend

_ONE = 1024  # the kernels' fixed point
_TABLES = {"signature": np.int64, "seen_at": np.int32, "repeats": np.int32}


def new_reactions(
    lanes: int, table: int, zeros: Callable[[str, tuple[int, ...], Any], Array]
) -> Reactions:
    """``zeros`` makes the array of a name, a shape and a type."""
    return Reactions._make(
        zeros(name, (lanes, table), _TABLES[name])
        if name in _TABLES
        else zeros(name, (lanes,), np.int64)
        for name in Reactions._fields
    )


def forget(backend: Backend, memories: Reactions) -> None:
    for name, array in memories._asdict().items():
        backend.write(array, _ONE if name in ("tenure", "cycle") else 0)
