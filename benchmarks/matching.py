"""Graph matching on two threads, with both graphs relabelled."""

import time

import numpy as np
from scipy.optimize import quadratic_assignment

import gpusolve
from benchmarks.common import peak_megabytes, row, run_parts, table
from benchmarks.graphs import triangulation
from benchmarks.networks import authors, from_edges, hemispheres, network, noisy, relabelled

# Percent of nodes right at 10, 20 and 30% noise by FUGAL and by cuGAL, and cuGAL's seconds on a
# GPU, as published in the cuGAL repository.
PUBLISHED = {
    "inf-euroroad": ((64.5, 17.4, 7.8), (73.9, 28.3, 10.5), 2.3),
    "ca-GrQc": ((69.1, 60.9, 46.9), (71.0, 64.4, 54.8), 17),
    "inf-power": ((57.8, 19.2, 8.1), (76.1, 37.3, 15.2), 25),
}


def match(pair, seconds, seed=0):
    return gpusolve.match(*pair[:2], time_limit=seconds, threads=2, backend="cpu", seed=seed)


def _contained(seed):
    return {
        "yeast 5": relabelled(network("yeast_0"), network("yeast_5"), seed),
        "yeast 25": relabelled(network("yeast_0"), network("yeast_25"), seed),
        "high school 80": relabelled(network("highschool_80"), network("highschool_100"), seed),
        "ca-netscience 10%": noisy(network("ca-netscience"), 10, seed),
        "Arenas 30%": noisy(network("in-arenas"), 30, seed),
    }


def contained():
    table("10 s, 5 seeds", "least % of edges kept", "mean % of nodes right", "mean seconds")
    draws = [_contained(seed) for seed in range(5)]
    for name in draws[0]:
        runs = [(pairs[name], match(pairs[name], 10, seed)) for seed, pairs in enumerate(draws)]
        row(
            name,
            f"{100 * min(found.edges_kept for _, found in runs):.2f}",
            f"{np.mean([pair.accuracy(found) for pair, found in runs]):.1f}",
            f"{np.mean([found.result.runtime for _, found in runs]):.2f}",
        )


def copies():
    names = ["ACM", "DBLP", "ca-netscience", "highschool_100", "in-arenas", "yeast_25"]
    results = [match(noisy(network(name), 0), 2).result for name in (*names, *PUBLISHED)]
    print(
        f"{sum(each.optimal for each in results)} of {len(results)} shuffled copies proved, "
        f"the slowest in {max(each.runtime for each in results):.2f} s."
    )


def published():
    table("% of nodes right", "FUGAL", "cuGAL", "cuGAL's seconds", "ours in those")
    for name, (fugal, cugal, seconds) in PUBLISHED.items():
        for percent, *theirs in zip((10, 20, 30), fugal, cugal, strict=True):
            pair = noisy(network(name), percent)
            row(
                f"{name}, {percent}%",
                *theirs,
                seconds,
                f"{pair.accuracy(match(pair, seconds)):.1f}",
            )


def acm():
    pair = authors()
    found, edges = match(pair, 120), pair.first.tocoo()
    ends = pair.truth[np.array(edges.coords)]
    truly = pair.second[*ends[:, (ends >= 0).all(axis=0)]].sum()
    print(
        f"ACM against DBLP: {found.score // 2:,} edges kept, and {truly // 2:,} by the truth; "
        f"{pair.accuracy(found):.1f}% of its pairs found; a peak of {peak_megabytes():,} MB."
    )


def scipy():
    table("in FAQ's own time", "seconds", "FAQ's score", "ours")
    pairs = _contained(0) | {"herm_chem": hemispheres()}
    pairs |= {f"euroroad {p}%": noisy(network("inf-euroroad"), p) for p in (10, 30)}
    match(pairs["high school 80"], 1)
    for name, pair in pairs.items():
        first, second = (graph.toarray().astype(float) for graph in pair[:2])
        began = time.perf_counter()
        theirs = quadratic_assignment(first, second, options={"maximize": True}).fun
        seconds = time.perf_counter() - began
        row(name, f"{seconds:.2f}", f"{theirs:,.0f}", f"{match(pair, seconds).score:,}")


def large():
    import networkx as nx

    size = 50_000
    graphs = {
        "power law": nx.to_scipy_sparse_array(nx.powerlaw_cluster_graph(size, 4, 0.3, seed=0)),
        "uniform": from_edges(np.random.default_rng(0).integers(size, size=(4 * size, 2))),
        "triangulation": triangulation(size),
    }
    table("% of nodes right, 30 s", "2% of edges lost", "10%", "25%")
    for name, graph in graphs.items():
        pairs = (noisy(graph, percent) for percent in (2, 10, 25))
        row(name, *(f"{pair.accuracy(match(pair, 30)):.1f}" for pair in pairs))
    print(f"The process peaked at {peak_megabytes():,} MB.")


def million_edges():
    rng = np.random.default_rng(0)
    pair = [from_edges(rng.integers(10_000, size=(500_000, 2))) for _ in range(2)]
    match([graph[:500, :500] for graph in pair], 0.5)  # compiles
    began, score = time.perf_counter(), match(pair, 3).score
    print(f"Unrelated graphs, limit 3 s: {score:,} after {time.perf_counter() - began:.2f} s.")


if __name__ == "__main__":
    run_parts(large, acm, contained, copies, published, scipy, million_edges)
