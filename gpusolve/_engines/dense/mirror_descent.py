"""Noisy copies of dense graphs: entropic mirror descent on ‖AX - XB‖² (Araya and Tyagi).

The products run on the back end. The steps between them are n² each, and run on the host.
"""

import numpy as np

from gpusolve._backend.records import STRIP
from gpusolve._engines.dense.batch import Batch
from gpusolve._engines.dense.frank_wolfe import cheapest
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.protocol import BAND, Factor, Products
from gpusolve._engines.search import AnySearch

_ROUNDINGS = 12
_STRIDE = 6.0  # four times the paper's, which needs a quarter of its steps
_NEGLIGIBLE = 1e-12  # shares stop here, clear of the subnormal floats that a GPU flushes
_ALIKE = 0.75  # the least ratio between the two matrices' moments


def steps_for(size: int) -> int:
    """A larger graph shows its copy sooner."""
    return 40 if size <= 400 else 24


def _centred(terms: np.ndarray) -> np.ndarray:
    """With rows of length about 1."""
    matrix, size = terms.sum(axis=0, dtype=np.float32), terms.shape[-1]
    matrix -= matrix.sum(dtype=float) / (size * size - size)
    np.fill_diagonal(matrix, 0)
    return matrix / np.float32(matrix.std(dtype=float) * size**0.5 or 1)


def _graphs(prepared: PreparedDense) -> tuple[np.ndarray, np.ndarray]:
    return _centred(prepared.flow[0]), -_centred(prepared.distance[0])


def may_be_copies(prepared: PreparedDense) -> bool:
    """Whether both matrices have weights of one shape, and rows that are as unrelated."""
    if prepared.active[0] < prepared.size:
        return False
    moments = []
    for graph in _graphs(prepared):
        rows = graph[:: max(1, len(graph) // 48)].astype(float) * len(graph) ** 0.5
        overlaps = np.einsum("ik,jk->ij", rows, rows) / len(graph)
        np.fill_diagonal(overlaps, 0)
        moments.append([np.abs(rows).mean(), overlaps.std(), np.exp(np.mean(rows * np.abs(rows)))])
    return bool((np.min(moments, axis=0) > _ALIKE * np.max(moments, axis=0)).all())


class _Multiplier:
    def __init__(self, search: AnySearch) -> None:
        self._backend, self._pace, self._size = search.backend, search.pace, search.prepared.size
        self._side = side = -(-self._size // STRIP) * STRIP
        bands = (np.zeros((side // BAND, BAND, side), np.float32) for _ in range(2))
        self._products = Products(*map(search.backend.upload, bands))
        self._factor = Factor(
            search.backend.upload(np.zeros((side // STRIP, side, STRIP), np.float32))
        )

    def __call__(self, *pairs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """The sum of the pairs' products."""
        backend, side, products = self._backend, self._side, self._products
        backend.write(products.result, 0)
        for pair in pairs:
            left, right = (np.pad(each, (0, side - self._size)) for each in pair)
            backend.write(products.left, left.reshape(-1, BAND, side))
            backend.write(self._factor.right, right.reshape(side, -1, STRIP).swapaxes(0, 1))
            for first, count in self._pace.slices("multiply", side // STRIP):
                backend.multiply_add(products, self._factor, first, count)
        return backend.download(products.result).reshape(side, side)[: self._size, : self._size]


def copy_match(batch: Batch) -> np.ndarray:
    """Descend, round, and give each node its best partner until none changes."""
    (a, b), size, multiply = _graphs(batch.search.prepared), batch.size, _Multiplier(batch.search)
    shares, minus_b = np.ones((size, size), np.float32), -b
    for step in range(steps_for(size)):
        residual = multiply((a, shares), (shares, minus_b))
        gradient = multiply((a.T, residual), (residual, minus_b.T))
        rate = _STRIDE / (step + 2) ** 0.5 / (float(np.abs(gradient).max()) or 1)
        shares *= np.exp(np.float32(-rate) * gradient)
        shares = np.maximum(shares / shares.max(), np.float32(_NEGLIGIBLE))
    gains, pairing = shares, np.arange(size)
    for _ in range(_ROUNDINGS):
        before = pairing
        pairing = cheapest(batch, -gains[None].astype(float), np.zeros((1, size)))[0]
        if (pairing == before).mean() > 0.98:
            break
        gains = multiply((a, b.T[pairing]), (a.T, b[pairing]))
    return pairing
