"""A QAP on its way to the normal form."""

from fractions import Fraction
from typing import Literal, TypeAlias

import numpy as np

from gpusolve._model.arrays import magnitude
from gpusolve._model.matrices import Dense, Matrix, Sparse
from gpusolve._model.precision import Error
from gpusolve._model.qap import QAPModel

EPSILON = 2.0**-52
Side: TypeAlias = Literal[0, 1]
FLOW: Side = 0
DISTANCE: Side = 1
SIDES = FLOW, DISTANCE
_SAMPLED_ROWS = 48


def entries(matrix: Matrix) -> np.ndarray:
    """Those that are stored."""
    if isinstance(matrix, Sparse):
        return matrix.values.data
    return matrix.values if isinstance(matrix, Dense) else np.zeros(0, matrix.dtype)


def with_entries(matrix: Matrix, values: np.ndarray) -> Matrix:
    if not isinstance(matrix, Sparse):
        return Dense(values)
    edges = matrix.values
    return Sparse(type(edges)((values, edges.indices, edges.indptr), edges.shape))


def without_diagonal(table: np.ndarray) -> Dense:
    np.fill_diagonal(table, 0)
    return Dense(table)


def sampled_rows(size: int, most: int = _SAMPLED_ROWS) -> np.ndarray:
    """The stride is no multiple of a grid's side."""
    return np.arange(size) if size <= most else np.arange(most) * 104_729 % size


def sample(matrix: Dense, most: int = _SAMPLED_ROWS) -> np.ndarray:
    """The entries off the diagonal in some rows."""
    size = len(matrix)
    rows = sampled_rows(size, most)
    return matrix.stored[rows][rows[:, None] != np.arange(size)].astype(matrix.dtype, copy=False)


def line_sums(matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Of the rows, and of the columns."""
    if isinstance(matrix, Dense | Sparse):
        return matrix.values.sum(axis=1), matrix.values.sum(axis=0)
    sums = np.concatenate([block.sum(axis=1) for _, block in matrix.blocks()])
    return sums, sums


class Draft:
    """The user's cost is ``scale`` times the draft's, plus ``offset``."""

    def __init__(self, problem: QAPModel) -> None:
        self.matrices = [problem.flow, problem.distance]
        self.linear, self.forbidden, self.fixed = problem.linear, problem.forbidden, problem.fixed
        self.maximize = problem.maximize
        self.scale, self.offset = Fraction(1), Fraction(0)
        self.error = Error()
        self.cancelled = Fraction(0)  # the greatest value added to linear, in the user's units
        self.is_exchanged = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.matrices[FLOW]), len(self.matrices[DISTANCE])

    @property
    def is_square(self) -> bool:
        return self.shape[0] == self.shape[1]

    def model(self) -> QAPModel:
        flow, distance = self.matrices
        return QAPModel(flow, distance, self.linear, self.fixed, self.forbidden, self.maximize)

    def exchange(self) -> None:
        """Let the facilities and the locations change roles."""
        self.matrices.reverse()
        self.linear, self.forbidden = (
            None if each is None else each.T for each in (self.linear, self.forbidden)
        )
        self.fixed = {location: facility for facility, location in self.fixed.items()}
        self.is_exchanged = not self.is_exchanged

    def allow(self, error: Error | float) -> None:
        """Enter a step's error, in the draft's units. A number holds for both directions."""
        if not isinstance(error, Error):
            error = Error.either_way(error)
        self.error += error.times(self.scale)

    def add_constant(self, amount: float) -> None:
        self.offset += self.scale * Fraction(amount)
        if isinstance(amount, float):
            self.allow(16 * EPSILON * abs(amount))

    def add_placements(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """Add ``rows[i] * columns[k]`` to the cost of facility i at location k."""
        if (columns == columns[0]).all() or not rows.any():
            self.add_constant(rows.sum().item() * columns[0].item())
        elif self.is_square and (rows == rows[0]).all():
            self.add_constant(rows[0].item() * columns.sum().item())
        else:
            term = np.outer(rows, columns)
            self.linear = term if self.linear is None else self.linear + term
            if self.linear.dtype.kind == "f":
                self.cancelled = max(self.cancelled, abs(self.scale) * Fraction(magnitude(term)))
                self.allow(16 * EPSILON * float(np.abs(rows).sum(dtype=float) * magnitude(columns)))

    def rescale(self, side: Side, matrix: Matrix, unit: Fraction) -> None:
        """Put in a matrix that is the old one in this unit."""
        self.matrices[side] = matrix
        self.scale *= unit
        if self.linear is None or unit == 1:
            return
        if self.linear.dtype.kind == "i" and abs(unit.numerator) == 1 and unit.denominator <= 2:
            self.linear = self.linear * int(1 / unit)
        else:
            self.linear = self.linear / float(unit)
            self.allow(EPSILON * float(np.abs(self.linear).max(axis=1).sum()))
