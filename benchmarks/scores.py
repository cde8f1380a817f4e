"""Edit distances, other scores and layers, beside the peers. Two threads."""

import itertools
import time

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay

import gpusolve
from benchmarks.common import data_path, require, row, run_parts, table
from benchmarks.networks import hemispheres

RUN = {"threads": 2, "backend": "cpu", "seed": 0}
LABELS = {"node_label": "atom", "edge_label": "bond"}


def timed(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def molecules_of(most):
    graphs = []
    for kind, *rest in map(str.split, data_path("molecules/aids100.txt").read_text().splitlines()):
        if kind == "t":
            graphs.append(nx.Graph())
        elif kind == "v":
            graphs[-1].add_node(rest[0], atom=rest[1])
        else:
            graphs[-1].add_edge(rest[0], rest[1], bond=rest[2])
    return {number: graph for number, graph in enumerate(graphs) if len(graph) <= most}


def molecules():
    graphs = molecules_of(24)
    place, count = list(graphs).index, len(graphs) * (len(graphs) - 1) // 2
    known = np.loadtxt(data_path("molecules/distances.csv"), int, delimiter=",", skiprows=1)
    known = [(place(a), place(b), d) for a, b, d in known if a in graphs and b in graphs]
    gpusolve.edit_distances(list(graphs.values())[:3], **LABELS, **RUN)
    table("pairs", "ms a pair", "exact", "too low", "mean distance")
    for share in (0.002, 0.01):
        limit = share * count
        found, seconds = timed(
            gpusolve.edit_distances, graphs.values(), time_limit=limit, **LABELS, **RUN
        )
        excess = np.array([found[a, b] - distance for a, b, distance in known])
        exact = f"{(excess == 0).sum()} of {len(known)}"
        row(
            count,
            f"{1000 * seconds / count:.1f}",
            exact,
            (excess < 0).sum(),
            f"{found.sum() / 2 / count:.3f}",
        )


def proofs():
    """The small molecules, and the first 12 atoms of larger ones."""
    graphs = [g.subgraph(list(g)[:12]).copy() for g in molecules_of(18).values()][:16]
    gpusolve.edit_distance(*graphs[:2], **LABELS, threads=2)
    runs = [
        timed(gpusolve.edit_distance, *pair, **LABELS, threads=2)
        for pair in itertools.combinations(graphs, 2)
    ]
    seconds = np.array([each for _, each in runs])
    table("pairs", "proved", "within 0.2 s", "median s", "longest s")
    proved = sum(found.optimal for found, _ in runs)
    row(
        len(runs),
        proved,
        (seconds <= 0.2).sum(),
        f"{np.median(seconds):.3f}",
        f"{seconds.max():.2f}",
    )


def connectomes():
    require("acdc", "acdc-search")
    import acdc

    table("seed", "AC/DC", "seconds", "ours in that time", "ours in 1 s")
    for seed in range(3):
        a, b, _ = hemispheres(seed)
        acdc.acdc_match(a.astype(float), b.astype(float), verbose=False)  # its first call loads
        found, seconds = timed(acdc.acdc_match, a.astype(float), b.astype(float), verbose=False)
        theirs = round(acdc.score(found, a.astype(float), b.astype(float)))
        ours = [gpusolve.match(a, b, score="min", time_limit=s, **RUN).score for s in (seconds, 1)]
        row(seed, theirs, f"{seconds:.2f}", *ours)


def layers():
    """The weak and the strong connections, as two layers."""
    require("graspologic", "graspologic")
    from graspologic.match import graph_match

    table("seed", "graspologic", "seconds", "ours in that time", "ours in 1 s")
    for seed in range(3):
        sides = [each.toarray() for each in hemispheres(seed)[:2]]
        a, b = ([side * (side <= 5), side * (side > 5)] for side in sides)
        graph_match(a, b, rng=seed)
        found, seconds = timed(graph_match, a, b, rng=seed)
        theirs = round(found.score)
        run = {"layers": [(a[1], b[1])]} | RUN
        ours = [gpusolve.match(a[0], b[0], time_limit=s, **run).score for s in (seconds, 1)]
        row(seed, theirs, f"{seconds:.2f}", *ours)


def triangulated(points):
    graph, corners = np.zeros((len(points),) * 2), Delaunay(points).simplices
    graph[corners[:, :, None], corners[:, None]] = 1
    return graph * np.linalg.norm(points[:, None] - points, axis=2)


def alike(a, b):
    return np.exp(-((a - b) ** 2) / 0.01)


def affinities(a, b):
    own, other = a[None, :, None, :], b[:, None, :, None]
    return (alike(own, other) * (own > 0) * (other > 0)).reshape(400, 400)


def by_rrwm(pairs):
    """In batches, which is ten times as fast as one pair at a time."""
    import pygmtools

    for first in range(0, len(pairs), 50):
        batch = np.array([affinities(*pair) for pair in pairs[first : first + 50]])
        sizes = np.full(len(batch), 20)
        soft = pygmtools.rrwm(batch, sizes, sizes, backend="numpy")
        yield from pygmtools.hungarian(soft, backend="numpy").argmax(axis=2)


def keypoints():
    require("pygmtools", "pygmtools")
    rng, pairs, truths = np.random.default_rng(0), [], []
    for _ in range(1000):
        points, order = rng.random((20, 2)), rng.permutation(20)
        moved = points + rng.normal(0, 0.02, (20, 2))
        pairs.append((triangulated(points), triangulated(moved[order])))
        truths.append(order.argsort())

    def report(solver, found, seconds):
        laid = [(a, b[np.ix_(p, p)]) for (a, b), p in zip(pairs, found, strict=True)]
        score = np.mean([alike(a, b)[a * b > 0].sum() for a, b in laid])
        row(solver, f"{seconds:.1f}", f"{score:.2f}", f"{np.equal(found, truths).mean():.1%}")

    table("solver", "seconds", "mean score", "nodes right")
    found, seconds = timed(list, by_rrwm(pairs))
    report("RRWM", found, seconds)
    gpusolve.match_many(pairs[:2], score=alike, **RUN)
    for limit in (seconds / 5.5, None):
        found, took = timed(gpusolve.match_many, pairs, score=alike, time_limit=limit, **RUN)
        report(
            "ours" if limit else "ours, by default", [list(m.pairs.values()) for m in found], took
        )


if __name__ == "__main__":
    run_parts(molecules, proofs, connectomes, layers, keypoints)
