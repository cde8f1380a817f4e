"""The options of a run, for every command that searches."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gpusolve._cli.shared import number_or_text, text
from gpusolve._run.dask.client import connected


@dataclass
class BudgetOptions:
    time_limit: Annotated[float | None, text("S", "Stop after this many seconds.")] = None
    max_iterations: Annotated[int | None, text("N", "Stop after this many iterations.")] = None
    batch_size: Annotated[int | None, text("N", "How many searches run side by side.")] = None
    backend: Annotated[str, text("B", "auto (the default), cpu, cuda or cuda:N.")] = "auto"
    threads: Annotated[
        int | None, text("N", "The most CPU threads to use. By default, one per core.")
    ] = None
    scheduler: Annotated[str | None, text("ADDRESS", "Run on this Dask cluster.")] = None
    quiet: Annotated[
        bool, Option("--quiet", "-q", help="Show no progress, and not what was read.")
    ] = False

    @contextmanager
    def arguments(self) -> Iterator[dict[str, Any]]:
        """As the Python functions take them, connected to any cluster."""
        given = {k: v for k, v in vars(self).items() if k not in ("scheduler", "quiet")}
        with connected(self.scheduler) as executor:
            yield given | {"progress": not self.quiet, "executor": executor}


@dataclass
class RunOptions(BudgetOptions):
    target: Annotated[str | None, text("C", "Stop at this cost or better.")] = None
    seed: Annotated[
        int | None, text("N", "The random seed. With --max-iterations, the run repeats.")
    ] = None
    checkpoint: Annotated[
        Path | None, text("FILE", "Save the search here, and resume from it if it exists.")
    ] = None

    def __post_init__(self) -> None:
        self.target = None if self.target is None else number_or_text(self.target)
