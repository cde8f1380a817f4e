"""Random instances of the families in the literature."""

import math
from collections.abc import Callable

import numpy as np

from gpusolve._ap3 import AP3
from gpusolve._model.checks import one_of, whole_number
from gpusolve._model.limits import MAX_AP3_AXIS, MAX_DENSE_SIZE, require_memory
from gpusolve._qap import QAP

Rng = np.random.Generator


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    upper = np.triu(matrix, 1)
    return upper + upper.T


def _rounded_distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    across, up = (np.subtract.outer(points[:, axis], others[:, axis]) for axis in (0, 1))
    return np.rint(np.hypot(across, up)).astype(np.int64)


def _uniform(size: int, rng: Rng) -> QAP:
    flow, distance = (_symmetric(rng.integers(100, size=(size, size))) for _ in range(2))
    return QAP(flow, distance)


def _grid(size: int, rng: Rng) -> QAP:
    row, column = np.divmod(np.arange(size), math.ceil(math.sqrt(size)))
    distance = np.abs(np.subtract.outer(row, row)) + np.abs(np.subtract.outer(column, column))
    flow = rng.integers(1, 11, (size, size))
    flow[rng.random((size, size)) >= 2 / 3] = 0
    return QAP(_symmetric(flow), distance)


def _real_life(size: int, rng: Rng) -> QAP:
    """Clustered locations, and flows over four orders of magnitude, many of them zero."""
    centres = rng.uniform(0, 1000, (max(1, round(math.sqrt(size) / 2)), 2))
    points = centres[rng.integers(len(centres), size=size)] + rng.normal(0, 40, (size, 2))
    flow = np.floor(10 ** rng.uniform(-3, 4, (size, size))).astype(np.int64)
    np.fill_diagonal(flow, 0)
    return QAP(flow, _rounded_distances(points, points))


def _triangle(size: int, rng: Rng) -> AP3:
    first, second, third = rng.uniform(0, 1000, (3, size, 2))
    sides = _rounded_distances(first, second)[:, :, None] + _rounded_distances(second, third)
    return AP3(sides + _rounded_distances(first, third)[:, None])


_QAP_KINDS: dict[str, Callable[[int, Rng], QAP]] = {
    "uniform": _uniform,
    "grid": _grid,
    "real-life": _real_life,
}
_AP3_KINDS: dict[str, Callable[[int, Rng], AP3]] = {
    "ap3-uniform": lambda size, rng: AP3(rng.integers(101, size=(size,) * 3)),
    "ap3-wide": lambda size, rng: AP3(rng.integers(10_001, size=(size,) * 3)),
    "ap3-triangle": _triangle,
    "ap3-product": lambda size, rng: AP3(np.einsum("i,j,k->ijk", *rng.integers(1, 101, (3, size)))),
}
KINDS = (*_QAP_KINDS, *_AP3_KINDS)


def generate(kind: str, size: int, seed: int | None = None) -> QAP | AP3:
    """Make a random problem of a family from the literature.

    Parameters
    ----------
    kind : str
        For a QAP:

        - "uniform": flows and distances from 0 to 99, like QAPLIB's tai50a
        - "grid": small flows on a grid, like sko100a
        - "real-life": very unequal flows between clustered locations, like tai50b

        For an AP3:

        - "ap3-uniform": costs from 0 to 100
        - "ap3-wide": costs from 0 to 10,000
        - "ap3-triangle": the perimeter of three points in the plane
        - "ap3-product": ``a[i] * b[j] * c[k]``
    size : int
        The number of facilities, up to 10,000; or of indices on each axis, up to 500.
    seed : int, optional
        Makes the problem repeat.

    Returns
    -------
    QAP or AP3
        The problem.

    Raises
    ------
    ValueError
        If the kind is unknown, or the size is out of range or does not fit in memory.

    Examples
    --------
    >>> import gpusolve
    >>> gpusolve.generate("grid", 12, seed=1)
    QAP(12 facilities, 12 locations)
    """
    is_qap = one_of("kind", kind, KINDS) in _QAP_KINDS
    size = whole_number("size", size, 1, MAX_DENSE_SIZE if is_qap else MAX_AP3_AXIS)
    require_memory(48 * size**2 if is_qap else 24 * size**3, "this instance")
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0, 2**128))
    return _QAP_KINDS[kind](size, rng) if is_qap else _AP3_KINDS[kind](size, rng)
