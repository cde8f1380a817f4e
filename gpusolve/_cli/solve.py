"""``gpusolve solve``."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gpusolve
from gpusolve._cli import shared
from gpusolve._cli.problem import ProblemOptions
from gpusolve._cli.run import RunOptions
from gpusolve._cli.shared import heaviest_load
from gpusolve._io.labels import format_cost
from gpusolve._io.launch.writers import MAPPING_WRITERS, file_type
from gpusolve._io.stored.results import as_json, check_output, mapping_of
from gpusolve._methods.registry import METHODS, method_for
from gpusolve._read.solutions import intended_assignment
from gpusolve.plot._answers import pictures_of

_NAMES = ", ".join(dict.fromkeys(method.name for method in METHODS))


def solve(
    source: ProblemOptions,
    run: RunOptions,
    file: Annotated[
        str | None, Argument(help="A file with a whole problem, or - for standard input.")
    ] = None,
    method: Annotated[str, Option(metavar="M", help=f"One of {_NAMES}.")] = "auto",
    settings: shared.Settings = None,
    initial: Annotated[str | None, Option(metavar="FILE", help="A solution to start from.")] = None,
    as_object: shared.AsJson = False,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save the answer as .sln, .json, .csv, .xlsx, .map, .part, .rankfile, .hostfile "
            "or .order.",
        ),
    ] = None,
    plot: shared.Plot = None,
) -> None:
    """Search for the best assignment. Ctrl-C prints the best so far.

    Give either a FILE, or --flow with one of --distance, --coordinates, --locations and --machine.
    """
    shared.check_distinct_paths([output, plot, run.checkpoint], [file, *source.files])
    if output is not None:
        check_output(output)
    shared.check_plot(plot)
    problem = source.load(file, run.quiet, output)
    if output is not None:
        check_output(output, problem.n)
    if output and file_type(output) in MAPPING_WRITERS and isinstance(problem, gpusolve.AP3):
        raise ValueError(f"cannot write {output}: a mapping holds the answer of a QAP")
    with run.arguments() as arguments:
        result = gpusolve.solve(
            problem,
            method_for(problem, method, shared.parameters(settings)),
            initial=None if initial is None else intended_assignment(initial, problem),
            **arguments,
        )
    if output and file_type(output) == ".hostfile" and not isinstance(problem, gpusolve.AP3):
        result = _as_launched(problem, result)
    summary = result._summary()
    summary[1:1] = heaviest_load(problem, result.assignment)
    with shared.saving_afterwards(partial(result.save, output) if output else None):
        if as_object:
            print(as_json(result), end="")
            for name, load in heaviest_load(problem, result.assignment) if not run.quiet else ():
                shared.complain(name, load)
        elif output is not None and problem.n > shared.MOST_PRINTED:
            shared.print_rows([("assignment", f"in {output}"), *summary])
        else:
            _print_result(result, summary)
    if plot is not None:
        panels: list[Callable[..., Any]] = [partial(gpusolve.plot.convergence, result)]
        if not isinstance(problem, gpusolve.AP3) and problem.n:
            panels[:0] = pictures_of(problem, result)
        shared.save_plot(plot, panels)


def _print_result(result: gpusolve.Result, summary: list[tuple[str, str]]) -> None:
    if result.assignment.ndim == 2:
        shared.print_rows([("i", "j k"), *((i, f"{j} {k}") for i, j, k in result.assignment)])
        print()
        shared.print_rows(summary)
    elif result.facilities or result.locations:
        shared.print_rows([("facility", "location"), *result.placements.items()])
        print()
        shared.print_rows(summary)
    else:
        listed = " ".join(map(str, result.assignment))
        shared.print_rows([("assignment", listed), *summary])


def _as_launched(problem: gpusolve.QAP | gpusolve.GQAP, result: gpusolve.Result) -> gpusolve.Result:
    """A hostfile gives each rank the next slot of its host, so that is the answer to report."""
    places = mapping_of(result).as_launched()
    cost = problem.cost(places)
    if cost == result.cost:
        is_constrained = bool(problem.fixed) or problem.forbidden is not None
        return result if is_constrained else replace(result, assignment=places)
    shared.complain(
        "note",
        "a hostfile holds no rank's place within its host. The cost is that of the file; "
        f"a .rankfile would hold an answer of cost {format_cost(result.cost)}",
    )
    history = [(result.runtime, cost)]
    return replace(result, assignment=places, cost=cost, optimal=False, history=history)
