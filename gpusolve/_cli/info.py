"""``gpusolve info``."""

import json
import math
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Annotated, Any

import numpy as np
from typer import Argument

import gpusolve
from gpusolve._cli import shared
from gpusolve._cli.problem import ProblemOptions, takes_problem
from gpusolve._engines.matcher import match
from gpusolve._engines.pace import Pace
from gpusolve._engines.selection import select_backend
from gpusolve._input.matrices import Dense, Matrix
from gpusolve._methods.mmas import suited_local_search
from gpusolve._prepare.ap3 import PreparedAP3
from gpusolve._prepare.bounds import gilmore_lawler_bound, sorted_edge_bound
from gpusolve._prepare.edge_bounds import nearest_neighbour_bound
from gpusolve._prepare.qap import PreparedQAP
from gpusolve._prepare.structure import spread_of
from gpusolve._result import format_cost
from gpusolve._run.outcome import has_no_choice
from gpusolve._storage.labels import printable

_LARGEST_GILMORE_LAWLER, _MOST_SHOWN = 500, 16
_LARGEST_TABULATED = 1000  # beyond it, sparse flows and formulas are not written out


def _qap_facts(problem: gpusolve.QAP) -> dict[str, Any]:
    facts: dict[str, Any] = {"kind": "QAP", "n": problem.n, "locations": problem.shape[1]}
    for name, matrix in (("flow", problem._flow), ("distance", problem._distance)):
        zeros, spread = spread_of(matrix)
        facts[f"{name}_symmetric"] = matrix._is_symmetric
        facts[f"{name}_sparsity_percent"] = round(100 * zeros, 2)
        facts[f"{name}_dominance"] = round(spread, 2) if math.isfinite(spread) else None
    if not isinstance(problem._flow, Dense):
        facts["flows"] = problem._flow._nonzeros
    is_whole = isinstance(problem._flow, Dense) and isinstance(problem._distance, Dense)
    if problem.shape[1] > _LARGEST_TABULATED and not is_whole:
        return facts | {"nearest_neighbour_lower_bound": nearest_neighbour_bound(problem)}
    facts["mmas_local_search"] = suited_local_search(problem)
    if has_no_choice(problem):
        return facts
    prepared = PreparedQAP([problem], rearrange=False)
    side = "upper" if problem.maximize else "lower"
    facts["field_type"] = prepared.dtype.name
    facts[f"sorted_edge_{side}_bound"] = prepared.user_bound(sorted_edge_bound(prepared))
    if prepared.size <= _LARGEST_GILMORE_LAWLER:
        with closing(select_backend("cpu", 1)) as backend:
            bound = gilmore_lawler_bound(prepared, partial(match, backend, Pace(lambda: None)))
        facts[f"gilmore_lawler_{side}_bound"] = (
            None if bound is None else prepared.user_bound(bound)
        )
    return facts


def _ap3_facts(problem: gpusolve.AP3) -> dict[str, Any]:
    allowed = np.isfinite(problem.costs)
    facts = {
        "kind": "AP3",
        "n": problem.n,
        "shape": list(problem.shape),
        "forbidden_triplets": int(np.count_nonzero(~allowed)),
    }
    if problem.n:
        prepared, side = PreparedAP3(problem), "upper" if problem.maximize else "lower"
        facts["least_cost"] = problem.costs[allowed].min().item()
        facts["greatest_cost"] = problem.costs[allowed].max().item()
        facts[f"row_{side}_bound"] = prepared.user_bound(0)
    return facts


@takes_problem
def info(
    source: ProblemOptions,
    file: Annotated[
        str | None, Argument(help="A QAP or AP3 instance; - for standard input.")
    ] = None,
    as_object: shared.AsJson = False,
) -> None:
    """Describe an instance: size, symmetry, sparsity, dominance and bounds."""
    problem = source.load(file, quiet=as_object)
    facts = _qap_facts(problem) if isinstance(problem, gpusolve.QAP) else _ap3_facts(problem)
    if as_object:
        print(json.dumps(facts))
    else:
        shared.print_rows(
            (name.replace("_", " "), _shown(name, value)) for name, value in facts.items()
        )
        if isinstance(problem, gpusolve.QAP) and file is None:
            _print_corner("flow", problem._flow, problem.facilities)
            _print_corner("distance", problem._distance, problem.locations)


def _print_corner(name: str, matrix: Matrix, labels: Sequence[Any] | None) -> None:
    shown = np.arange(min(len(matrix), _MOST_SHOWN))
    names = [printable(labels[i] if labels else i)[:14] for i in shown.tolist()]
    values = matrix._at(shown[:, None], shown).tolist()
    rows = [
        [name, *names],
        *([who, *(f"{v:.6g}" for v in row)] for who, row in zip(names, values, strict=True)),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for first, *cells in rows:
        print(first.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    if len(shown) < len(matrix):
        print(f"and {len(matrix) - len(shown):,} more rows and columns")


def _shown(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "undefined"
    return f"{value:.2f}" if name.endswith(("dominance", "percent")) else format_cost(value)
