"""Solution files, and what they are really worth."""

import json
import re
from typing import Any, NamedTuple

import numpy as np

from gpusolve._ap3 import AP3
from gpusolve._gqap import GQAP
from gpusolve._io.dialect import Dialect
from gpusolve._io.labels import LabelFinder, unguarded
from gpusolve._io.launch.writers import file_type
from gpusolve._io.numbers import Numbers
from gpusolve._io.source import Source, open_source
from gpusolve._io.tables.cells import read_grid
from gpusolve._model.base import model_of
from gpusolve._qap import QAP
from gpusolve._read.launched import MAPPING_READERS


class Solution(NamedTuple):
    assignment: np.ndarray  # from 0
    stated_cost: Any


class Verdict(NamedTuple):
    cost: Any  # of the assignment as the file lists it
    assignment: np.ndarray
    stated_cost: Any
    matches: bool | None  # None if no cost is stated
    is_inverse: bool  # the stated cost is that of the inverse permutation


def read_solution(path: Any, problem: QAP | GQAP | AP3) -> Solution:
    """Any file that a result is saved as."""
    source = open_source(path)
    kind = file_type(source.name.removesuffix(".gz"))
    is_workbook = source.data[:4] == b"PK\3\4"
    text = "" if is_workbook else source.text()[0].lstrip()
    if claim := re.match(r"(?:opt\w*|cost) *[:=] *(?=[-\d])", text, re.IGNORECASE):
        text = text[claim.end() :]
        source = source._replace(data=text.encode())
    if text.startswith("{"):
        solution = _from_json(source, text)
    elif kind in MAPPING_READERS and not isinstance(problem, AP3):
        solution = Solution(MAPPING_READERS[kind](source, model_of(problem)), None)
    elif is_workbook or text[:1].isalpha() or text.startswith('"'):
        solution = _from_csv(source, problem)
    else:
        solution = _from_numbers(source, problem)
    try:
        if kind == ".hostfile":  # it cannot keep a rank to a place within its host
            return solution
        checked = model_of(problem).starts(solution.assignment)
        if len(checked) != 1:
            raise ValueError("it must hold one assignment")
    except ValueError as error:
        message, model = str(error).replace("initial", "the solution", 1), model_of(problem)
        is_by_label = model.facilities and model.locations and "breaks a constraint" in message
        raise source.error(message if is_by_label else f"{message} (counting from 0)") from None
    return solution._replace(assignment=checked[0])


def _from_json(source: Source, text: str) -> Solution:
    try:
        fields = json.loads(text)
        cost = fields.get("cost")
        return Solution(fields["assignment"], cost if isinstance(cost, int | float) else None)
    except json.JSONDecodeError as error:
        raise source.error(f"damaged JSON: {error.msg}", error.lineno, error.colno) from None
    except (KeyError, RecursionError):
        raise source.error("it has no assignment") from None


def _from_csv(source: Source, problem: QAP | GQAP | AP3) -> Solution:
    rows = read_grid(source, Dialect()).rows[1:]
    names = [None] * 3 if isinstance(problem, AP3) else [problem.facilities, problem.locations]
    finders = [LabelFinder(labels, max(problem.shape), "name") for labels in names]
    table = np.zeros((len(rows), len(names)), np.int64)
    for row, (line, cells) in zip(table, rows, strict=True):
        if len(cells) != len(names):
            raise source.error(f"expected {len(names)} cells, found {len(cells)}", line)
        for column, (cell, find) in enumerate(zip(cells, finders, strict=True)):
            try:
                row[column] = find(unguarded(cell))
            except ValueError as error:
                raise source.error(str(error), line, column + 1) from None
    if isinstance(problem, AP3):
        return Solution(table, None)
    if sorted(table[:, 0]) != list(range(problem.n)):
        raise source.error(f"it must list each of the {problem.n} facilities once")
    return Solution(table[table[:, 0].argsort(), 1], None)


def _from_numbers(source: Source, problem: QAP | GQAP | AP3) -> Solution:
    numbers = Numbers(source, also_separating=b",;[]()")
    values, exact = numbers.values(), numbers.head(2)
    shape = (problem.n, 3) if isinstance(problem, AP3) else (problem.n,)
    header = len(values) - int(np.prod(shape))
    first_line = (numbers.line_lengths(1) or [0])[0]
    cut_short = (
        header in (0, 1) and first_line == 2 and values[0] == problem.n > 2 and len(values) > 3
    )
    if header not in (0, 1, 2) or (header == 2 and values[0] != problem.n) or cut_short:
        raise numbers.error_on(
            len(values) if header < 2 else 0,
            f"a solution of this problem is its size {problem.n}, its cost and "
            f"{len(values) - header} indices, but the file has {len(values)} numbers",
        )
    stated = None
    if header == 2 or (header == 1 and values[0] != problem.n):
        stated = values[header - 1].item() if exact[header - 1] is None else exact[header - 1]
    listed = values[header:].reshape(shape)
    return Solution(listed - 1 if listed.size and listed.min() > 0 else listed, stated)


def judge(problem: QAP | GQAP | AP3, solution: Solution) -> Verdict:
    assignment, stated = solution

    def is_stated(cost: Any) -> bool:
        return (
            cost == stated
            if model_of(problem).integral
            else bool(np.isclose(cost, stated, 1e-9, 0))
        )

    cost = problem.cost(assignment)
    matches = None if stated is None else is_stated(cost)
    is_permutation = isinstance(problem, QAP) and problem.n == problem.shape[1]
    is_inverse = (
        matches is False and is_permutation and is_stated(problem.cost(assignment.argsort()))
    )
    return Verdict(cost, assignment, stated, matches, is_inverse)


def intended_assignment(path: Any, problem: QAP | GQAP | AP3) -> np.ndarray:
    verdict = judge(problem, read_solution(path, problem))
    return verdict.assignment.argsort() if verdict.is_inverse else verdict.assignment
