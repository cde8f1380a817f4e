"""``gpusolve eval``."""

import json
from typing import Annotated

from typer import Argument

from gpusolve._cli import shared
from gpusolve._cli.problem import ProblemOptions
from gpusolve._cli.shared import heaviest_load
from gpusolve._io.labels import format_cost
from gpusolve._read.solutions import judge, read_solution


def evaluate(
    source: ProblemOptions,
    files: Annotated[
        list[str],
        Argument(
            metavar="[FILE] SOLUTION",
            help="The problem's file, unless --flow gives it; then a file that solve wrote.",
        ),
    ],
    as_object: shared.AsJson = False,
) -> None:
    """Print the cost of a solution.

    Describe the problem with the options that solve was given. A solution that breaks a --fix
    or a --forbid is refused, so leave those out to price it.
    """
    if len(files) != (1 if source.flow else 2):
        raise ValueError(
            "give an instance FILE and a SOLUTION, or tables such as --flow and a SOLUTION"
        )
    problem = source.load(
        files[0] if len(files) == 2 else None, output=files[-1].removesuffix(".gz")
    )
    verdict = judge(problem, read_solution(files[-1], problem))
    stated = f"the stated cost, {format_cost(verdict.stated_cost)},"
    remark = None if verdict.matches is None else f"{stated} is right"
    if verdict.is_inverse:
        remark = (
            f"{stated} belongs to the inverse permutation: the file lists each location's facility"
        )
    elif verdict.matches is False:
        remark = f"{stated} differs from the true cost"
    if as_object:
        print(json.dumps(verdict._asdict() | {"assignment": verdict.assignment.tolist()}))
        if verdict.matches is False:
            shared.complain("note", remark)
    else:
        shared.print_rows(
            [
                ("cost", format_cost(verdict.cost)),
                *heaviest_load(problem, verdict.assignment),
                *([("note", remark)] if remark else []),
            ]
        )
