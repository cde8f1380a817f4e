"""``gpusolve match``."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gpusolve
from gpusolve._cli import shared
from gpusolve._cluster.jobs import connected
from gpusolve._matching import check_matching_output
from gpusolve._methods.registry import method_for


def match(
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
    time_limit: shared.TimeLimit = None,
    max_iterations: shared.MaxIterations = None,
    target: shared.Target = None,
    seed: shared.Seed = None,
    batch_size: shared.BatchSize = None,
    backend: shared.BackendName = "auto",
    threads: shared.Threads = None,
    as_object: shared.AsJson = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write a .csv, .xlsx or .json.")
    ] = None,
    checkpoint: shared.Checkpoint = None,
    scheduler: shared.Scheduler = None,
    quiet: shared.Quiet = False,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
    decimal: shared.Decimal = None,
    layout: shared.Layout = None,
    columns: shared.Columns = None,
    totals: shared.Totals = None,
) -> None:
    """Pair the nodes of two graphs so that their edges overlap the most."""
    shared.check_distinct_paths([output, checkpoint], [a, b, similarity])
    if output is not None:
        check_matching_output(output)
    with connected(scheduler) as executor:
        matching = gpusolve.match(
            a,
            b,
            shared.assignments(fix, "--fix", "A=B"),
            similarity,
            undirected=undirected,
            method=method_for(gpusolve.QAP([], []), method, shared.parameters(settings)),
            encoding=encoding,
            delimiter=delimiter,
            decimal=decimal,
            layout=layout,
            columns=columns or (),
            totals=totals,
            report=None if quiet else partial(shared.complain, "read"),
            time_limit=time_limit,
            max_iterations=max_iterations,
            target=None if target is None else shared.number_or_text(target),
            seed=seed,
            batch_size=batch_size,
            backend=backend,
            threads=threads,
            progress=not quiet,
            checkpoint=checkpoint,
            executor=executor,
        )
    with shared.saving_afterwards(matching, output):
        if as_object:
            print(matching._json(), end="")
        elif output is not None and len(matching.pairs) > shared.MOST_PRINTED:
            shared.print_rows([("pairs", f"in {output}"), *matching._summary()])
        else:
            shared.print_rows([("a", "b"), *matching.pairs.items()])
            print()
            shared.print_rows(matching._summary())
