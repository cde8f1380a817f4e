"""The large engine's kernels on a mock RTX 3070: modelled times, against their twins on one core.

Only the CPU's times are measured. The device's come from ``time_model``.
"""

import time

import numpy as np

import gpusolve
from benchmarks import time_model
from benchmarks.common import row, run_parts, table
from benchmarks.dense_families import similarities
from benchmarks.gpu_work import gpu, modelled_work, timed_launches, whole_jobs
from cuda_kernels.backend import CudaBackend
from gpusolve._engines.large import plan
from gpusolve._engines.large.delayed import Field
from gpusolve._engines.large.prepared import PreparedLarge
from gpusolve._engines.large.subproblems import Level, uploaded_noise
from gpusolve._engines.search import Search
from gpusolve._engines.selection import select_backend
from gpusolve._model.base import model_of

_MODELLED_JOBS = 2  # the mock is too slow for whole launches


def _level(backend, prepared, layout=None):
    search = Search(backend, prepared, whole_jobs(), 1, 0, None)
    level = Level(search, prepared.places, 1, uploaded_noise(search))
    level.load(np.random.default_rng(0).permutation(level.size)[None] if layout is None else layout)
    return level


def _recorded(backend, job, repeats=5):
    """Each kernel's last arguments and median seconds, and the least seconds of the host."""
    calls, seconds, host = {}, {}, []
    for _ in range(repeats):
        with timed_launches(backend) as (spent, latest):
            began = time.perf_counter()
            job()
            host.append(time.perf_counter() - began - spent.total())
        calls |= latest
        for name, each in spent.items():
            seconds.setdefault(name, []).append(each)
    return calls, {name: float(np.median(each)) for name, each in seconds.items()}, min(host)


def _replayed(name, arguments, jobs):
    """The work of one block, when the mock repeats the first few of a launch's jobs."""
    cuda = CudaBackend()

    def moved(value):
        if isinstance(value, np.ndarray):
            return cuda.upload(np.ascontiguousarray(value))
        return type(value)(*map(moved, value)) if isinstance(value, tuple) else value

    arguments = [*map(moved, arguments)]
    if name != "take_offers":
        arguments[-2:] = jobs // 2, _MODELLED_JOBS
    gpu().launches.clear()
    getattr(cuda, name)(*arguments)
    grid = gpu().launches[-1].grid
    return modelled_work(name, grid[0] * grid[1])


def _report(name, size, arguments, jobs, core_seconds):
    """Returns the modelled seconds of one assignment's launch."""
    work = _replayed(name, arguments, jobs)
    blocks = jobs * (4 if name == "update_field" else 1)
    resident = work.blocks * time_model.MULTIPROCESSORS
    full = max(work.cycles.values()) / time_model.CLOCK * blocks / resident
    sharing = work._replace(blocks=min(work.blocks, -(-blocks // time_model.MULTIPROCESSORS)))
    alone = max(sharing.cycles.values()) / time_model.CLOCK * max(1, blocks / resident)
    row(
        *(f"`{name}`", f"{size:,}", f"{1e3 * core_seconds:.2f}", f"{blocks:,}"),
        max(work.cycles, key=work.cycles.get),
        "" if name == "take_offers" else f"{core_seconds / full:.0f}",
        f"{core_seconds / alone:.1f}",
    )
    return alone


def _subproblems(size):
    rng, cpu = np.random.default_rng(0), select_backend("cpu", 1)
    lengths = np.asarray(gpusolve.distances.points(rng.random((size, 2))), np.float32)
    prepared = PreparedLarge(model_of(gpusolve.QAP(similarities(size, rng, np.float32), lengths)))
    level, sweeps = _level(cpu, prepared), plan.REFINING.sweeps
    level.heat(0.003 * size * prepared.rounding.pair_deviation)
    for key in range(60):
        level.anneal(size / (1 + key // 8), sweeps, key)
    level._waves[...], level._review_at[...] = 1, -1
    calls, seconds, host = _recorded(cpu, lambda: level.anneal(128, sweeps, 0))
    groups, name = level.groups.count, "anneal_groups"
    device = _report(name, size, calls[name], groups, seconds[name])
    calls, seconds, _ = _recorded(cpu, level.costs)
    _report("price_layouts", size, calls["price_layouts"], groups, seconds["price_layouts"])
    return "a round of subproblems", size, device, host


def _delayed(size):
    cpu = select_backend("cpu", 1)
    prepared = PreparedLarge(model_of(gpusolve.generate("uniform", size, 0)))
    level = _level(cpu, prepared)
    for key in range(20):
        level.quench(size, 2, key)
    field, keys = Field(level), iter(range(1000))
    field.fill()
    level.heat(0.2 * size**0.5 * prepared.rounding.pair_deviation)
    for _ in range(20):
        field.anneal(0.02, next(keys))
    calls, seconds, host = _recorded(cpu, lambda: field.anneal(0.02, next(keys)))
    jobs = {"update_field": field._tiles, "list_offers": field._strips, "take_offers": 1}
    device = 0
    for name, count in jobs.items():
        if name == "take_offers":  # the last pass has used its offers up
            cpu.list_offers(*calls["list_offers"])
        device += _report(name, size, calls[name], count, seconds[name])
    return "a pass of delayed updates", size, device, host


def kernels():
    gpu()
    table(
        *("kernel", "n", "a core's ms", "blocks for one assignment", "modelled limit"),
        *("modelled cores, device full", "with one assignment"),
    )
    steps = [step(size) for step in (_subproblems, _delayed) for size in (1000, 5000)]
    table("step, for one assignment", "n", "device, modelled ms", "host, ms", "host's share")
    for name, size, device, host in steps:
        cells = f"{1e3 * device:.2f}", f"{1e3 * host:.2f}", f"{host / (host + device):.0%}"
        row(name, f"{size:,}", *cells)


if __name__ == "__main__":
    run_parts(kernels)
