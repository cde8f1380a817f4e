"""Small sparse problems of every kind that the multilevel engine takes."""

import numpy as np
from scipy import sparse

from gpusolve import QAP, distances


def shuffled(graph, seed=0):
    order = np.random.default_rng(seed).permutation(graph.shape[0])
    return sparse.csr_array(graph)[order][:, order]


def mesh(height, width):
    """Each edge once, so that a perfect layout costs the number of edges."""
    down, across = (sparse.eye_array(size, k=1, dtype=int) for size in (height, width))
    return shuffled(sparse.kronsum(across, down).astype(int))


def random_graph(size, degree=3, seed=0, top=9):
    """Directed and weighted, with some loops, repeats and isolated nodes."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(size, size=(2, degree * size // 2))
    return sparse.coo_array((rng.integers(1, top + 1, ends.shape[1]), tuple(ends)), (size, size))


def star(size):
    return sparse.coo_array(
        (np.ones(size - 1, int), ([0] * (size - 1), range(1, size))), (size,) * 2
    )


def _kinds():
    rng, graph = np.random.default_rng(0), random_graph(101)
    spots, grid = rng.random((105, 2)), distances.grid(7, 15)
    table = np.rint(100 * np.asarray(distances.points(spots))).astype(int)
    return {
        "line": QAP(graph, distances.line(101)),
        "grid": QAP(graph, grid),
        "torus": QAP(graph, distances.torus(3, 5, 7)),
        "six axes": QAP(graph, distances.torus(2, 2, 3, 3, 2, 2)),
        "hierarchy": QAP(graph, distances.hierarchy((3, 6, 6), (100, 10, 1))),
        "slots": QAP(graph, distances.hierarchy((2, 4, 13), (7.5, 1, 0))),
        "euclidean": QAP(graph / 7, distances.points(spots)),
        "squared": QAP(graph, distances.points(rng.integers(50, size=(103, 5)), "sqeuclidean")),
        "chebyshev": QAP(graph, distances.points(spots, "chebyshev")),
        "table": QAP(graph, table),
        "one-way table": QAP(graph, table + rng.integers(9, size=table.shape)),
        "reversed": QAP(table[:101, :101], graph, fixed={3: 4}),
        "fixed": QAP(graph, grid, fixed={i: 104 - i for i in range(0, 101, 9)}),
        "fixed on a table": QAP(graph, table, fixed={0: 5, 7: 1}),
        "linear": QAP(
            graph, grid, rng.integers(40, size=(101, 105)), forbidden=rng.random((101, 105)) < 0.3
        ),
        "signed": QAP(graph - random_graph(101, seed=1), grid, maximize=True),
        "hub": QAP(star(150), distances.grid(13, 13)),
        "islands": QAP(sparse.block_diag([mesh(3, 4)] * 9), distances.line(120)),
        "no flows": QAP(sparse.coo_array((60, 60)), distances.line(60), np.eye(60)),
    }


KINDS = _kinds()
