"""Moves per second: against the C yardstick, by threads, by size, and on a GPU."""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import gpusolve
from benchmarks.common import baseline_rates, instance, row, run_parts, skip, solve, table
from cpu_fallback.backend import CpuBackend
from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.dense.axis_annealer import AxisAnnealer, geometry_of
from gpusolve._engines.dense.batch import Batch, lane_bytes
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._methods.auto import tuning
from gpusolve._model.base import model_of
from gpusolve._run.gpu.check import gpu_fault


def rate(problem, seconds=1.0, **settings):
    result = solve(problem, "tabu", time_limit=seconds, **settings)
    return result.moves / result.runtime


def rate_of_two_processes(problem):
    """What the machine's second core gives when nothing is shared."""
    with ProcessPoolExecutor(2) as pool:
        return sum(pool.map(partial(rate, threads=1), [problem] * 2))


def baseline():
    table("instance", "moves a second", "times the C code", "two threads", "two processes")
    for name in ("tai100a", "tho150", "tai50a", "tai100b", "bur26a", "tai256c"):
        problem = instance(name)
        rounds = [
            (
                *baseline_rates(name),
                rate(problem, threads=1),
                rate(problem, threads=2),
                rate_of_two_processes(problem),
            )
            for _ in range(5)
        ]
        native, plain, one, *both = np.median(rounds, axis=0)
        gains = (f"{two / one:.2f}x" for two in both)
        row(name, f"{one:,.0f}", f"{one / max(native, plain):.0f}", *gains)


def growth():
    table("n", "µs per move", "ns per move / n²", "MB per lane", "bytes per lane / n²")
    for size in (100, 200, 400, 700, 1000):
        problem = gpusolve.generate("uniform", size, seed=0)
        short, long = (
            solve(problem, "tabu", max_iterations=m * 10**9 // size**2, threads=1, batch_size=1)
            for m in (1, 3)
        )
        seconds = (long.runtime - short.runtime) / (long.moves - short.moves)
        memory = lane_bytes(PreparedDense([model_of(problem)], True), with_pairs=True)
        row(
            size,
            f"{seconds * 1e6:.1f}",
            f"{seconds * 1e9 / size**2:.2f}",
            f"{memory / 2**20:.2f}",
            f"{memory / size**2:.1f}",
        )


def _annealing_rate(problem, by_axes, visits=300_000):
    prepared = PreparedDense([model_of(problem)], rearrange=True)
    batch = Batch(Search(CpuBackend(1), prepared, Pace(lambda: None), 1, 0, None))
    batch.restart_anywhere()
    batch.descend_first()
    annealer = Annealer(batch)
    annealer.calibrate()
    hot, cold = annealer.temperature(np.array([tuning.MOLTEN, tuning.FROZEN]))
    run = AxisAnnealer(batch, geometry_of(prepared)).run if by_axes else annealer.run
    run(hot, cold, 1000, 0)
    before, began = batch.moves(), time.perf_counter()
    run(hot, cold, visits, 1)
    return (batch.moves() - before) / (time.perf_counter() - began)


def axes():
    """One cooling, with the same temperatures."""
    table("million moves a second", "whole field", "field per axis", "ratio")
    for name in ("sko100a", "wil100", "tho150"):
        rounds = [
            [_annealing_rate(instance(name), each) for each in (False, True)] for _ in range(9)
        ]
        whole, by_axes = np.median(rounds, axis=0) / 1e6
        row(name, f"{whole:.2f}", f"{by_axes:.2f}", f"{by_axes / whole:.1f}")


def floats():
    table("n", "moves of floats over those of the same data in 8 bits, 1 s of auto")
    for size in (100, 300):
        data = np.random.default_rng(size).random((2, size, size))
        both = gpusolve.QAP(*data), gpusolve.QAP(*np.rint(255 * data).astype(int))
        runs = [[solve(x, time_limit=1, threads=1, seed=k).moves for x in both] for k in range(9)]
        row(size, f"{np.median([wide / narrow for wide, narrow in runs[1:]]):.2f}")


def gpu():
    if fault := gpu_fault():
        skip(fault)
    table("n", "CPU moves/s", "GPU moves/s", "ratio")
    for size in (20, 50, 100, 256, 1000):
        problem = gpusolve.generate("uniform", size, seed=0)
        on_cpu, on_gpu = (rate(problem, 3.0, backend=name) for name in ("cpu", "cuda"))
        row(size, f"{on_cpu:,.0f}", f"{on_gpu:,.0f}", f"{on_gpu / on_cpu:.1f}x")


if __name__ == "__main__":
    run_parts(baseline, growth, axes, floats, gpu)
