"""``gpusolve info``."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Annotated, Any

import numpy as np
from typer import Argument

from gpusolve._cli import shared
from gpusolve._cli.problem import ProblemOptions
from gpusolve._engines.ap3.prepared import PreparedAP3
from gpusolve._engines.dense.bounds import gilmore_lawler_bound, sorted_edge_bound
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.structure import spread_of
from gpusolve._engines.linear_assignment import match
from gpusolve._engines.pace import Pace
from gpusolve._engines.selection import select_backend
from gpusolve._engines.sparse.bounds import nearest_neighbour_bound
from gpusolve._io.labels import format_cost, printable
from gpusolve._methods.mmas import suited_local_search
from gpusolve._model.ap3 import AP3Model
from gpusolve._model.base import Model, model_of
from gpusolve._model.gqap import GQAPModel
from gpusolve._model.matrices import Dense, Matrix
from gpusolve._model.qap import QAPModel

_LARGEST_GILMORE_LAWLER, _MOST_SHOWN = 500, 16
_LARGEST_TABULATED = 1000  # beyond it, sparse flows and formulas are not written out


def _qap_facts(problem: QAPModel) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "kind": "GQAP" if isinstance(problem, GQAPModel) else "QAP",
        "n": problem.n,
        "locations": problem.shape[1],
    }
    for name, matrix in (("flow", problem.flow), ("distance", problem.distance)):
        zeros, spread = spread_of(matrix)
        facts[f"{name}_symmetric"] = matrix.is_symmetric
        facts[f"{name}_sparsity_percent"] = round(100 * zeros, 2)
        facts[f"{name}_dominance"] = round(spread, 2) if math.isfinite(spread) else None
    if not isinstance(problem.flow, Dense):
        facts["flows"] = problem.flow.nonzeros
    if isinstance(problem, GQAPModel):
        sizes, capacity = problem.sizes, problem.capacity
        return facts | {
            "total_size": sizes.sum().item(),
            "greatest_size": sizes.max(initial=0).item(),
            "total_capacity": capacity.sum().item(),
            "least_capacity": capacity.min().item(),
            "greatest_capacity": capacity.max().item(),
        }
    is_whole = isinstance(problem.flow, Dense) and isinstance(problem.distance, Dense)
    if problem.shape[1] > _LARGEST_TABULATED and not is_whole:
        return facts | {"nearest_neighbour_lower_bound": nearest_neighbour_bound(problem)}
    facts["mmas_local_search"] = suited_local_search(problem)
    if problem.has_no_choice:
        return facts
    prepared = PreparedDense([problem], rearrange=False)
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


def _ap3_facts(problem: AP3Model) -> dict[str, Any]:
    allowed = np.isfinite(problem.cube)
    facts = {
        "kind": "AP3",
        "n": problem.n,
        "shape": list(problem.shape),
        "forbidden_triplets": int(np.count_nonzero(~allowed)),
    }
    if problem.n:
        prepared, side = PreparedAP3(problem), "upper" if problem.maximize else "lower"
        facts["least_cost"] = problem.cube[allowed].min().item()
        facts["greatest_cost"] = problem.cube[allowed].max().item()
        facts[f"row_{side}_bound"] = prepared.user_bound(0)
    return facts


_FACTS: dict[type[Model], Callable[..., dict[str, Any]]] = {
    QAPModel: _qap_facts,
    GQAPModel: _qap_facts,
    AP3Model: _ap3_facts,
}


def info(
    source: ProblemOptions,
    file: Annotated[
        str | None, Argument(help="A file with a whole problem, or - for standard input.")
    ] = None,
    as_object: shared.AsJson = False,
) -> None:
    """Describe a problem, and show how its tables were read.

    It prints the size, the symmetry, the share of zeros, the dominance (a matrix's standard
    deviation in percent of its mean), and bounds on the cost.
    """
    problem = model_of(source.load(file, quiet=as_object))
    facts = _FACTS[type(problem)](problem)
    if as_object:
        print(json.dumps(facts))
    else:
        shared.print_rows(
            (name.replace("_", " "), _shown(name, value)) for name, value in facts.items()
        )
        if isinstance(problem, QAPModel) and file is None:
            _print_corner("flow", problem.flow, problem.facilities)
            _print_corner("distance", problem.distance, problem.locations)


def _print_corner(name: str, matrix: Matrix, labels: Sequence[Any] | None) -> None:
    shown = np.arange(min(len(matrix), _MOST_SHOWN))
    names = [printable(labels[i] if labels else i)[:14] for i in shown.tolist()]
    values = matrix.at(shown[:, None], shown).tolist()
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
