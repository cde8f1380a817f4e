"""The worker's side of an island: a run that lives there from round to round."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusolve._engines.pace import Stop
from gpusolve._result import Result
from gpusolve._run.loop import Run
from gpusolve._run.outcome import NoAssignmentError

_RUNS: dict[str, Run | None] = {}  # None once forgotten, so that a late task does not revive it


class Report(NamedTuple):
    result: Result | None  # None while no feasible assignment is known
    stop_reason: str | None
    runtime: float


def settle(name: str, problem: Any, method: Any, options: Any, seconds: float) -> Report:
    """Set an island up and play its first round."""
    _RUNS.setdefault(name, Run([problem], method, options))
    return play(name, None, seconds)


def play(name: str, elite: np.ndarray | None, seconds: float) -> Report:
    run, reason = _RUNS.get(name), None
    if run is None:
        return Report(None, "lost", 0.0)
    try:
        if run.search is None:
            run.begin()
        elif elite is not None:
            run.adopt(elite)
        run.advance(seconds)
    except Stop as stop:
        reason = stop.reason
    try:
        result = run.results(reason or "running")[0]
    except NoAssignmentError:
        if reason == "optimal":
            raise
        return Report(None, reason, run.pace.elapsed)
    result = replace(result, history=[], facilities=None, locations=None, trail=None)
    return Report(result, reason, result.runtime)


def forget(names: list[str]) -> None:
    for name in names:
        _RUNS[name] = None
