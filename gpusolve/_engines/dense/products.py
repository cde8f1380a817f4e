"""Any score of two edges as a sum of a few products, which the dense engine can add up."""

from typing import NamedTuple

import numpy as np

from gpusolve._model.scored import Arcs, ScoredModel

MOST_PRODUCTS = 12  # per layer
_FEWEST_KNOTS, _MOST_KNOTS = 24, 128  # weights at which a score is sampled
_TOLERANCE = 0.01  # of the leading product, below which the others are dropped
_CHUNK = 1 << 14


class Products(NamedTuple):
    """Edges e and f score about ``own[:, e] @ other[:, f]``. The largest product comes first."""

    own: np.ndarray
    other: np.ndarray
    typical: float  # the size of what an edge gains on a good partner
    largest: float
    is_exact: bool


def _knots(values: np.ndarray, count: int) -> np.ndarray:
    """Half are spread by rank and half by size, so that a long tail is sampled too."""
    if len(values) <= count:
        return values
    steps, is_knot = np.arange(count // 2) / (count // 2 - 1), np.zeros(len(values), bool)
    is_knot[values[:-1].searchsorted(values[0] * (1 - steps) + values[-1] * steps)] = True
    is_knot[(steps * (len(values) - 1)).astype(int)] = True
    return values[is_knot]


def _table(model: ScoredModel, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Each of these edges' scores on each of those."""
    if not len(own) or not len(other):
        return np.zeros((len(own), len(other)))
    flat = model.score(own.repeat(len(other)), other[None].repeat(len(own), axis=0).ravel())
    return flat.reshape(len(own), len(other)).astype(float, copy=False)


def products(
    model: ScoredModel, own: Arcs, other: Arcs, most: int, by_size: bool = False
) -> Products:
    """Few distinct weights get a product each, unless ``by_size``. Else it is Nyström's method."""
    (left, rows), (right, columns) = (
        np.unique(each.weights, return_inverse=True) for each in (own, other)
    )
    count = min(max(_FEWEST_KNOTS, model.n), _MOST_KNOTS)
    knots = _knots(left, count), _knots(right, count)
    table = _table(model, *knots)
    if not table.any():
        return Products(np.zeros((1, len(rows))), np.zeros((1, len(columns))), 0, 0, False)
    peaks = np.abs(table).max(axis=1)
    typical = peaks[knots[0].searchsorted(own.weights).clip(max=len(peaks) - 1)].mean()
    sizes = float(typical or peaks.max()), float(peaks.max())
    if len(left) <= min(most, 4) and len(right) <= count and not by_size:
        return Products(rows == np.arange(len(left))[:, None], table[:, columns], *sizes, True)
    u, values, v = np.linalg.svd(table, full_matrices=False)
    rank = min(int((values > _TOLERANCE * values[0]).sum()), most)
    roots = np.sqrt(values[:rank, None]) * np.sign(u.sum(axis=0) + 1e-9)[:rank, None]
    ours = [
        v[:rank] @ _table(model, left[at : at + _CHUNK], knots[1]).T / roots
        for at in range(0, len(left), _CHUNK)
    ]
    theirs = [
        u.T[:rank] @ _table(model, knots[0], right[at : at + _CHUNK]) / roots
        for at in range(0, len(right), _CHUNK)
    ]
    return Products(np.hstack(ours)[:, rows], np.hstack(theirs)[:, columns], *sizes, False)
