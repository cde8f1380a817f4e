"""GQAPs with tight capacities, on two threads."""

import csv
import time
from unittest import mock

import numpy as np

import gpusolve
from benchmarks.common import data_path, row, run_parts, solve, table
from benchmarks.graphs import triangulation
from gpusolve._methods.auto import choice

SEEDS = range(5)


def planted(count, width, seed, fullness=1.0, flow=None):
    """A random packing fills each location to this share."""
    rng = np.random.default_rng(seed)
    packing, sizes = rng.permutation(count) % width, rng.integers(25, 100, count)
    capacity = (np.bincount(packing, sizes) / fullness).astype(int)
    if flow is None:
        flow = np.triu(rng.integers(100, size=(count, count)), 1)
    distance = np.rint(np.asarray(gpusolve.distances.points(100 * rng.random((width, 2)))))
    return gpusolve.GQAP(flow, distance.astype(int), sizes, capacity)


def _best_known():
    rows = csv.DictReader(data_path("gqap/best_known.csv").read_text().splitlines())
    return {each["instance"]: int(each["best_known"]) for each in rows}


def _runs(name, best, seconds):
    """The best known value is the target: it ends a run, and the search never sees it."""
    problem = gpusolve.read(data_path(f"gqap/{name}.txt"))
    return [solve(problem, time_limit=seconds, threads=2, seed=k, target=best) for k in SEEDS]


def cordeau():
    table("instance", "limit, s", "seeds at the best known", "median s", "worst s", "worst gap")
    for name, best in _best_known().items():
        for seconds in (2, 10) if name == "30-20-95" else (1,):
            runs = _runs(name, best, seconds)
            times, hits = [each.runtime for each in runs], sum(each.cost <= best for each in runs)
            gap = 100 * (max(each.cost for each in runs) / best - 1)
            cells = f"{np.median(times):.2f}", f"{max(times):.2f}", f"{gap:.2f}"
            row(name, seconds, f"{hits} of {len(runs)}", *cells)


def packings():
    """From making the problem to its first answer."""
    table("100% full", "packed in 10 s", "median s", "worst s")
    solve(planted(30, 10, 0, 0.9), max_iterations=1)
    for count, width in ((30, 10), (60, 20), (100, 25)):
        seconds = []
        for seed in range(20 if count == 30 else 5):
            began = time.perf_counter()
            problem = planted(count, width, seed)
            try:
                solve(problem, time_limit=10, threads=2, seed=seed, target=10**15)
            except ValueError:
                continue
            seconds.append(time.perf_counter() - began)
        times = (f"{f(seconds or [np.nan]):.2f}" for f in (np.median, np.max))
        row(f"{count} on {width}", f"{len(seconds)} of {seed + 1}", *times)


def sizes():
    """The tight engine's cost over the mapping engine's, after 1 s."""
    table("facilities, locations", "dense, 95% full", "dense, 70%", "a mesh, 95%", "a mesh, 70%")
    for count, width in ((30, 8), (60, 12), (100, 8), (100, 40), (150, 16), (250, 16), (400, 32)):
        ratios = []
        for flow in (None, triangulation(count)):
            for fullness in (0.95, 0.7):
                problem, costs = planted(count, width, 0, fullness, flow), []
                for is_tight in (True, False):
                    with mock.patch.object(choice, "_suits_ladders", return_value=is_tight):
                        costs.append(solve(problem, time_limit=1, threads=2).cost)
                ratios.append(f"{costs[0] / costs[1]:.3f}")
        row(f"{count}, {width}", *ratios)


if __name__ == "__main__":
    run_parts(cordeau, packings, sizes)
