"""What the hot kernels do on a mock RTX 3070: counts of PTX instructions, and modelled times."""

import math
import time
from collections import Counter
from contextlib import contextmanager, suppress
from functools import cache, partial
from unittest import mock

import numpy as np

import gpusolve
from benchmarks import kernel_report, time_model
from benchmarks.common import row, run_parts, skip, table
from benchmarks.graphs import triangulation
from benchmarks.networks import noisy
from cuda_kernels.backend import CudaBackend
from cuda_kernels.dense import shapes
from cuda_kernels.signatures import kernels
from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.dense.axis_annealer import AxisAnnealer, geometry_of
from gpusolve._engines.dense.batch import Batch, robust_rule
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._engines.selection import select_backend
from gpusolve._engines.soft.full import FullMatrices
from gpusolve._engines.soft.polisher import Polisher
from gpusolve._engines.soft.prepared import PreparedSoft
from gpusolve._engines.sparse import coarsening, tiling
from gpusolve._engines.sparse.matching import Matcher
from gpusolve._engines.sparse.prepared import PreparedSparse
from gpusolve._engines.sparse.refinement import Refiner
from gpusolve._methods.auto import tuning
from gpusolve._methods.auto.breeder import Breeder
from gpusolve._methods.auto.dense import DenseSearch
from gpusolve._methods.auto.tuning import TACTICS
from gpusolve._model.base import model_of
from mock_gpu import driver

HEADINGS = (
    *("warp instructions", "global accesses", "threads x blocks"),
    *("modelled limit", "modelled cores"),
)
_CORE_EFFORT = 20


@cache
def gpu():
    with suppress(ImportError):
        device = driver.install()
        device.reset()
        shapes.Tuner.is_settled = True  # on the likeliest shape
        # One multiprocessor with its share of a default batch gets the same launches as 46 would.
        device.multiprocessors, device.detects_races = 1, False
        device.shared_limit = time_model.SHARED_BYTES
        device.l2_bytes = time_model.L2_BYTES // time_model.MULTIPROCESSORS
        return device
    skip("this needs the cuda-check extra")


def whole_jobs():
    """On a device a launch holds many steps, which this slow one would never be given."""
    pace = Pace(lambda: None)
    pace.slices = lambda job, total, opening=None: [(0, total)]
    return pace


@cache
def _registers(file):
    return kernel_report.compile_file(file, 80)[1]


def _launches(name):
    variants = [name + ending for ending in ("", "_tiles", "_on_chip", "_in_warp")]
    return [each for each in gpu().launches if each.name in variants]


def modelled_work(name, units, most_blocks=math.inf):
    """Per unit, of the launches that the mock has seen."""
    launches = _launches(name)
    counts, last = np.sum([each[4:] for each in launches], axis=0), launches[-1]
    instructions, accesses, sectors, _ = counts / units
    compiled = _registers(kernels()[last.name].file)
    registers = (compiled.get(last.name) or compiled[f"{last.name}<int>"]).registers
    blocks = min(
        kernel_report.REGISTERS // (-(-registers // 8) * 8 * last.threads),
        time_model.RESIDENT_THREADS // last.threads,
        (time_model.SHARED_BYTES + 1024) // (last.shared + 1024),
        most_blocks,
    )
    return time_model.Work(instructions, accesses, sectors / accesses, last.threads, blocks)


@contextmanager
def timed_launches(cpu):
    """Yields the seconds spent in each kernel, and each kernel's last arguments."""
    launch, spent, calls = cpu.launch, Counter(), {}

    def timed(module, name, arguments, jobs=None):
        began = time.perf_counter()
        launch(module, name, arguments, jobs)
        spent[name] += time.perf_counter() - began
        calls[name] = arguments

    with mock.patch.object(cpu, "launch", timed):
        yield spent, calls


def _core_seconds(cpu, name, job):
    """Per unit, in the CPU's twin alone. Longer jobs than the mock's hide the cost of a launch."""
    rounds = []
    for _ in range(7):
        with timed_launches(cpu) as (spent, _):
            units = job(_CORE_EFFORT)
        rounds.append(spent[name] / units)
    return np.median(rounds)


def report(jobs_on):
    """``jobs_on(backend)`` yields each kernel's name, its unit of work, and a job.

    A job takes a multiple of its usual length, and returns the units of work that it did.
    """
    cpu = select_backend("cpu", 1)
    for (name, unit, job), (*_, twin) in zip(jobs_on(CudaBackend()), jobs_on(cpu), strict=True):
        gpu().launches.clear()
        units = job(1)
        last = _launches(name)[-1]
        work = modelled_work(name, units, last.grid[0] * last.grid[1])
        row(
            f"`{last.name}`, {unit}",
            *(f"{count:,.0f}" for count in (work.instructions, work.accesses)),
            f"{last.threads} x {work.blocks}",
            max(work.cycles, key=work.cycles.get),
            f"{time_model.in_cores(work, _core_seconds(cpu, name, twin)):.0f}",
        )


def _dense_jobs(size, backend):
    prepared = PreparedDense([model_of(gpusolve.generate("uniform", size, 0))], rearrange=True)
    assert prepared.dtype == np.int32
    is_gpu = isinstance(backend, CudaBackend)
    lanes = backend.resident_lanes(size, prepared.dtype) if is_gpu else 1
    batch = Batch(Search(backend, prepared, whole_jobs(), lanes, 0, None))
    heat, moves = prepared.spread / 3000, 200 if size < 300 else 40

    def swaps(search, effort):
        """Each short search starts afresh, so that it accepts as many swaps on either back end."""
        made = 0
        for _ in range(effort):
            batch.restart_anywhere()
            before = batch.moves()
            search()
            made += batch.moves() - before
        return made

    def walk(effort):
        return swaps(lambda: batch.search_tabu(robust_rule(0), effort * moves), 1)

    def anneal(effort):
        return swaps(lambda: Annealer(batch).run(heat, heat, 400, 0), effort)

    yield "walk", f"a move at n = {size:,}", walk
    if size == 100:
        yield "anneal", f"a move at n = {size:,}", anneal


