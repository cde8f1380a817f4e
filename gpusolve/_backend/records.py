"""The records that all engines share. ``cuda_kernels/records.cuh`` mirrors them.

An array's first axis runs over lanes (or instances), each of them C-contiguous. In the shapes, n
is the largest size in the batch and ``stride`` is n padded to whole vectors. T is int16, int32
or int64, whichever holds every delta.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Array: TypeAlias = Any  # lives in a back end; only that back end looks inside

UNSOLVED = 2**63 - 1  # the cost of a lane that has found nothing yet
NOISE_WINDOWS = 4096
STRIP = 16  # columns in a strip of a delta matrix or a soft assignment
METROPOLIS = -np.log((np.arange(1024) + 0.5) / 1024)  # exponential quantiles spare a logarithm


class Solutions(NamedTuple):
    cost: Array  # int64
    assignment: Array  # int32 [width]


class Matchings(NamedTuple):
    """A linear assignment problem and the workspace that solves it."""

    cost: Array  # int64 [rows, columns]
    column_of: Array  # int32 [rows]: the answer
    row_of: Array  # int32 [columns]: -1 while free
    price: Array  # int64 [columns]
    reach: Array  # int64 [columns]
    via: Array  # int32 [columns]
    state: Array  # int64 [columns]


def widened(rows: np.ndarray, width: int, dtype: Any) -> np.ndarray:
    """With zeros after each row, so that a kernel may read whole vectors."""
    wide = np.zeros((*rows.shape[:-1], width), dtype)
    wide[..., : rows.shape[-1]] = rows
    return wide
