"""One problem stated in many ways, and many problems unlike those of the other benchmarks."""

import os
import re
import time

import numpy as np
from scipy.optimize import quadratic_assignment

import gpusolve
from benchmarks.common import DATA, best_known, instance, row, run_parts, solve, table
from benchmarks.families import FAMILIES, RESTATEMENTS, family, mesh, noisy_copy
from gpusolve import QAP

NAMED = "tabu", "reactive-tabu", "mmas", "tempering", "memetic"


def restatements():
    rng, grid = np.random.default_rng(0), np.asarray(gpusolve.distances.grid(40, 40))
    dense = gpusolve.generate("real-life", 150, 0)
    plains = [QAP(mesh(40, 40).toarray(), grid), dense]
    costs = [solve(plain, time_limit=2).cost for plain in plains]
    table("% above the plain form, 2 s", "40 x 40 mesh", "real-life 150")
    for name, restate in RESTATEMENTS.items():
        cells = []
        for plain, cost in zip(plains, costs, strict=True):
            found = solve(restate(plain.flow, plain.distance, rng), time_limit=2).assignment
            found = found.argsort() if name == "roles exchanged" else found
            cells.append(f"{100 * (plain.cost(found) / cost - 1):.2f}")
        row(name, *cells)


def _rivals(problem):
    size = problem.shape[1]
    is_sparse = problem.n >= 100 or size > 200
    return NAMED * (size <= 2000) + ("multilevel",) * is_sparse + ("softassign",) * problem.maximize


def _median_cost(problem, method, limit):
    seeds = range(7 if limit < 1 else 3 if limit < 10 else 1)
    runs = (solve(problem, method, time_limit=limit, threads=1, seed=seed) for seed in seeds)
    return np.median([run.cost for run in runs])


def families():
    """LIMITS, PART (as in 0/2) and ONLY (a pattern of names) let processes share the work."""
    limits = [float(each) for each in os.environ.get("LIMITS", "1").split(",")]
    part, parts = map(int, os.environ.get("PART", "0/1").split("/"))
    table("% above the best named method, one thread", *(f"{limit:g} s" for limit in limits))
    names = [name for name in FAMILIES if re.search(os.environ.get("ONLY", ""), name)]
    for name in names[part::parts]:
        problem, cells = family(name), []
        sign = -1 if problem.maximize else 1
        for limit in limits:
            ours, *others = (
                (sign * _median_cost(problem, method, limit), method)
                for method in ("auto", *_rivals(problem))
            )
            best, rival = min(others)
            cells.append(f"{100 * (ours[0] - best) / abs(best):.1f} ({rival})")
        row(name, *cells)


def copies():
    table("% of nodes right, one thread", "normal", "0/1", "skewed")
    for size, seconds, correlation in ((250, 1, 0.85), (800, 10, 0.85), (300, 1, 0.8)):
        cells = []
        for kind in ("normal", "0/1", "skewed"):
            a, b, truth = noisy_copy(np.random.default_rng(0), size, correlation, kind)
            result = solve(QAP(a, b, maximize=True), time_limit=seconds, threads=1)
            cells.append(f"{100 * (result.assignment == truth).mean():.1f}")
        row(f"n = {size}, correlation {correlation}, {seconds} s", *cells)


def batches():
    table("1,000 of n = 20, one thread", "ms each", "% above solve with 0.1 s, on the first 100")
    for kind in ("real-life", "uniform", "grid"):
        problems = [gpusolve.generate(kind, 20, seed) for seed in range(1000)]
        gpusolve.solve_many(problems[:8], backend="cpu")
        began = time.perf_counter()
        results = gpusolve.solve_many(problems, seed=0, threads=1, backend="cpu")
        seconds = time.perf_counter() - began
        ratios = [
            result.cost / solve(problem, time_limit=0.1, threads=1).cost
            for problem, result in zip(problems[:100], results, strict=False)
        ]
        row(kind, f"{seconds:.2f}", f"{100 * (np.mean(ratios) - 1):.2f}")


def faq_time():
    table("instance", "FAQ's ms", "our cost in that time, % above FAQ's")
    behind = count = 0
    for name in best_known():
        if not (DATA / "qaplib" / f"{name}.dat").exists() or (problem := instance(name, 0)).n < 30:
            continue
        began = time.perf_counter()
        theirs = quadratic_assignment(problem.flow.astype(float), problem.distance.astype(float))
        seconds = time.perf_counter() - began
        ours = np.median([solve(problem, time_limit=seconds, seed=seed).cost for seed in range(3)])
        count += 1
        behind += ours > theirs.fun
        if ours > 1.1 * theirs.fun:
            row(name, f"{1e3 * seconds:.1f}", f"{100 * (ours / theirs.fun - 1):.0f}")
    print(f"FAQ is ahead on {behind} of {count}. The table lists those where it leads by over 10%.")


if __name__ == "__main__":
    run_parts(restatements, families, copies, batches, faq_time)
