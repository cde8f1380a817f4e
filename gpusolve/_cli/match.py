"""``gpusolve match``."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gpusolve
from gpusolve._cli import shared
from gpusolve._cli.problem import ReadingOptions
from gpusolve._cli.run import RunOptions
from gpusolve._matching import check_matching_output
from gpusolve._methods.registry import method_for


def match(
    run: RunOptions,
    reading: ReadingOptions,
    a: Annotated[str, Argument(help="A graph: an edge list, a table, or any usual format.")],
    b: Annotated[str, Argument(help="The other graph.")],
    undirected: Annotated[bool, Option("--undirected", help="Let each edge go both ways.")] = False,
    fix: Annotated[list[str] | None, Option(metavar="A=B", help="A pair that is known.")] = None,
    similarity: Annotated[
        str | None, Option(metavar="FILE", help="What each pair of nodes adds to the score.")
    ] = None,
    method: Annotated[
        str, Option(metavar="M", help="auto, softassign, or any QAP method.")
    ] = "auto",
    settings: shared.Settings = None,
    as_object: shared.AsJson = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write a .csv, .xlsx or .json.")
    ] = None,
) -> None:
    """Pair the nodes of two graphs so that their edges overlap the most."""
    shared.check_distinct_paths([output, run.checkpoint], [a, b, similarity])
    if output is not None:
        check_matching_output(output)
    with run.arguments() as arguments:
        matching = gpusolve.match(
            a,
            b,
            shared.assignments(fix, "--fix", "A=B"),
            similarity,
            undirected=undirected,
            method=method_for(gpusolve.QAP([], []), method, shared.parameters(settings)),
            report=None if run.quiet else partial(shared.complain, "read"),
            **vars(reading),
            **arguments,
        )
    with shared.saving_afterwards(partial(matching.save, output) if output else None):
        if as_object:
            print(matching._json(), end="")
        elif output is not None and len(matching.pairs) > shared.MOST_PRINTED:
            shared.print_rows([("pairs", f"in {output}"), *matching._summary()])
        else:
            shared.print_rows([("a", "b"), *matching.pairs.items()])
            print()
            shared.print_rows(matching._summary())
