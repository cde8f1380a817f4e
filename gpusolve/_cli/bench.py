"""``gpusolve bench``."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gpusolve
from gpusolve._cli import shared
from gpusolve._cli.run import BudgetOptions
from gpusolve._methods.registry import method_for
from gpusolve._model.checks import real_number


def _solver(text: str, first_file: str) -> Any:
    name, _, settings = text.partition(":")
    if not settings:
        return name
    return method_for(gpusolve.read(first_file), name, shared.parameters(settings.split(",")))


def bench(
    run: BudgetOptions,
    files: Annotated[list[str], Argument(help="Files that each hold a whole problem.")],
    method: Annotated[
        list[str] | None,
        Option(
            metavar="M",
            help="A method, as in tabu, mmas:ants=10,patience=5 or scipy-faq. May be repeated.",
        ),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="Runs per method and instance.")] = 3,
    target_gap: Annotated[
        float, Option(metavar="PERCENT", help="A run this close to the best cost counts as a hit.")
    ] = 0.0,
    as_object: shared.AsJson = False,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            "--csv",
            metavar="FILE",
            help="Add each run to this CSV, and resume from it.",
        ),
    ] = None,
    plot: shared.Plot = None,
) -> None:
    """Compare methods on instances, with the same limits for each run."""
    real_number("--target-gap", target_gap)
    shared.check_distinct_paths([output, plot], files)
    shared.check_plot(plot)
    solvers = [_solver(text, files[0]) for text in method or ["auto"]]
    with run.arguments() as arguments:
        comparison = gpusolve.compare(
            files,
            solvers,
            seeds,
            output=output,
            **arguments,
        )
    print(
        json.dumps({"summary": comparison.summary(target_gap)})
        if as_object
        else comparison._text(target_gap)
    )
    if comparison.interrupted:
        advice = "; the same command goes on from here" if output else ""
        shared.complain("note", f"interrupted{advice}")
    if plot is not None and comparison.rows:
        table, curves = gpusolve.plot.gap_table, gpusolve.plot.convergence
        hits = partial(gpusolve.plot.time_to_target, comparison, target_gap)
        shared.save_plot(plot, [partial(table, comparison), hits, partial(curves, comparison)])
