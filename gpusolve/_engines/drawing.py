"""Spectral drawings of a graph, a row of coordinates per axis, and turning one to fit.

Swaps settle a mesh only locally, and leave it folded and twisted on the large scale.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_BLOCKS = {1: (3, 5), 2: (10, 12)}  # by axes: the vectors and the steps of inverse iteration


def by_lengths(lengths: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """Points in the plane, from their distances to the pivots, by landmark scaling."""
    squares = lengths.astype(float) ** 2
    among = squares[:, pivots]
    centred = among.mean(axis=0) + among.mean(axis=1, keepdims=True) - among - among.mean()
    values, vectors = np.linalg.eigh(centred + centred.T)
    points = np.einsum(
        "pn,pd->nd", squares, vectors[:, :-3:-1] / np.sqrt(np.abs(values[:-3:-1]) + 1e-30)
    )
    return (points - points.mean(axis=0)).T


def by_laplacian(graph: Any, nodes: np.ndarray, axes: int, check: Callable[[], None]) -> np.ndarray:
    """A low eigenvector of the Laplacian per axis, for one component's nodes."""
    from scipy.linalg import null_space
    from scipy.sparse import csgraph, eye_array, linalg

    waves = np.zeros((axes, graph.shape[0]))
    vectors, steps = _BLOCKS[axes]
    if len(nodes) <= vectors:
        return waves
    matrix = csgraph.laplacian(graph[nodes][:, nodes].astype(np.float64)).tocsc()
    shift = 1e-9 * matrix.diagonal().max() * eye_array(len(nodes), format="csc")
    factors = linalg.splu(matrix + shift, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    block = np.cos(np.outer(np.linspace(0, np.pi, len(nodes)), np.arange(1, vectors + 1)))
    for _ in range(steps):
        check()
        block = factors.solve(block - block.mean(axis=0))
        block = np.linalg.qr(block - block.mean(axis=0))[0]
    values, mixes = np.linalg.eigh(block.T @ (matrix @ block))
    waves[0, nodes] = first = block @ mixes[:, 0]
    if axes == 2:  # on an oblong, the next eigenvectors are only overtones of the first
        overtones = first ** np.arange(1, 5 if values[1] > 2 * values[0] else 2)[:, None]
        block = block @ null_space(np.linalg.qr(overtones.T)[0].T @ block, 0.3)
        waves[1, nodes] = block @ np.linalg.eigh(block.T @ (matrix @ block))[1][:, 0]
    return waves


def turned(drawing: np.ndarray, angle: float) -> np.ndarray:
    (x, y), cos, sin = drawing, np.cos(angle), np.sin(angle)
    return np.array([x * cos - y * sin, x * sin + y * cos])
