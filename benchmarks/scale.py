"""Dense graphs to match, and large numbers of small instances."""

import time

import numpy as np
from scipy.optimize import quadratic_assignment

import gpusolve
from benchmarks.common import (
    restarted_scipy,
    row,
    run_parts,
    solve,
    table,
)


def graphs():
    table("edge probability", "recovered by SciPy's FAQ", "by us in 2 s", "by FAQ but not by us")
    for probability in (0.02, 0.03, 0.05, 0.1, 0.5):
        outcomes = []
        for seed in range(5):
            rng = np.random.default_rng(seed)
            graph, order = np.triu(rng.random((300, 300)) < probability, 1), rng.permutation(300)
            graph = graph | graph.T
            problem = gpusolve.QAP(graph, graph[np.ix_(order, order)], maximize=True)
            ours = solve(problem, time_limit=2, threads=1, seed=seed).cost
            outcomes.append((restarted_scipy(problem, 0) == graph.sum(), ours == graph.sum()))
        faq, ours = np.array(outcomes).T
        row(probability, f"{faq.sum()} of 5", f"{ours.sum()} of 5", sum(faq & ~ours))


def many():
    problems = [gpusolve.generate("uniform", 20, seed) for seed in range(2000)]
    gpusolve.solve_many(problems[:10], backend="cpu")
    table("solver", "seconds", "mean cost")
    solvers = {
        "loop over SciPy's default": lambda: [
            quadratic_assignment(p.flow, p.distance).fun for p in problems
        ],
        "solve_many, one thread": lambda: [
            r.cost for r in gpusolve.solve_many(problems, seed=0, backend="cpu", threads=1)
        ],
        "solve_many, every core": lambda: [
            r.cost for r in gpusolve.solve_many(problems, seed=0, backend="cpu")
        ],
    }
    for name, solver in solvers.items():
        began, costs = time.perf_counter(), solver()
        row(name, f"{time.perf_counter() - began:.2f}", f"{np.mean(costs):,.0f}")


if __name__ == "__main__":
    run_parts(graphs, many)
