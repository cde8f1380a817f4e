"""Running one entrant of a comparison: a method of ours, SciPy's, or a user's callable."""

import inspect
import time
from collections.abc import Callable
from dataclasses import asdict, fields
from typing import Any, NamedTuple

import numpy as np

from gpusolve._ap3 import AP3
from gpusolve._methods.base import Method
from gpusolve._model.base import model_of
from gpusolve._qap import QAP
from gpusolve._solve import solve

SCIPY_FAQ = "scipy-faq"


class Trial(NamedTuple):
    cost: Any
    runtime: float
    iterations: int
    moves: int
    optimal: bool
    history: list[tuple[float, Any]]


def is_ours(entrant: Any) -> bool:
    return entrant != SCIPY_FAQ and (isinstance(entrant, str | type) or not callable(entrant))


def label_of(entrant: Any) -> str:
    if isinstance(entrant, Method):
        defaults = {field.name: field.default for field in fields(entrant)}
        changed = [
            f"{name}={value}" for name, value in asdict(entrant).items() if value != defaults[name]
        ]
        return f"{entrant.name}({', '.join(changed)})" if changed else entrant.name
    if is_ours(entrant) or entrant == SCIPY_FAQ:
        return getattr(entrant, "name", str(entrant))
    return getattr(entrant, "__name__", type(entrant).__name__)


def run_trial(problem: QAP | AP3, entrant: Any, seed: int, settings: dict[str, Any]) -> Trial:
    if is_ours(entrant):
        result = solve(problem, entrant, seed=seed, **settings)
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt  # a run that was cut short must not count
        return Trial(
            result.cost,
            result.runtime,
            result.iterations,
            result.moves,
            result.optimal,
            result.history,
        )
    if entrant == SCIPY_FAQ:
        return _restarted_faq(problem, seed, settings["time_limit"])
    return _called(entrant, problem, {"seed": seed, **settings})


def _called(function: Callable[..., Any], problem: QAP | AP3, offered: dict[str, Any]) -> Trial:
    accepted = inspect.signature(function).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in accepted.values())
    began = time.perf_counter()
    answer = function(problem, **{k: v for k, v in offered.items() if takes_all or k in accepted})
    runtime = time.perf_counter() - began
    assignment = getattr(answer, "col_ind", getattr(answer, "assignment", answer))
    try:
        cost = problem.cost(model_of(problem).starts(assignment)[0])
    except ValueError as error:
        reason = str(error).replace("initial", "its answer", 1)
        raise ValueError(f"entrant {label_of(function)}: {reason}") from None
    return Trial(cost, runtime, 1, 0, False, [(runtime, cost)])


def _has_extras(problem: QAP) -> bool:
    return problem.linear is not None or problem.forbidden is not None


def _restarted_faq(problem: QAP | AP3, seed: int, time_limit: float | None) -> Trial:
    """SciPy's default from the barycentre, then from random points until the time is up."""
    from scipy.optimize import quadratic_assignment

    if not isinstance(problem, QAP) or problem.n != problem.shape[1] or _has_extras(problem):
        raise ValueError(
            f"{SCIPY_FAQ} takes only square QAPs without a linear term or forbidden placements"
        )
    matrices = problem.flow.astype(float), problem.distance.astype(float)
    options = {"maximize": problem.maximize, "rng": np.random.default_rng(seed)}
    options["partial_match"] = np.array(list(problem.fixed.items()), np.int64).reshape(-1, 2)
    sign, history, starts = -1 if problem.maximize else 1, list[tuple[float, Any]](), 0
    began, seconds = time.perf_counter(), 0.0
    while not starts or seconds < (time_limit or 0):
        start = "randomized" if starts else "barycenter"
        cost = problem.cost(
            quadratic_assignment(*matrices, options=options | {"P0": start}).col_ind
        )
        seconds, starts = time.perf_counter() - began, starts + 1
        if not history or sign * cost < sign * history[-1][1]:
            history.append((seconds, cost))
    return Trial(history[-1][1], seconds, starts, 0, False, history)
