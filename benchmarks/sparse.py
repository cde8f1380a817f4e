"""Large sparse problems, beside Scotch and the Fiedler sort. Two threads, shuffled nodes."""

import time

import numpy as np

import gpusolve
from benchmarks.common import peak_megabytes, row, rows_of, run_parts, solve, table
from benchmarks.graphs import arrangement, fiedler_sort, machines, scotch_cost, triangulation
from gpusolve import QAP, distances
from gpusolve._engines.pace import Pace
from gpusolve._engines.selection import select_backend
from gpusolve._engines.sparse import coarsening, tiling
from gpusolve._engines.sparse.matching import Matcher
from gpusolve._engines.sparse.prepared import PreparedSparse
from gpusolve._engines.sparse.refinement import Refiner
from gpusolve._model.base import model_of


def _graphs(most):
    listed = rows_of("arrangement/best_known.csv")
    return {r["name"]: int(r["best_known"] or 0) for r in listed if 800 <= int(r["nodes"]) <= most}


def _mean_cost(problem, seconds, seeds):
    runs = [solve(problem, time_limit=seconds, threads=2, seed=seed) for seed in range(seeds)]
    return np.mean([run.cost for run in runs])


def line():
    """Percent above the best known cost or, where there is none, above the Fiedler sort's."""
    table("graph", "n", "Fiedler sort", "ours, 1 s, worst of 3", "ours, 10 s")
    gaps = []
    for name, best in _graphs(np.inf).items():
        graph = arrangement(name)
        problem = QAP(graph, distances.line(graph.shape[0]))
        costs = [
            problem.cost(fiedler_sort(graph)[0]),
            max(solve(problem, time_limit=1, threads=2, seed=seed).cost for seed in range(3)),
            _mean_cost(problem, 10, 1),
        ]
        above = 100 * (np.array(costs) / (2 * best or costs[0]) - 1)
        row(name, f"{problem.n:,}", *(f"{each:.1f}" for each in above))
        gaps += [above[-1]] * bool(best)
    print(f"After 10 s, the mean gap to the best known costs is {np.mean(gaps):.1f}%.")


def scotch():
    """Percent above Scotch's best cost, after 1 s / 10 s."""
    table("graph", *machines(1))
    gaps = []
    for name in _graphs(5000):
        graph = arrangement(name)
        for distance, target in machines(graph.shape[0]).values():
            theirs, problem = scotch_cost(graph, distance, target), QAP(graph, distance)
            gaps.append([100 * (_mean_cost(problem, t, 1) / theirs - 1) for t in (1, 10)])
        row(name, *(f"{short:.1f} / {long:.1f}" for short, long in gaps[-3:]))
    short, long = np.mean(gaps, axis=0)
    print(f"The means are {short:.1f}% after 1 s and {long:.1f}% after 10 s.")


def _triangulated(side, seconds):
    graph = triangulation(side * side)
    result = solve(QAP(graph, distances.grid(side, side)), time_limit=seconds, threads=2)
    print(
        f"n = {side * side:,}: a mean edge length of {result.cost / graph.nnz:.2f} after "
        f"{result.runtime:.1f} s; the process peaked at {peak_megabytes():,} MB."
    )


def quarter_million():
    _triangulated(500, 30)


def million():
    _triangulated(1000, 120)


def threads():
    """Whole rounds of the finest level at n = 250,000, from a short run's answer."""
    problem = QAP(triangulation(250_000), distances.grid(500, 500))
    prepared = PreparedSparse(model_of(problem))
    start = prepared.encode(solve(problem, time_limit=15).assignment[None])
    level, rng = coarsening.finest(prepared, -1), np.random.default_rng(0)
    rates = {1: [], 2: []}
    for count in (1, 2) * 3:
        refiner = Refiner(select_backend("cpu", count), Pace(lambda: None), level, start)
        refiner.use(
            tiling.tilings(
                level, start[0], 3, rng, Matcher(select_backend("cpu", 1), Pace(lambda: None))
            )
        )
        refiner.anneal(0, 1, 4, 0)
        began = time.perf_counter()
        sweeps = sum(refiner.anneal(number, 1, 12, number).sweeps for number in range(3))
        rates[count].append(sweeps * level.size / (time.perf_counter() - began))
    one, two = map(np.median, rates.values())
    print(f"Proposals per second: {one:,.0f} on one thread, and {two / one:.2f} times that on two.")


def as_arrays():
    """The same problem as two dense arrays, with the locations shuffled too."""
    table("graph on a grid, 5 s", "sparse flows and a formula", "two dense arrays")
    for name in ("c3y", "mesh33x33", "3elt"):
        graph = arrangement(name)
        grid = machines(graph.shape[0])["grid"][0]
        order = np.random.default_rng(0).permutation(len(grid))
        dense = gpusolve.QAP(graph.toarray(), np.asarray(grid)[np.ix_(order, order)])
        row(name, *(f"{_mean_cost(each, 5, 2):,.0f}" for each in (QAP(graph, grid), dense)))


if __name__ == "__main__":
    run_parts(quarter_million, million, threads, line, scotch, as_arrays)
