"""``gpusolve solve``."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gpusolve
from gpusolve._cli import shared
from gpusolve._cli.problem import ProblemOptions
from gpusolve._cli.run import RunOptions
from gpusolve._files.solutions import intended_assignment
from gpusolve._methods.registry import METHODS, method_for
from gpusolve._storage.results import as_json, check_output
from gpusolve.plot._answers import pictures_of

_NAMES = ", ".join(dict.fromkeys(method.name for method in METHODS))


def solve(
    source: ProblemOptions,
    run: RunOptions,
    file: Annotated[
        str | None, Argument(help="A QAP or AP3 instance; - for standard input.")
    ] = None,
    method: Annotated[str, Option(metavar="M", help=f"{_NAMES}.")] = "auto",
    settings: shared.Settings = None,
    initial: Annotated[str | None, Option(metavar="FILE", help="A solution to start from.")] = None,
    as_object: shared.AsJson = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write a .sln, .json, .csv, .xlsx or .map."),
    ] = None,
    plot: shared.Plot = None,
) -> None:
    """Search for the best assignment. Ctrl-C prints the best so far."""
    shared.check_distinct_paths([output, plot, run.checkpoint], [file, *source.paths])
    if output is not None:
        check_output(output)
    shared.check_plot(plot)
    problem = source.load(file, run.quiet)
    if output is not None:
        check_output(output, problem.n)
    if output and output.suffix.lower() == ".map" and isinstance(problem, gpusolve.AP3):
        raise ValueError(f"cannot write {output}: a Scotch mapping holds the answer of a QAP")
    with run.arguments() as arguments:
        result = gpusolve.solve(
            problem,
            method_for(problem, method, shared.parameters(settings)),
            initial=None if initial is None else intended_assignment(initial, problem),
            **arguments,
        )
    with shared.saving_afterwards(result, output):
        if as_object:
            print(as_json(result), end="")
        elif output is not None and problem.n > shared.MOST_PRINTED:
            shared.print_rows([("assignment", f"in {output}"), *result._summary()])
        else:
            _print_result(result)
    if plot is not None:
        panels: list[Callable[..., Any]] = [partial(gpusolve.plot.convergence, result)]
        if isinstance(problem, gpusolve.QAP) and problem.n:
            panels[:0] = pictures_of(problem, result)
        shared.save_plot(plot, panels)


def _print_result(result: gpusolve.Result) -> None:
    if result.assignment.ndim == 2:
        shared.print_rows([("i", "j k"), *((i, f"{j} {k}") for i, j, k in result.assignment)])
        print()
        shared.print_rows(result._summary())
    elif result.facilities or result.locations:
        shared.print_rows([("facility", "location"), *result.placements.items()])
        print()
        shared.print_rows(result._summary())
    else:
        listed = " ".join(map(str, result.assignment))
        shared.print_rows([("assignment", listed), *result._summary()])
