"""Large dense problems on two threads: generated families, real data, and the peers on it."""

import subprocess
import sys
import time

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import cdist

import gpusolve
from benchmarks.common import data_path, gap, instance, peak_megabytes, row, run_parts, solve, table
from benchmarks.dense_families import FAMILIES, family, saving, similarities

SEEDS = range(3)
# R seriation 1.5.8 took 62 s (QAP_2SUM) and 3.5 s (Spectral) for these costs, on one core.
R_COSTS = {"quakes": 36_978_128_897, "chameleon": 6_760_195_917}
# POT 0.9.7's loss and its seconds on one core, for when it is not installed.
SHAPES = {
    ("duck500a", "duck500b"): (0.001902, 0.5),
    ("tooth1000a", "heart1000b"): (0.005085, 17),
    ("duck2000a", "tooth2000b"): (0.006117, 59),
}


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
        *(f"{1e9 * reached / size**2:.0f}", f"{peak_megabytes():,}"),
    )


def growth():
    """float32 similarities on a grid. The memory includes the caller's own matrix."""
    table("n", "seconds", "saving", "seconds to 95% of it", "that in ns per n²", "peak MB")
    for side in (32, 45, 64, 100):
        code = f"from benchmarks import large; large._one_pictures_run({side})"
        subprocess.run([sys.executable, "-c", code], check=True)


def seriation():
    """The 2-SUM cost after 2 s: the worst of the seeds."""
    table("data", "over R's", "over the spectral order's")
    for name, published in R_COSTS.items():
        similar = 1 / (1 + _distances(name))
        line = gpusolve.distances.points(np.arange(len(similar)), "sqeuclidean")
        problem, laplacian = gpusolve.QAP(similar, line), np.diag(similar.sum(axis=1)) - similar
        fiedler = eigh(laplacian, subset_by_index=(1, 1))[1][:, 0]
        spectral = problem.cost(fiedler.argsort().argsort())
        cost = max(_solved(problem, 2, seed).cost for seed in SEEDS)
        row(name, f"{cost / published:.5f}", f"{cost / spectral:.5f}")


def _pot(a, b, recorded):
    try:
        import ot
    except ImportError:
        return *recorded, "recorded"
    began = time.perf_counter()
    return float(ot.gromov.gromov_wasserstein2(a, b)), time.perf_counter() - began, "run"


def shapes():
    """The Gromov-Wasserstein loss, in a tenth of POT's time or 1 s."""
    table("shapes", "POT's loss", "its seconds", "ours", "mean loss over POT's", "worst")
    for names, recorded in SHAPES.items():
        a, b = (each / each.max() for each in map(_distances, names))
        loss, seconds, source = _pot(a, b, recorded)
        problem, limit = gpusolve.QAP(a, b, maximize=True), max(seconds / 10, 1)
        found = (_solved(problem, limit, seed).assignment for seed in range(8))
        ratios = [np.mean((a - b[np.ix_(p, p)]) ** 2) / loss for p in found]
        row(
            *(", ".join(names), f"{loss:.6f}", f"{seconds:.1f} ({source})", f"{limit:.1f}"),
            *(f"{np.mean(ratios):.3f}", f"{max(ratios):.3f}"),
        )


def clustered():
    table("instance, 20 s", "mean gap to the best known", "costs")
    for name in ("tai343e01", "tai729e01"):
        costs = [_solved(instance(name), 20, seed).cost for seed in range(4)]
        row(name, f"{gap(name, np.mean(costs)):+.1f}%", ", ".join(f"{cost:,}" for cost in costs))


if __name__ == "__main__":
    # A child inherits its parent's peak memory, so that is measured while the parent is small.
    run_parts(growth, families, seriation, shapes, clustered)
