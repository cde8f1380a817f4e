"""What surrounds the search: start-up, reading, checkpoints and clusters."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np

import gpusolve
from benchmarks.common import row, run_parts, solve, table
from gpusolve._model.base import model_of
from gpusolve._run.dask import worker
from gpusolve._run.loop import Run
from gpusolve._run.options import Options


def _seconds(*arguments, **environment):
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *map(str, arguments)],
        check=True,
        capture_output=True,
        env=os.environ | environment,
    )
    return time.perf_counter() - began


def startup():
    with tempfile.TemporaryDirectory() as folder:
        for size in (12, 100):
            gpusolve.write(gpusolve.generate("grid", size, seed=0), f"{folder}/{size}.dat")
        command = ("-m", "gpusolve", "solve", "--backend", "cpu")
        cold = _seconds(*command, f"{folder}/100.dat", "--time-limit", 1, NUMBA_CACHE_DIR=folder)
        _seconds(*command, f"{folder}/12.dat")
        pairs = [
            (_seconds("-c", "import numba"), _seconds(*command, f"{folder}/12.dat"))
            for _ in range(7)
        ]
    bare, warm = np.median(pairs, axis=0)
    table("a whole command", "seconds")
    row("The first ever, with 1 s of search at n = 100", f"{cold:.1f}")
    row("A later one, which proves n = 12", f"{warm:.2f}")
    row("Importing Numba alone", f"{bare:.2f}")


def reading():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "dense.dat"
        gpusolve.write(gpusolve.generate("uniform", 2000, seed=0), path)
        began, problem = time.perf_counter(), gpusolve.read(path)
        seconds = time.perf_counter() - began
        tracemalloc.start()
        gpusolve.read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    print(
        f"A dense text file of n = 2,000 is read in {seconds:.2f} s, "
        f"at a peak of {peak / (2 * problem.flow.nbytes):.1f} times its arrays' memory."
    )


def checkpoints():
    table("problem", "method", "file, MB", "share of a 10 s run spent saving")
    for size, method in ((100, "auto"), (1000, "tabu")):
        spent, save = [], Run._save

        def timed(*arguments, spent=spent, save=save):
            began = time.perf_counter()
            save(*arguments)
            spent.append(time.perf_counter() - began)

        with tempfile.TemporaryDirectory() as folder, mock.patch.object(Run, "_save", timed):
            path = Path(folder) / "run.checkpoint"
            result = solve(
                gpusolve.generate("uniform", size, 0), method, time_limit=10, checkpoint=path
            )
            row(
                f"uniform, {size}",
                method,
                f"{path.stat().st_size / 2**20:.2f}",
                f"{sum(spent) / result.runtime:.2%}",
            )


def cluster():
    from distributed import Client, LocalCluster

    problem, moves = gpusolve.generate("uniform", 100, seed=0), []
    for workers in (1, 2):
        with (
            LocalCluster(
                n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            ) as local,
            Client(local) as client,
        ):
            solve(problem, "tabu", time_limit=1, executor=client)
            moves.append(solve(problem, "tabu", time_limit=10, executor=client).moves)
    print(f"Two workers make {moves[1] / moves[0]:.2f} times the moves of one.")
    for size in (100, 1000):
        problem = gpusolve.generate("uniform", size, seed=0)
        options = Options(backend="cpu", batch_size=8, time_limit=5)
        report = worker.start(
            str(size), pickle.dumps(model_of(problem)), gpusolve.RobustTabu(), options, None, 0.01
        )
        up, down = (len(pickle.dumps(each)) for each in (report, report.result.assignment))
        print(f"At n = {size:,}, a worker sends {up:,} bytes a round, and gets at most {down:,}.")


if __name__ == "__main__":
    run_parts(startup, reading, checkpoints, cluster)
