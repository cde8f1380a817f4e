"""One round of an island: take in the best answer from elsewhere, search a while, and report."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusolve._engines.pace import Stop
from gpusolve._result import Result
from gpusolve._run.loop import Run
from gpusolve._run.outcome import NoAssignmentError


class Report(NamedTuple):
    result: Result | None  # None while no feasible assignment is known
    stop_reason: str | None
    runtime: float


def play_round(run: Run, elite: np.ndarray | None, seconds: float) -> Report:
    reason = None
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
