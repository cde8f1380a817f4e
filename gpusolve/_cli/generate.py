"""``gpusolve generate``."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gpusolve
from gpusolve._generate import KINDS
from gpusolve._io.stored.atomic import check_writable
from gpusolve._read.instances import write_text


def generate(
    kind: Annotated[str, Argument(help=f"One of {', '.join(KINDS)}.")],
    size: Annotated[int, Argument(help="The number of facilities, or of indices on each axis.")],
    seed: Annotated[int | None, Option(metavar="N", help="Makes the instance repeatable.")] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
    ] = None,
) -> None:
    """Make a random instance."""
    if output is None:
        write_text(
            gpusolve.generate(kind, size, seed), lambda line: sys.stdout.write(line.decode())
        )
    else:
        check_writable(output)
        gpusolve.write(gpusolve.generate(kind, size, seed), output)
