"""Searching a small problem again on the user's own data, where rounding has left a doubt."""

import time
from dataclasses import replace

import numpy as np

from gpusolve._model.base import Model
from gpusolve._model.enumeration import assignment_count, every_assignment
from gpusolve._result import Result

_MOST_TERMS = 4e7  # over all assignments: enough for 9 facilities, or an AP3 of 6
_TERM_SECONDS = 2e-8
_BATCH = 1 << 13


def rechecked(problem: Model, result: Result, seconds: float) -> Result | None:
    """With the best of all assignments, which is a proof; or None if there are too many."""
    terms = assignment_count(problem) * problem.n**2
    if terms > min(_MOST_TERMS, seconds / _TERM_SECONDS):
        return None
    began, sign = time.perf_counter(), -1 if problem.maximize else 1
    batch = every_assignment(problem).astype(np.int64)
    costs = np.concatenate(
        [problem.costs(batch[first : first + _BATCH]) for first in range(0, len(batch), _BATCH)]
    )
    # One by one, as the user would price it: a batch may be summed in another order.
    best = batch[(sign * costs).argmin()]
    cost = problem.costs(best[None])[0].item()
    runtime = result.runtime + time.perf_counter() - began
    if sign * cost < sign * result.cost:
        lanes = result.batch_costs.copy()
        lanes[(sign * lanes).argmin()] = cost
        history = [*result.history, (runtime, cost)]
        result = replace(result, assignment=best, cost=cost, batch_costs=lanes, history=history)
    return replace(
        result,
        optimal=True,
        lower_bound=result.cost,
        upper_bound=result.cost if problem.maximize else None,
        stop_reason="optimal",
        runtime=runtime,
    )
