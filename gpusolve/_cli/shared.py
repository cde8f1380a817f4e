"""Options and output that several commands share."""

import importlib.util
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gpusolve._input.checks import one_of
from gpusolve._storage.atomic import check_writable, replacing
from gpusolve._storage.labels import printable

MOST_PRINTED = 10_000  # rows of an answer, if it also goes to a file

TimeLimit = Annotated[float | None, Option(metavar="S", help="Seconds to search for.")]
MaxIterations = Annotated[int | None, Option(metavar="N", help="Iterations to search for.")]
BatchSize = Annotated[int | None, Option(metavar="N", help="Lanes that advance together.")]
BackendName = Annotated[str, Option("--backend", metavar="B", help="auto, cpu, cuda or cuda:N.")]
Threads = Annotated[int | None, Option(metavar="N", help="CPU threads; every core by default.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter of the method.")
]
Target = Annotated[str | None, Option(metavar="C", help="Stop at this cost or better.")]
Seed = Annotated[int | None, Option(metavar="N", help="Makes the run repeatable.")]
Checkpoint = Annotated[
    Path | None, Option(metavar="FILE", help="Save the search here, and resume from it.")
]
Encoding = Annotated[str | None, Option(metavar="E", help="The tables' code page, such as cp1250.")]
Delimiter = Annotated[str | None, Option(metavar="C", help="What separates the tables' cells.")]
Decimal = Annotated[str | None, Option(metavar="C", help="The tables' decimal mark.")]
Layout = Annotated[str | None, Option(metavar="L", help="matrix, labelled, list or triangle.")]
Columns = Annotated[
    list[str] | None, Option(metavar="A,B", help="The columns to use, of a list or of coordinates.")
]
Totals = Annotated[bool | None, Option("--totals/--no-totals", help="Whether tables hold totals.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw a .png, .svg or .pdf.")]


def complain(level: str, message: object) -> None:
    print(f"{level}: {printable(message)}", file=sys.stderr)


def print_rows(rows: Iterable[tuple[object, object]]) -> None:
    cells = [(printable(name), printable(value)) for name, value in rows]
    width = max((len(name) for name, _ in cells), default=0)
    for name, value in cells:
        print(f"{name:{width}}  {value}")


@contextmanager
def saving_afterwards(answer: Any, output: Path | None) -> Iterator[None]:
    """Around printing: a closed pipe must not lose the file, nor a full disk the printed answer."""
    try:
        yield
        sys.stdout.flush()
    finally:
        if output is not None:
            answer.save(output)


def assignments(texts: Iterable[str] | None, option: str, form: str) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or ():
        name, equals, value = text.rpartition("=")
        if not (name and equals):
            raise ValueError(f"{option} takes {form}, not {text!r}")
        pairs.append((name.strip() or name, value.strip()))
    return pairs


def number_or_text(value: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return value


def parameters(texts: Iterable[str] | None) -> dict[str, Any]:
    pairs = assignments(texts, "--set", "name=value")
    return {name.replace("-", "_"): number_or_text(value) for name, value in pairs}


def check_distinct_paths(outputs: Iterable[Path | None], inputs: Iterable[str | None]) -> None:
    seen = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in seen:
            raise ValueError(f"{path} is named twice, and would be overwritten")
        seen.add(path.resolve())


def check_plot(path: Path | None) -> None:
    if path is not None:
        one_of(f"picture type for {path}:", path.suffix.lower(), (".png", ".svg", ".pdf", ".jpg"))
        check_writable(path)
        if importlib.util.find_spec("matplotlib") is None:
            raise ValueError("--plot needs Matplotlib: install gpusolve with its plot extra")


def save_plot(path: Path, panels: list[Callable[..., Any]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6 * len(panels), 4.8), layout="constrained")
    for draw, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(ax=ax)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)
