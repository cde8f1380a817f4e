"""``gpusolve match``."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gpusolve
from gpusolve._cli import shared
from gpusolve._cli.problem import ReadingOptions
from gpusolve._cli.run import RunOptions
from gpusolve._edit.answer import EditDistance
from gpusolve._edit.distances import compare_pair, edit_settings
from gpusolve._edit.labelled import Labels
from gpusolve._io.networks import reading_of
from gpusolve._matching import check_matching_output
from gpusolve._methods.registry import method_for


def match(
    run: RunOptions,
    reading: ReadingOptions,
    a: Annotated[str, Argument(help="A graph file, or a table of edges.")],
    b: Annotated[str, Argument(help="The other graph.")],
    undirected: Annotated[bool, Option("--undirected", help="Let each edge go both ways.")] = False,
    fix: Annotated[
        list[str] | None,
        Option(metavar="A=B", help="Two nodes that belong together. May be repeated."),
    ] = None,
    similarity: Annotated[
        str | None, Option(metavar="FILE", help="What each pair of nodes adds to the score.")
    ] = None,
    score: Annotated[
        str,
        Option(
            metavar="S",
            help="What two overlapping edges score: the product or min of their weights.",
        ),
    ] = "product",
    layer: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Two more files, with another kind of edge on the same nodes."),
    ] = None,
    edit_distance: Annotated[
        bool,
        Option(
            "--edit-distance",
            help="Find the cheapest edits from A to B. Set costs as in --set node_del_cost=2.",
        ),
    ] = False,
    node_label: Annotated[
        str | None, shared.text("NAME", "For edits: the attribute that labels a node.")
    ] = None,
    edge_label: Annotated[
        str | None, shared.text("NAME", "For edits: the attribute that labels an edge.")
    ] = None,
    method: Annotated[
        str, Option(metavar="M", help="auto, softassign, or any QAP method.")
    ] = "auto",
    settings: shared.Settings = None,
    as_object: shared.AsJson = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Save the answer as .csv, .xlsx or .json."),
    ] = None,
) -> None:
    """Pair the nodes of two graphs, or find their edit distance."""
    layers = [_two_files(each) for each in layer or ()]
    inputs = [a, b, similarity, *(path for pair in layers for path in pair)]
    shared.check_distinct_paths([output, run.checkpoint], inputs)
    if output is not None:
        check_matching_output(output)
    report = None if run.quiet else partial(shared.complain, "read")
    if edit_distance:
        unused = fix, similarity, layer, run.checkpoint, run.scheduler, run.target
        if any(unused) or score != "product" or method != "auto":
            raise ValueError(
                "--edit-distance takes none of --fix, --similarity, --score, --layer, --method, "
                "--target, --checkpoint and --scheduler"
            )
        with run.arguments() as arguments:
            given = {k: v for k, v in arguments.items() if v is not None}
        given |= shared.parameters(settings)
        labels = Labels("node", node_label, None), Labels("edge", edge_label, None)
        editing, options = edit_settings(*labels, given)
        how = reading_of(undirected, report, **vars(reading))
        return _print_edits(compare_pair(a, b, editing, how, options), as_object, output)
    if node_label or edge_label:
        raise ValueError("--node-label and --edge-label need --edit-distance")
    with run.arguments() as arguments:
        matching = gpusolve.match(
            a,
            b,
            shared.assignments(fix, "--fix", "A=B"),
            similarity,
            score=score,
            layers=layers,
            undirected=undirected,
            method=method_for(gpusolve.QAP([], []), method, shared.parameters(settings)),
            report=report,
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


def _two_files(text: str) -> tuple[str, str]:
    """The comma that parts them is the one with a file on each side."""
    splits = [(text[:at], text[at + 1 :]) for at, mark in enumerate(text) if mark == ","]
    if not splits:
        raise ValueError(f"--layer takes two files, as in A,B, not {text!r}")
    return next((pair for pair in splits if all(Path(p).exists() for p in pair)), splits[0])


def _print_edits(answer: EditDistance, as_object: bool, output: Path | None) -> None:
    with shared.saving_afterwards(partial(answer.save, output) if output else None):
        if as_object:
            print(answer._json(), end="")
            return
        if output is None or len(answer.pairs) <= shared.MOST_PRINTED:
            for rows in ([("a", "b"), *answer.pairs.items()], answer._rows()):
                if len(rows) > 1:
                    shared.print_rows(rows)
                    print()
        shared.print_rows(answer._summary())
