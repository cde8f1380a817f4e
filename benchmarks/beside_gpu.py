"""The default back end beside the mock, which is a very slow GPU, against the CPU alone."""

import time
import warnings

import numpy as np

import gpusolve
from benchmarks.common import instance, row, run_parts, skip, solve, table
from benchmarks.graphs import arrangement
from gpusolve._run.gpu.check import gpu_fault
from gpusolve._run.gpu.companion import has_cupy, wait_for_device
from mock_gpu import driver


def slow_gpu():
    if not has_cupy():
        skip("this needs the cuda-check extra")
    driver.install().reset()
    assert gpu_fault() is None
    warnings.simplefilter("ignore", RuntimeWarning)
    graph = arrangement("3elt")
    line = gpusolve.QAP(graph, gpusolve.distances.line(graph.shape[0]))
    table("3 s, 5 seeds", "% above the CPU alone", "longest call, s")
    for name, problem in {"tai100a": instance("tai100a", 0), "3elt on a line": line}.items():
        solve(problem, time_limit=1)
        costs, seconds = {"cpu": [], "auto": []}, []
        for seed in range(5):
            for backend, found in costs.items():
                began = time.perf_counter()
                found.append(solve(problem, time_limit=3, seed=seed, backend=backend).cost)
                seconds.append(time.perf_counter() - began)
                wait_for_device()
        excess = 100 * (np.mean(costs["auto"]) / np.mean(costs["cpu"]) - 1)
        row(name, f"{excess:.2f}", f"{max(seconds):.2f}")


if __name__ == "__main__":
    run_parts(slow_gpu)
