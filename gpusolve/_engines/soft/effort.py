"""The soft search's counted work, in rough seconds of one CPU core, and its memory."""

import numpy as np

from gpusolve._backend.records import STRIP
from gpusolve._engines.soft.prepared import PreparedSoft

MOST_STEPS = 200
MOST_PATHS = 1e6  # from one pair; two greater hubs would vote for nearly everything
_WORTH_LISTING = 3
_GROWTH = 3  # from pass to pass
_MOST_ENTRIES = 160_000_000  # of all the full matrices of one kind


def _entries(prepared: PreparedSoft) -> int:
    return (prepared.problem.n + STRIP) * (len(prepared.locations) + STRIP)


def _edges_per_pair(prepared: PreparedSoft) -> float:
    edges = prepared.first.pattern.nnz / prepared.problem.n
    return len(prepared.first.terms) * (edges + prepared.second.degrees.mean())


def states(prepared: PreparedSoft, lanes: int) -> int:
    """The soft assignments that are held in full: one to two lanes, or none if none fits."""
    return min((lanes + 1) // 2, _MOST_ENTRIES // _entries(prepared))


def state_bytes(prepared: PreparedSoft) -> int:
    return 4 * _entries(prepared) * (1 + len(prepared.first.terms)) * states(prepared, 1)


def steps_of(first_steps: int, number: int) -> int:
    return max(first_steps, min(first_steps * _GROWTH ** min(number, 5), MOST_STEPS // 2))


def full_step_seconds(prepared: PreparedSoft) -> float:
    return _entries(prepared) * (9 + 0.2 * _edges_per_pair(prepared)) * 1e-9 + 5e-4


def matched_paths(prepared: PreparedSoft) -> float:
    """About the pairs of neighbours that a whole matching votes for."""
    paths = np.sort(prepared.first.degrees) * 1.0 * np.sort(prepared.second.degrees)
    return float(paths[paths <= MOST_PATHS].sum())


def listed_step_seconds(prepared: PreparedSoft) -> float:
    paths = len(prepared.first.terms) * matched_paths(prepared)
    return 1e-7 * (paths + 20 * prepared.movers) + 2e-3


def is_full(prepared: PreparedSoft, number: int) -> bool:
    """Whether this pass has full matrices. The first has shortlists if those are much quicker."""
    is_slow = full_step_seconds(prepared) > _WORTH_LISTING * listed_step_seconds(prepared)
    return bool(states(prepared, 1)) and (number > 0 or not is_slow or prepared.bonus is not None)


def step_seconds(prepared: PreparedSoft, number: int) -> float:
    return (full_step_seconds if is_full(prepared, number) else listed_step_seconds)(prepared)


def visit_seconds(prepared: PreparedSoft) -> float:
    return (60 + 10 * _edges_per_pair(prepared)) * 1e-9


def visits(prepared: PreparedSoft, steps: int) -> float:
    """Of the polish after a pass of this many steps."""
    matching = 0.2 * steps * step_seconds(prepared, 0) / visit_seconds(prepared)
    return min(max(matching, 10 * steps * prepared.movers), 100 * steps * prepared.movers)
