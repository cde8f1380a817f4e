"""One scored pair of graphs, or very many small ones."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from gpusolve._engines.dense.products import products
from gpusolve._engines.selection import select_backend
from gpusolve._input.graphs import adjacency
from gpusolve._methods.base import Method
from gpusolve._methods.scored import ScoredAnnealing
from gpusolve._model.scored import ScoredModel
from gpusolve._qap import QAP
from gpusolve._result import Result
from gpusolve._run.gpu.companion import has_cupy
from gpusolve._run.gpu.joining import JoinedRun
from gpusolve._run.options import Options
from gpusolve._run.progress import Display
from gpusolve._scored.polish import polished
from gpusolve._solve import solve

LARGEST_STACKED = 48  # beyond it, annealing needs a good start
_LARGEST_ANNEALED = 4000
_OPENING, _POLISH = 0.4, 0.08  # shares of a time limit
_SMALLEST_STACK, _FOR_GPU, _STACKED_ENTRIES = 48, 4096, 1 << 20


def _leading_product(model: ScoredModel) -> QAP:
    """The nearest plain matching, with the layers added up."""
    parts = [products(model, *arcs, 1, by_size=True) for arcs in model.arcs]
    sides = []
    for side, size in enumerate(model.shape):
        tails, heads = (np.concatenate([arcs[side][end] for arcs in model.arcs]) for end in (0, 1))
        weights = np.concatenate([(part.own, part.other)[side][0] for part in parts])
        sides.append(adjacency(size, tails, heads, weights))
    return QAP(sides[0], sides[1], model.linear, model.fixed, maximize=True)


def _rescored(model: ScoredModel, result: Result, assignment: np.ndarray, runtime: float) -> Result:
    cost = model.costs(assignment[None])[0].item()
    history = [(when + runtime - result.runtime, each) for when, each in result.history[:-1]]
    return replace(
        result,
        assignment=assignment,
        cost=cost,
        optimal=model.has_no_choice,
        lower_bound=None,
        upper_bound=None,
        history=[*history, (runtime, cost)],
        runtime=runtime,
        stop_reason="converged" if result.optimal else result.stop_reason,
        facilities=model.facilities,
        locations=model.locations,
    )


def solve_scored(
    model: ScoredModel, method: str | Method = "auto", executor: Any = None, **given: Any
) -> Result:
    """``method`` finds the start of a large pair, by the leading product."""
    options, spent = Options(**given), 0.0
    if executor is not None or options.checkpoint is not None:
        raise ValueError("checkpoints and clusters serve only the product score on one layer")
    options.seed, limit = options.drawn_seed(), options.time_limit
    is_annealed = model.shape[1] <= _LARGEST_ANNEALED
    if model.shape[1] > LARGEST_STACKED or method != "auto":
        share = limit and limit * (_OPENING if is_annealed else 1)
        own: dict[str, Any] = {"time_limit": share, "target": None, "callback": None}
        opening = solve(_leading_product(model), method, **vars(options) | own)
        rivals = np.vstack([opening.assignment, *[options.initial] * (options.initial is not None)])
        options.initial, spent = rivals[model.costs(rivals).argmax()], opening.runtime
        if not is_annealed or opening.stop_reason == "interrupted":
            only = replace(opening, history=[], batch_costs=model.costs(rivals[:1]))
            return _rescored(model, only, options.initial, spent)
    options.time_limit = limit and max(limit * (1 - _POLISH) - spent, 0)
    result = JoinedRun([model], ScoredAnnealing(), options).complete()[0]
    if model.has_no_choice:
        return result
    began, assignment = time.perf_counter(), result.assignment
    if result.stop_reason not in ("interrupted", "callback", "target"):
        is_timed = limit is not None and options.max_iterations is None
        assignment = polished(model, assignment, (limit or 0) * _POLISH if is_timed else math.inf)
    return _rescored(
        model, result, assignment, spent + result.runtime + time.perf_counter() - began
    )


def solve_stacks(
    sizes: Sequence[int], model_at: Callable[[int], ScoredModel], options: Options
) -> Iterator[tuple[int, ScoredModel, Result]]:
    """In order of size, a stack at a time. The time limit covers the caller's work too."""
    order = np.argsort(sizes, kind="stable")
    shares = np.asarray(sizes, float)[order] ** 2 + 100
    with closing(select_backend(options.backend, options.threads)) as backend:
        # A core is quickest on a stack that its cache holds, and a GPU on one that fills it.
        most = max(_SMALLEST_STACK, backend.full_width)
    if options.backend == "auto" and len(order) >= _FOR_GPU and has_cupy():
        most = _FOR_GPU // 4
    display, inner = Display() if options.progress else None, replace(options, progress=False)
    inner.seed, spent, first, overhead = options.drawn_seed(), 0.0, 0, 0.0
    limit, is_interrupted = options.time_limit, False
    try:
        while first < len(order):
            began, reach = time.perf_counter(), order[first : first + most]
            fitting = sum(sizes[each] <= LARGEST_STACKED for each in reach)
            members = reach[: max(1, min(fitting, _STACKED_ENTRIES // (sizes[reach[-1]] + 1) ** 2))]
            last, models = first + len(members), [model_at(each) for each in members]
            if limit is not None:
                left = max(limit - spent - overhead * (len(order) - first), 0)
                inner.time_limit = left * shares[first:last].sum() / shares[first:].sum()
            if is_interrupted:
                inner.time_limit = 0
            called = time.perf_counter()
            results = (
                _solved(models, inner) if fitting else [solve_scored(models[0], **vars(inner))]
            )
            returned, runtime = time.perf_counter(), max(each.runtime for each in results)
            is_interrupted |= any(each.stop_reason == "interrupted" for each in results)
            for index, model, result in zip(members.tolist(), models, results, strict=True):
                result.stop_reason = "interrupted" if is_interrupted else result.stop_reason
                yield index, model, result
            # Compiling is off the clock, as in a single run.
            around = time.perf_counter() - returned + called - began
            around += min(returned - called - runtime, 3e-4 * len(members))
            spent, first = spent + runtime + around, last
            overhead = (around + max(runtime - (inner.time_limit or 0), 0)) / len(members)
            if display and display.is_due(spent):
                display.show(spent, first / len(order), f"{first:,} of {len(order):,} pairs")
    finally:
        if display:
            display.close()


def _solved(models: list[ScoredModel], options: Options) -> list[Result]:
    open_ones = [each for each in models if not each.has_no_choice]
    method = ScoredAnnealing()
    found = iter(JoinedRun(open_ones, method, options).complete() if open_ones else ())
    return [
        JoinedRun([each], method, options).complete()[0] if each.has_no_choice else next(found)
        for each in models
    ]