def _sparse_jobs(backend):
    problem = gpusolve.QAP(triangulation(10_000), gpusolve.distances.grid(100, 100))
    prepared = PreparedSparse(model_of(problem))
    found = gpusolve.solve(problem, max_iterations=8, batch_size=1, seed=0, backend="cpu")
    start, level = prepared.encode(found.assignment[None]), coarsening.finest(prepared, -1)
    refiner = Refiner(backend, whole_jobs(), level, start)
    matcher = Matcher(select_backend("cpu", 1), Pace(lambda: None))
    refiner.use(tiling.tilings(level, start[0], 1, np.random.default_rng(0), matcher))

    def visits(effort):
        return refiner.anneal(0, 1, 2 * effort, 0).sweeps * level.size

    yield "anneal_tiles", "a visit", visits


def _soft_jobs(backend):
    size = 512
    problem = gpusolve.QAP(*noisy(triangulation(size), 10)[:2], maximize=True)
    prepared = PreparedSoft(model_of(problem))
    soft = FullMatrices(backend, whole_jobs(), prepared, 1)
    soft.restart(*np.random.default_rng(0).random((2, 1, 4, size)))
    soft.step(settings := np.array([[1e4, 0.5, 0.3, 3]]))
    polisher = Polisher(backend, whole_jobs(), prepared, 2)
    found = gpusolve.solve(problem, max_iterations=1, batch_size=1, seed=0, backend="cpu")
    polisher.load(prepared.encode(found.assignment[None]))

    def steps(effort):
        for _ in range(effort):
            soft.step(settings)
        return effort * size * size / 32

    def visits(effort):
        polisher.anneal(np.full(2, 0.2), 2000 * effort, 0)
        return 4000 * effort

    yield "spread_shares", "32 pairs and step", steps
    yield "gather_support", "32 pairs and step", steps
    yield "rematch", "a visit", visits


def counts():
    gpu()
    table("kernel, per unit", *HEADINGS)
    for size in (100, 256, 1000):
        report(partial(_dense_jobs, size))
    report(_sparse_jobs)
    report(_soft_jobs)


def axes():
    """A core is this machine's, which makes the same cooling."""
    gpu()
    problem, visits = gpusolve.generate("grid", 100, 0), 20_000  # the shortest turn
    prepared = PreparedDense([model_of(problem)], rearrange=True)
    batches = [
        Batch(Search(backend, prepared, whole_jobs(), 1, 0, None))
        for backend in (select_backend("cpu", 1), CudaBackend())
    ]
    for batch in batches:
        batch.restart_anywhere()
    batches[0].descend_first()
    annealer = Annealer(batches[0])
    annealer.calibrate()
    heat = annealer.temperature(np.array([tuning.AXIS_MOLTEN, tuning.AXIS_FROZEN]))
    on_cpu, on_gpu = (AxisAnnealer(batch, geometry_of(prepared)) for batch in batches)
    on_cpu.run(*heat, visits, 0)
    before, began = batches[0].moves(), time.perf_counter()
    on_cpu.run(*heat, 15 * visits, 0)
    core_seconds = (time.perf_counter() - began) / (batches[0].moves() - before)
    gpu().launches.clear()
    on_gpu.run(*heat, visits, 0)
    lanes = DenseSearch()._width(prepared, CudaBackend())
    work = modelled_work("anneal_axes", batches[1].moves(), lanes)
    table("a field per axis, n = 100", "warp instructions a move", "blocks", "modelled cores")
    cores = time_model.in_cores(work, core_seconds)
    row("the default batch", f"{work.instructions:,.0f}", work.blocks, f"{cores:.0f}")


def host():
    """The host's share of `auto` with an A100's batch, if each lane were as fast as a CPU core.

    The lanes run on the CPU, and launches and copies are left out. Each tactic gets its shortest
    turn, at the start of a run and after a second of it.
    """
    size, lanes, backend, clearing = 100, 324, select_backend("cpu", None), []

    def filled(array, values, write=backend.write):
        began = time.perf_counter()
        write(array, values)
        if isinstance(values, int) and values == 0:  # a device clears its own arrays
            clearing.append(time.perf_counter() - began)

    backend.write = filled
    prepared = PreparedDense([model_of(gpusolve.generate("grid", size, 0))], rearrange=True)
    breeder = Breeder(Search(backend, prepared, Pace(lambda: None, 1), lanes, 0, None))
    table("tactic at n = 100", "run so far, s", "host, ms", "a lane, ms", "ratio")
    breeder.next_generation()
    lanes_spent = {}
    for turn, tactic in enumerate(TACTICS[:-1]):
        breeder.scheduler.next_turn = lambda _, turn=turn: (turn, 0)
        for age in (0, 0, 1):  # the first turn loads
            breeder.work[...] = 1e7 + age * 1e9
            breeder.restarts.is_filling = lambda _: False
            clearing.clear()
            with timed_launches(backend) as (spent, _):
                began = time.perf_counter()
                breeder.next_generation()
                whole = time.perf_counter() - began
            on_device = spent.total() + sum(clearing)
            lanes_spent[age] = 1000 * (whole - on_device), 1000 * on_device * backend.width / lanes
        for age, (own, lane) in lanes_spent.items():
            row(tactic.name, age, f"{own:.1f}", f"{lane:.1f}", f"{own / lane:.2f}")


if __name__ == "__main__":
    run_parts(time_model.calibration, counts, axes, host)
