"""Options and output that several commands share."""

import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from gpusolve._gqap import GQAP
from gpusolve._io.labels import format_cost, printable
from gpusolve._io.stored.atomic import check_writable, replacing
from gpusolve._model.checks import one_of

MOST_PRINTED = 10_000  # rows of an answer, if it also goes to a file

Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Set a parameter of the method. May be repeated."),
]
AsJson = Annotated[bool, Option("--json", help="Print the answer as one JSON object.")]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the answer in a .png, .svg or .pdf.")
]


def complain(level: str, message: object) -> None:
    print(f"{level}: {printable(message)}", file=sys.stderr)


def print_rows(rows: Iterable[Sequence[object]]) -> None:
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for *names, value in cells:
        print(*map(str.ljust, names, widths), value, sep="  ")


@contextmanager
def saving_afterwards(save: Callable[[], None] | None) -> Iterator[None]:
    """Around printing: a closed pipe must not lose the file, nor a full disk the printed answer."""
    try:
        yield
        sys.stdout.flush()
    finally:
        if save is not None:
            save()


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


def text(metavar: str, description: str) -> Any:
    return Option(metavar=metavar, help=description, show_default=False)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each parameter that is a dataclass, in that parameter's place."""
    own = inspect.signature(command).parameters
    groups = {
        name: each.annotation
        for name, each in own.items()
        if hasattr(each.annotation, "__dataclass_fields__")
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    shown = [each for name, each in own.items() if name not in groups]
    shown += [each for listed in members.values() for each in listed.values()]

    @wraps(command)
    def flattened(**values: Any) -> None:
        made = {k: group(*map(values.pop, members[k])) for k, group in groups.items()}
        command(**made, **values)

    flattened.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    flattened.__annotations__ = {each.name: each.annotation for each in shown}
    return flattened


def heaviest_load(problem: object, assignment: np.ndarray) -> list[tuple[str, str]]:
    """A row on the location that is fullest for its capacity, if the problem has capacities."""
    if not isinstance(problem, GQAP):
        return []
    loads, capacity = problem.loads(assignment), problem.capacity
    fullest = (loads / np.where(capacity > 0, capacity, 1)).argmax()
    return [
        (
            "heaviest load",
            f"{format_cost(loads[fullest].item())} of {format_cost(capacity[fullest].item())}",
        )
    ]
