"""Unlike families of QAPs, and other ways to state one."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import gpusolve
from benchmarks.graphs import shuffled, triangulation
from gpusolve import QAP
from gpusolve.distances import grid, hierarchy, line, points, torus


def mesh(*shape):
    graph = sparse.csr_array((1, 1), dtype=int)
    for extent in shape:
        graph = sparse.kronsum(graph, sparse.eye_array(extent, k=1, dtype=int))
    graph = sparse.csr_array(graph)
    graph.eliminate_zeros()
    return shuffled(graph, 0)[0]


def random_graph(rng, size, degree, top=10):
    ends = rng.integers(size, size=(2, size * degree // 2))
    return sparse.csr_array((rng.integers(1, top, ends.shape[1]), tuple(ends)), (size, size))


def power_law(rng, size):
    tails = np.arange(1, size).repeat(2)
    heads = (tails * rng.random(len(tails)) ** 3).astype(int)
    return shuffled(sparse.csr_array((np.ones(len(tails), int), (tails, heads)), (size,) * 2), 0)[0]


def symmetric(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def clustered(rng, size):
    spots = rng.uniform(0, 1000, (12, 2))[rng.integers(12, size=size)] + rng.normal(
        0, 25, (size, 2)
    )
    return np.rint(cdist(spots, spots)).astype(int)


def repelling(rng, graph):
    graph = graph.copy()
    graph.data *= np.where(rng.random(graph.nnz) < 0.2, -1, 1)
    return graph


def noisy_copy(rng, size, correlation=0.85, kind="normal"):
    """Two dense graphs, and the pairing that made them."""
    own, noise = rng.normal(size=(2, size, size))
    pair = own, correlation * own + (1 - correlation**2) ** 0.5 * noise
    if kind != "normal":  # redrawing a share of the entries gives the rest's correlation
        own, fresh = (1 * (m > 0) if kind == "0/1" else np.abs(m) ** 3 for m in (own, noise))
        pair = own, np.where(rng.random(own.shape) < correlation, own, fresh)
    order = rng.permutation(size)
    return symmetric(pair[0])[np.ix_(order, order)], symmetric(pair[1]), order


def table(distance):
    return np.asarray(distance)


def skewed(rng, size):
    return np.floor(10 ** rng.uniform(-2, 3, (size, size))).astype(int)


FAMILIES = {
    "uniform 20": lambda r: gpusolve.generate("uniform", 20, 0),
    "uniform 80": lambda r: gpusolve.generate("uniform", 80, 0),
    "uniform 1000": lambda r: gpusolve.generate("uniform", 1000, 0),
    "grid 100": lambda r: gpusolve.generate("grid", 100, 0),
    "grid 400": lambda r: gpusolve.generate("grid", 400, 0),
    "real-life 40": lambda r: gpusolve.generate("real-life", 40, 0),
    "real-life 250": lambda r: gpusolve.generate("real-life", 250, 0),
    "signed one-way 60": lambda r: QAP(*r.normal(size=(2, 60, 60))),
    "tour 80": lambda r: QAP(np.roll(np.eye(80, dtype=int), 1, 0), clustered(r, 80)),
    "tour 500": lambda r: QAP(mesh(500), points(r.random((500, 2)))),
    "hypercube 128": lambda r: QAP(mesh(*[2] * 7), grid(*[2] * 7)),
    "mesh 144": lambda r: QAP(mesh(12, 12), grid(12, 12)),
    "mesh on a torus 1600": lambda r: QAP(mesh(40, 40), torus(40, 40)),
    "cube in the plane 1000": lambda r: QAP(mesh(10, 10, 10), grid(25, 40)),
    "triangles 5000": lambda r: QAP(triangulation(5000), grid(50, 100)),
    "arrangement 120": lambda r: QAP(random_graph(r, 120, 6), line(120)),
    "arrangement 800": lambda r: QAP(power_law(r, 800), line(800)),
    "partition 120": lambda r: QAP(random_graph(r, 120, 8), hierarchy((4, 30), (1, 0))),
    "hierarchy 512": lambda r: QAP(triangulation(512), hierarchy((8, 16, 4), (100, 10, 1))),
    "no geometry 300": lambda r: QAP(
        random_graph(r, 300, 6), symmetric(r.integers(100, size=(300, 300)))
    ),
    "no geometry 1200": lambda r: QAP(
        random_graph(r, 1200, 4), symmetric(r.integers(100, size=(1200, 1200)))
    ),
    "a fifth repel 900": lambda r: QAP(repelling(r, mesh(30, 30)), grid(30, 30)),
    "all repel 400": lambda r: QAP(mesh(20, 20), grid(20, 20), maximize=True),
    "strong linear 324": lambda r: QAP(
        mesh(18, 18), grid(18, 18), r.integers(200, size=(324, 324))
    ),
    "weak linear 900": lambda r: QAP(mesh(30, 30), grid(30, 30), r.integers(3, size=(900, 900))),
    "one-way mesh 900": lambda r: QAP(
        mesh(30, 30), table(grid(30, 30)) * r.integers(8, 13, (900, 900))
    ),
    "20 on 400 clustered": lambda r: QAP(skewed(r, 20), clustered(r, 400)),
    "60 on 2000 points": lambda r: QAP(random_graph(r, 60, 10), points(r.random((2000, 2)))),
    "1000 on 250000": lambda r: QAP(triangulation(1000), grid(500, 500)),
    "a third forbidden 400": lambda r: QAP(
        mesh(20, 20), grid(20, 20), forbidden=r.random((400, 400)) < 0.3
    ),
    "a tenth fixed 400": lambda r: QAP(
        triangulation(400), grid(20, 20), fixed={i: 10 * i for i in range(40)}
    ),
    "hubs on clusters 600": lambda r: QAP(power_law(r, 600), clustered(r, 600)),
    "unrelated graphs 100": lambda r: QAP(
        random_graph(r, 100, 12), random_graph(r, 100, 12), maximize=True
    ),
    "unrelated graphs 600": lambda r: QAP(
        power_law(r, 600), random_graph(r, 600, 8), maximize=True
    ),
    "noisy copy 200": lambda r: QAP(*noisy_copy(r, 200)[:2], maximize=True),
}


def family(name):
    return FAMILIES[name](np.random.default_rng(0))


def _prohibited(flow, distance, rng):
    linear = np.zeros((len(flow), len(distance)))
    linear[0, 0] = 1e20
    return QAP(flow, distance, linear)


def _with_potential(flow, distance, rng):
    u = rng.integers(50, size=len(distance))
    return QAP(flow, distance + u[:, None], -np.outer(flow.sum(axis=1), u))


def _with_skew(flow, distance, rng):
    noise = rng.integers(50, size=flow.shape)
    return QAP(flow + noise - noise.T, distance)


def _with_idle_linear(flow, distance, rng):
    return QAP(flow, distance, np.add.outer(*rng.integers(1000, size=(2, len(flow)))))


# Each takes square tables with empty diagonals and symmetric distances. Only "roles exchanged"
# inverts the answer, and only the prohibition changes the ranking of any assignment.
RESTATEMENTS = {
    "negated flows, maximised": lambda f, d, r: QAP(-f, d, maximize=True),
    "closeness, maximised": lambda f, d, r: QAP(f, d.max() - d, maximize=True),
    "both negated": lambda f, d, r: QAP(-f, -d),
    "a constant on the distances": lambda f, d, r: QAP(f, d + 1000),
    "a constant on the flows": lambda f, d, r: QAP(f + 7, d),
    "other units": lambda f, d, r: QAP(f * np.pi, d * np.e + 0.1),
    "tiny units": lambda f, d, r: QAP(f * 1e-140, d * 1e-140),
    "roles exchanged": lambda f, d, r: QAP(d, f),
    "one triangle of flows": lambda f, d, r: QAP(np.triu(f + f.T), d),
    "loops": lambda f, d, r: QAP(
        f + np.diag(r.integers(99, size=len(f))), d + np.eye(len(d), dtype=int)
    ),
    "flows that cancel": _with_skew,
    "a linear term of constants": _with_idle_linear,
    "a toll that linear refunds": _with_potential,
    "a prohibitive placement": _prohibited,
}
