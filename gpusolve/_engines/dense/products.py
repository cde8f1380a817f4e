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
    by_size = values.searchsorted(np.linspace(values[0], values[-1], count // 2))
    by_rank = np.linspace(0, len(values) - 1, count // 2).astype(int)
    return values[np.union1d(by_rank, by_size.clip(max=len(values) - 1))]


def products(
    model: ScoredModel, own: Arcs, other: Arcs, most: int, by_size: bool = False
) -> Products:
    """Few distinct weights get a product each, unless ``by_size``. Else it is Nyström's method."""
    (left, rows), (right, columns) = (
        np.unique(each.weights, return_inverse=True) for each in (own, other)
    )
    count = min(max(_FEWEST_KNOTS, model.n), _MOST_KNOTS)
    knots = _knots(left, count), _knots(right, count)
    table = model.laid(knots[0][:, None], knots[1]).astype(float)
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
        v[:rank] @ model.laid(left[at : at + _CHUNK], knots[1][:, None]) / roots
        for at in range(0, len(left), _CHUNK)
    ]
    theirs = [
        u.T[:rank] @ model.laid(knots[0][:, None], right[at : at + _CHUNK]) / roots
        for at in range(0, len(right), _CHUNK)
    ]
    return Products(np.hstack(ours)[:, rows], np.hstack(theirs)[:, columns], *sizes, False)
