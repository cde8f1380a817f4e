"""Counted work: what operations on a lane cost, in rough nanoseconds of one CPU core.

Only the ratios matter. They let ``auto`` compare its tactics without looking at a clock.
"""

from typing import NamedTuple

import numpy as np

from gpusolve._engines.dense.mirror_descent import steps_for
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.structure import touched_share


class Effort(NamedTuple):
    restart: float
    swap: float
    tabu_move: float
    visit: float
    look: float  # pricing all of one facility's swaps
    relaxation_step: float
    calibration: float
    overlays: float
    mirror_descent: float
    is_sparse: bool  # few enough flows to be drawn as a graph


def effort_of(prepared: PreparedDense) -> Effort:
    size, terms = prepared.size, prepared.flow.shape[1]
    row = terms * (3 + prepared.stride * prepared.dtype.itemsize / 16)
    density = float(np.mean(prepared.flow[0, :, :: max(1, size // 64)] != 0))
    swap = 60 + size + touched_share(prepared.flow) * size * row
    restart = size * size * (2 + density * row / 2)
    pairs = int(prepared.active[0]) * (size - int(prepared.active[0]) / 2)
    return Effort(
        is_sparse=density * size <= min(32, size / 8),
        restart=restart,
        swap=swap,
        tabu_move=swap + 20 * size + pairs * terms * 0.6,
        look=30 + 3.5 * size,
        visit=80 + size * (1 + 5 * density),
        mirror_descent=steps_for(size) * (3e5 + size * size * (15 + size / 4)),
        calibration=3e6 + 2500 * swap,
        overlays=4e6 + 2.5e5 * size,
        relaxation_step=1e5 + restart + size * size * (30 + size / 6),
    )
