"""Counter-based random numbers: a draw depends on (key, lane, step, slot) and nothing else."""

import numpy as np

from cpu_fallback.jit import Record, inline, piece


@inline
def mix(value: int) -> int:
    """The SplitMix64 finaliser, cut to 63 bits."""
    word = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((word ^ (word >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inline
def stream_for(key: int, lane: int, step: int) -> int:
    """The stream of one lane's step. Its draws are ``mix(stream + slot)``."""
    return mix(mix(key ^ lane) ^ step)


@inline
def below(draw: int, bound: int) -> int:
    """A draw from ``range(bound)``, for a bound under 2**31."""
    return ((mix(draw) >> 31) * bound) >> 32


@piece
def permute(row: Record, start: int, size: int, stream: int) -> None:
    """Fill ``row[start:start + size]`` with a uniform random permutation."""
    for i in range(size):
        j = below(stream + i, i + 1)
        row[start + i] = row[start + j]
        row[start + j] = i
