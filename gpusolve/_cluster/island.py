"""The worker's side of an island: a run that lives there from round to round."""

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusolve._engines.pace import Stop
from gpusolve._methods.base import Method
from gpusolve._model.base import model_of
from gpusolve._result import Result
from gpusolve._run.loop import Run
from gpusolve._run.options import Options
from gpusolve._run.outcome import NoAssignmentError

_RUNS: dict[str, Run | None] = {}  # None once forgotten, so that a late task does not revive it
_TIMERS: dict[str, threading.Timer] = {}
_ABANDONED_AFTER = 120.0  # seconds without a word from the client


class Report(NamedTuple):
    result: Result | None  # None while no feasible assignment is known
    stop_reason: str | None
    runtime: float


def _announcing(name: str, topic: str | None, paused: Callable[[], Any]) -> Callable[[], Any]:
    """``paused``, but telling the client, whose deadline leaves loading and compiling out too."""

    def announce(is_loading: bool) -> None:
        if topic is not None:
            from distributed import get_worker

            get_worker().log_event(topic, (name, is_loading))

    @contextmanager
    def announced() -> Iterator[None]:
        announce(True)
        try:
            with paused():
                yield
        finally:
            announce(False)

    return announced


def settle(
    name: str, problem: bytes, method: Method, options: Options, topic: str | None, seconds: float
) -> Report:
    """Set an island up and play its first round. The problem is pickled."""
    with _announcing(name, topic, nullcontext)():
        run = Run([model_of(pickle.loads(problem))], method, options)
    run.backend.loading = run.pace.paused = _announcing(name, topic, run.pace.paused)  # type: ignore[method-assign]
    _RUNS.setdefault(name, run)
    return play(name, None, seconds)


def play(name: str, elite: np.ndarray | None, seconds: float) -> Report:
    if waiting := _TIMERS.pop(name, None):
        waiting.cancel()
    try:
        return _play(_RUNS.get(name), elite, seconds)
    finally:
        timer = _TIMERS[name] = threading.Timer(_ABANDONED_AFTER, forget, [[name]])
        timer.daemon = True
        timer.start()


def _play(run: Run | None, elite: np.ndarray | None, seconds: float) -> Report:
    if run is None:
        return Report(None, "lost", 0.0)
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


def forget(names: list[str]) -> None:
    for name in names:
        _RUNS[name] = None
        if waiting := _TIMERS.pop(name, None):
            waiting.cancel()
