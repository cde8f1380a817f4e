"""The AP3 methods against the S-FANT paper, a NumPy version of it, and HiGHS."""

import time

import numpy as np
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp
from scipy.sparse import csr_array

import gpusolve
from benchmarks.common import (
    data_path,
    instance,
    peak_megabytes,
    row,
    rows_of,
    run_parts,
    solve,
    table,
)

# Jiang, Ren and Hu, Table 1: the mean optimum, MultiRestart-HUNG and S-FANT-HUNG by size.
PAPER = {
    4: (42.2, 42.2, 42.2),
    6: (40.2, 40.2, 40.2),
    8: (23.8, 23.8, 23.8),
    10: (19.0, 19.0, 19.0),
    12: (15.6, 15.6, 15.6),
    14: (10.0, 12.6, 10.0),
    16: (10.0, 14.2, 10.0),
    18: (6.4, 12.6, 8.2),
    20: (4.8, 14.2, 6.2),
    22: (4.0, 17.0, 7.6),
    24: (1.8, 15.0, 6.6),
    26: (1.3, 15.2, 7.0),
}


def large():
    """First, so that the process's peak memory is this part's."""
    table("instance", "seconds", "cost", "lower bound", "HiGHS's cost in 90 s")
    recorded = {each["instance"]: each["cost"] or "none" for each in rows_of("ap3/highs.csv")}
    for name in ("ap3-wide", "ap3-uniform", "wide40_1", "triangle66_1", "wide60_1"):
        problem = gpusolve.generate(name, 200, seed=0) if name.startswith("ap3") else instance(name)
        result = solve(problem, time_limit=10, threads=1)
        ours = f"{result.runtime:.2f}", result.cost, result.lower_bound
        row(f"{name}, n = {problem.n}", *ours, recorded.get(name, "not run"))
    print(f"The process peaked at {peak_megabytes():,} MB.")


def grundel():
    table("instance", "planted optimum", "ours after 1 s, 5 seeds")
    for path in sorted(data_path("ap3-grundel").glob("*.txt")):
        runs = (solve(gpusolve.read(path), time_limit=1, threads=1, seed=s) for s in range(5))
        optimum = path.with_suffix(".sol").read_text().split()[1]
        row(path.stem, optimum, "; ".join(str(run.cost) for run in runs))


def paper():
    optima = {each["instance"]: each["cost"] for each in rows_of("ap3/highs.csv")}
    table("n", "multistart", "S-FANT")
    for size, (optimum, *theirs) in PAPER.items():
        names, cells = [f"uniform{size}_{i}" for i in range(1, 6)], []
        for method, iterations, published in zip(
            ("multistart", "sfant"), (31_000, 30_000), theirs, strict=True
        ):
            costs = [
                solve(instance(name), method, max_iterations=iterations, batch_size=10).batch_costs
                for name in names
            ]
            cells.append(
                f"{np.mean(costs) - np.mean([int(optima[name]) for name in names]):.1f} "
                f"({published - optimum:.1f})"
            )
        row(size, *cells)


def _local_search(cost, p, q):
    rows = np.arange(len(cost))
    total, settled, turn = cost[rows, p, q].sum(), 0, 0
    while settled < 3:
        matrix = (
            cost[rows, p] if turn % 3 == 0 else cost[rows, :, q] if turn % 3 == 1 else cost[:, p, q]
        )
        chosen = linear_sum_assignment(matrix)[1]
        settled += 1
        if (better := matrix[rows, chosen].sum()) < total:
            p, q = [(p, chosen), (chosen, q), (p[chosen], q[chosen])][turn % 3]
            total, settled = better, 1
        turn += 1
    return total, p, q


def _spin(weights, rng):
    reached = weights.cumsum()
    return reached.searchsorted(rng.random() * reached[-1], "right")


def numpy_sfant(cost, rng):
    size, rows = len(cost), np.arange(len(cost))
    samples = [
        _local_search(cost, rng.permutation(size), rng.permutation(size)) for _ in range(1000)
    ]
    frequency, start = np.zeros(cost.shape), np.ones(cost.shape)
    for _, p, q in samples:
        frequency[rows, p, q] += 1
    for i in rows:
        frequent = (-frequency[i]).argsort(axis=None)[:5]
        start[i].flat[frequent[cost[i].flat[frequent].argsort()]] = 300 * np.arange(5, 0, -1)
    best, trail = min(samples, key=lambda sample: sample[0]), start.copy()
    for _ in range(30_000):
        (free_j, free_k), (p, q) = np.ones((2, size)), np.zeros((2, size), int)
        for i in rng.permutation(size):
            p[i] = _spin(trail[i] @ free_k * free_j, rng)
            q[i] = _spin(trail[i, p[i]] * free_k, rng)
            free_j[p[i]] = free_k[q[i]] = 0
        found = _local_search(cost, p, q)
        if found[0] < best[0]:
            best, trail = found, start.copy()
        trail[rows, found[1], found[2]] += 1
        trail[rows, best[1], best[2]] += 4
    return best[0]


def lane():
    problem = instance("uniform26_1")
    began, cost = time.perf_counter(), numpy_sfant(problem.costs, np.random.default_rng(0))
    plain, ours = (
        time.perf_counter() - began,
        solve(problem, "sfant", max_iterations=30_000, batch_size=1),
    )
    print(
        f"NumPy {plain:.1f} s (cost {cost}), "
        f"one lane {ours.runtime:.2f} s (cost {ours.cost}): {plain / ours.runtime:.1f}x"
    )


def highs_seconds(problem):
    cells = np.indices(problem.shape).reshape(3, -1) + problem.n * np.arange(3)[:, None]
    uses = csr_array((np.ones(cells.size), (cells.ravel(), np.tile(np.arange(cells.shape[1]), 3))))
    began = time.perf_counter()
    milp(
        problem.costs.ravel(),
        constraints=LinearConstraint(uses, 1, 1),
        integrality=1,
        bounds=(0, 1),
    )
    return time.perf_counter() - began


def highs():
    table(
        "family",
        "instances",
        "optimum reached",
        "also proved",
        "our seconds to reach",
        "HiGHS's seconds to prove",
    )
    families = {}
    for each in rows_of("ap3/highs.csv"):
        if each["proved"] == "1":
            problem, optimum = instance(each["instance"]), int(each["cost"])
            result = solve(problem, time_limit=60, threads=1, target=optimum)
            line = 1, result.cost <= optimum, result.optimal, result.runtime, highs_seconds(problem)
            for family in (each["instance"].rstrip("0123456789_"), "total"):
                families.setdefault(family, []).append(line)
    for family, lines in sorted(families.items(), key=lambda item: item[0] == "total"):
        totals = np.sum(lines, axis=0)
        row(family, *totals[:3].astype(int), *(f"{seconds:.1f}" for seconds in totals[3:]))


if __name__ == "__main__":
    run_parts(large, grundel, paper, lane, highs)
