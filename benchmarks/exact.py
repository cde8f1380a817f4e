"""Proofs: how long they take, how many of QAPLIB's are in reach, and HiGHS beside them."""

import time

import numpy as np
from scipy.optimize import LinearConstraint, milp

import gpusolve
from benchmarks.common import best_known, gap, instance, row, rows_of, run_parts, solve, table

# Within 60 s on two cores. Others may be, but each failure costs a minute.
ATTEMPTED = (
    *("chr", "els", "esc16", "esc32e", "esc32g", "had12", "had14", "had16", "had18", "lipa20"),
    *(f"lipa{size}b" for size in range(30, 100, 10)),
    *("nug1", "rou1", "scr", "tai12", "tai15a", "tai15b", "tai17", "tai20b"),
)


def _qaplib():
    listed = (each for each in rows_of("best_known.csv") if each["folder"] == "qaplib")
    return {each["instance"]: int(each["n"]) for each in listed}


def toys():
    """The whole call, with the kernels loaded."""
    table("kind, n = 9", "median ms", "slowest ms")
    rng = np.random.default_rng(0)
    kinds = {
        kind: [gpusolve.generate(kind, 9, seed) for seed in range(20)]
        for kind in ("uniform", "grid", "real-life")
    }
    kinds["signed floats"] = [gpusolve.QAP(*rng.normal(size=(3, 9, 9))) for _ in range(20)]
    for kind, problems in kinds.items():
        spent = []
        for problem in (problems[0], *problems):
            began = time.perf_counter()
            assert solve(problem, threads=2).optimal
            spent.append(1000 * (time.perf_counter() - began))
        row(kind, f"{np.median(spent[1:]):.1f}", f"{max(spent[1:]):.1f}")


def defaults():
    table("n", "instances", "proved", "slowest, s")
    for size in (12, 14, 15):
        names = [name for name, own in _qaplib().items() if own == size]
        results = {name: solve(instance(name, 0), threads=2) for name in names}
        proved = [name for name, result in results.items() if result.optimal]
        assert all(results[name].cost == best_known()[name] for name in proved)
        row(size, len(names), len(proved), f"{max(r.runtime for r in results.values()):.2f}")


def qaplib():
    table("instances that take over 1 s", "seconds", "proved")
    results = []
    for name in (name for name in _qaplib() if name.startswith(ATTEMPTED)):
        result = solve(instance(name, 0), "exact", time_limit=60, threads=2)
        assert result.lower_bound <= best_known()[name] <= result.cost
        results.append(result)
        if result.runtime > 1:
            row(name, f"{result.runtime:.1f}", "yes" if result.optimal else "no")
    print(f"In all, {sum(each.optimal for each in results)} of {len(results)} are proved.")


def _kaufman_broeckx(problem, seconds):
    """x places the facilities, and w is each placement's cost if it is made."""
    size, cells = problem.n, problem.n**2
    products = np.kron(problem.flow, problem.distance)
    most, ones, eye = products.sum(axis=1), np.ones(size), np.eye(size)
    once = np.vstack([np.kron(eye, ones), np.kron(ones, eye)])
    return milp(
        np.repeat([0, 1], cells),
        constraints=[
            LinearConstraint(np.hstack([once, 0 * once]), 1, 1),
            LinearConstraint(np.hstack([products + np.diag(most), -np.eye(cells)]), ub=most),
        ],
        integrality=np.repeat([1, 0], cells),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )


def highs():
    table("instance", "exact, s", "HiGHS, s", "its cost's gap", "its bound's gap")
    for name in ("nug8", "chr12a", "had12", "nug12", "scr12"):
        ours = solve(instance(name), "exact", threads=1)
        began, theirs = time.perf_counter(), _kaufman_broeckx(instance(name), 30)
        gaps = (f"{gap(name, each):.1f}" for each in (theirs.fun, theirs.mip_dual_bound))
        row(name, f"{ours.runtime:.3f}", f"{time.perf_counter() - began:.1f}", *gaps)


if __name__ == "__main__":
    run_parts(toys, defaults, qaplib, highs)
