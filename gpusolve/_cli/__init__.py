"""The ``gpusolve`` command."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer

from gpusolve import __version__, _startup
from gpusolve._cli import bench, doctor, evaluate, generate, info, match, solve
from gpusolve._cli.shared import complain, with_groups
from gpusolve._model.checks import ReadingNote

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("solve")(with_groups(solve.solve))
app.command("match")(with_groups(match.match))
app.command("eval")(with_groups(evaluate.evaluate))
app.command("info")(with_groups(info.info))
app.command("generate")(generate.generate)
app.command("bench")(with_groups(bench.bench))
app.command("doctor")(doctor.doctor)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gpusolve {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Lay out facilities, map processes and match graphs: a solver for assignment problems."""


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    complain("note" if issubclass(category, ReadingNote) else "warning", message)


def main(arguments: list[str] | None = None) -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # a narrow code page must not lose a result
    if arguments is None:  # the process is ours: collections would only rescan imported modules
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            _startup.ready()
            warnings.showwarning = _show_warning
            app(arguments, prog_name="gpusolve")
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        sys.exit(2)
    except (ValueError, ImportError, MemoryError) as error:
        complain("error", str(error) or "out of memory")
        sys.exit(2)
