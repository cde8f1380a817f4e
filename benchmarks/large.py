"""Large dense problems on two threads: generated families, real data, and the peers on it."""

import subprocess
import sys
import time

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import cdist

import gpusolve
from benchmarks.common import data_path, peak_megabytes, require, row, run_parts, solve, table
from benchmarks.dense_families import FAMILIES, family, saving, similarities

SEEDS = range(3)
# R seriation 1.5.8 took 62 s (QAP_2SUM) and 3.5 s (Spectral) for these costs, on one core.
R_COSTS = {"quakes": 36_978_128_897, "chameleon": 6_760_195_917}
SHAPES = ("duck500a", "duck500b"), ("tooth1000a", "heart1000b"), ("duck2000a", "tooth2000b")


def _solved(problem, seconds, seed=0):
    return solve(problem, time_limit=seconds, threads=2, seed=seed)


def _distances(name):
    points = np.loadtxt(data_path(f"*/{name}.csv"), delimiter=",")
    return cdist(points, points)


def families():
    """Percent saved against a random assignment."""
    table("n", "seconds", *FAMILIES)
    for size, seconds, seeds in ((256, 1, SEEDS), (1024, 1, SEEDS), (4096, 10, [0])):
        cells = []
        for name in FAMILIES:
            flow, distance = family(name, size)
            problem = gpusolve.QAP(flow, distance)
            cost = np.mean([_solved(problem, seconds, seed).cost for seed in seeds])
            cells.append(f"{saving(flow, distance, cost):.2f}")
        row(f"{size:,}", seconds, *cells)


def _one_pictures_run(side):
    """In a process of its own, so that the peak memory is this run's."""
    size, seconds = side * side, max(3, 30 * (side / 100) ** 4)
    flow = similarities(size, np.random.default_rng(1), np.float32)
    result = _solved(gpusolve.QAP(flow, gpusolve.distances.grid(side, side)), seconds)
    mean_distance = 2 * (side * side - 1) / (3 * side) * size / (size - 1)
    savings = [1 - cost / flow.sum(dtype=float) / mean_distance for _, cost in result.history]
    reached = result.history[int(np.argmax(np.array(savings) >= 0.95 * savings[-1]))][0]
    row(
        *(f"{size:,}", f"{result.runtime:.1f}", f"{savings[-1]:.1%}", f"{reached:.2f}"),
        f"{peak_megabytes():,}",
    )


def growth():
    """float32 similarities on a grid. The memory includes the caller's own matrix."""
    table("n", "seconds", "saving", "seconds to 95% of it", "peak MB")
    for side in (32, 45, 64, 100):
        code = f"from benchmarks import large; large._one_pictures_run({side})"
        subprocess.run([sys.executable, "-c", code], check=True)


def seriation():
    """The 2-SUM cost after 2 s: the worst of the seeds."""
    table("data", "our cost over R's", "over the spectral order's")
    for name, published in R_COSTS.items():
        similar = 1 / (1 + _distances(name))
        line = gpusolve.distances.points(np.arange(len(similar)), "sqeuclidean")
        problem, laplacian = gpusolve.QAP(similar, line), np.diag(similar.sum(axis=1)) - similar
        fiedler = eigh(laplacian, subset_by_index=(1, 1))[1][:, 0]
        spectral = problem.cost(fiedler.argsort().argsort())
        cost = max(_solved(problem, 2, seed).cost for seed in SEEDS)
        row(f"{name}, n = {len(similar):,}", f"{cost / published:.5f}", f"{cost / spectral:.5f}")


def shapes():
    """The Gromov-Wasserstein loss, in a tenth of POT's time or 1 s."""
    require("ot", "pot")
    import ot

    table("n", "POT's seconds", "our seconds", "our mean loss over POT's", "our worst")
    for names in SHAPES:
        a, b = (each / each.max() for each in map(_distances, names))
        began, loss = time.perf_counter(), float(ot.gromov.gromov_wasserstein2(a, b))
        seconds = time.perf_counter() - began
        problem, limit = gpusolve.QAP(a, b, maximize=True), max(seconds / 10, 1)
        found = (_solved(problem, limit, seed).assignment for seed in range(8))
        ratios = [np.mean((a - b[np.ix_(p, p)]) ** 2) / loss for p in found]
        times = f"{seconds:.1f}", f"{limit:.1f}"
        row(f"{len(a):,}", *times, f"{np.mean(ratios):.3f}", f"{max(ratios):.3f}")


if __name__ == "__main__":
    # A child inherits its parent's peak memory, so that is measured while the parent is small.
    run_parts(growth, families, seriation, shapes)
