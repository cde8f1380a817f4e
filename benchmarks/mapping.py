"""Many tasks to a processor, against the specialists."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

import gpusolve
from benchmarks.common import data_path, peak_megabytes, row, rows_of, run_parts, skip, solve, table
from benchmarks.families import mesh
from benchmarks.graphs import arrangement, shuffled, triangulation
from benchmarks.networks import network
from gpusolve._model.base import model_of
from gpusolve._read.locations import described_locations


@cache
def graph_and_sizes(name):
    if name.startswith("delaunay"):
        return triangulation(2 ** int(name[8:])), None
    if name in ("3elt", "whitaker3"):
        return arrangement(name), None
    read = gpusolve.read_tables(data_path(f"mapping/{name}.graph"), locations="line:2")
    graph, order = shuffled(model_of(read).flow.edges(), 0)
    return graph, read.sizes[order]


def problem_of(name, locations):
    graph, sizes = graph_and_sizes(name)
    return gpusolve.GQAP(graph, described_locations(locations, 0), sizes)


@cache
def cases():
    """For each graph and machine: the recorded cost and seconds of Scotch, and of the best peer."""
    found = {}
    for each in rows_of("mapping/peers.csv"):
        if int(each["heaviest"]) <= int(each["capacity"]) and each["graph"] != "delaunay20":
            runs = found.setdefault((each["graph"], each["locations"]), {})
            runs[each["peer"]] = int(each["cost"]), float(each["cpu_seconds"])
    return {case: (runs["scotch-q"], min(runs.values())) for case, runs in found.items()}


def our_cost(problem, seconds, **settings):
    result = solve(problem, time_limit=seconds, **{"threads": 2} | settings)
    assert (np.bincount(result.assignment, problem.sizes) <= problem.capacity.min()).all()
    return result.cost // 2  # the peers count each edge once


def recorded():
    """Against the costs and times in peers.csv."""
    table("% above", "Scotch, in its time", "best peer, in a quarter of its time", "best peer, 5 s")
    gaps = []
    for (name, locations), (scotch, best) in cases().items():
        problem = problem_of(name, locations)
        trials = (max(scotch[1], 0.2), scotch[0]), (best[1] / 4, best[0]), (5, best[0])
        gaps.append([100 * (our_cost(problem, seconds) / cost - 1) for seconds, cost in trials])
        row(f"{name}, {locations}", *(f"{gap:.1f}" for gap in gaps[-1]))
    row("mean", *(f"{gap:.1f}" for gap in np.mean(gaps, axis=0)))
    row("median", *(f"{gap:.1f}" for gap in np.median(gaps, axis=0)))


def _target(distance):
    if not hasattr(distance, "costs"):
        return f"torus2D {distance.extents[1]} {distance.extents[0]}"
    steps = -np.diff(distance.costs, append=0)
    levels = " ".join(f"{n} {cost}" for n, cost in zip(distance.extents, steps, strict=True))
    return f"tleaf {len(steps)} {levels}"


def run_scotch(problem):
    """Its mapping, and its seconds."""
    program = shutil.which("scotch_gmap") or skip("scotch_gmap is not installed")
    model = model_of(problem)
    graph = model.flow.edges()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / name for name in ("g.grf", "t.tgt", "m.map")]
        with paths[0].open("w") as file:
            print(f"0\n{problem.n} {graph.nnz}\n0 011", file=file)
            for size, begin, end in zip(
                problem.sizes, graph.indptr, graph.indptr[1:], strict=False
            ):
                edges = zip(
                    graph.data[begin:end].tolist(), graph.indices[begin:end].tolist(), strict=True
                )
                print(size, end - begin, *(f"{w} {v}" for w, v in edges), file=file)
        paths[1].write_text(_target(model.distance) + "\n")
        began = time.perf_counter()
        subprocess.run(
            [program, "-b0.03", "-cq", *paths],
            check=True,
            env=os.environ | {"SCOTCH_PTHREAD_NUMBER": "1"},
        )
        seconds, pairs = time.perf_counter() - began, np.loadtxt(paths[2], int, skiprows=1)
    return pairs[pairs[:, 0].argsort(), 1], seconds


def scotch():
    """Run here, on the recorded cases and on graphs that nothing was tuned on."""
    table(
        "graph, machine",
        "Scotch's seconds",
        "its heaviest load / capacity",
        "our cost, % above Scotch's",
    )
    problems = {f"{name}, {where}": problem_of(name, where) for name, where in cases()}
    for name in ("ca-GrQc", "inf-power", "ACM"):
        graph = network(name)
        for where in ("hierarchy:4x8=10,1", "torus:6x6"):
            problems[f"{name}, {where}"] = gpusolve.GQAP(graph, described_locations(where, 0))
    cube = mesh(40, 40, 40).astype(int)
    problems["40³ mesh, torus:16x16"] = gpusolve.GQAP(
        cube + cube.T, gpusolve.distances.torus(16, 16)
    )
    gaps = []
    for name, problem in problems.items():
        mapped, seconds = run_scotch(problem)
        gaps.append(100 * (2 * our_cost(problem, max(seconds, 0.2)) / problem.cost(mapped) - 1))
        row(
            name,
            f"{seconds:.2f}",
            f"{problem.loads(mapped).max() / problem.capacity[0]:.3f}",
            f"{gaps[-1]:.1f}",
        )
    row("mean", "", "", f"{np.mean(gaps):.1f}")


def _one_size(power):
    problem = problem_of(f"delaunay{power}", "hierarchy:32x16x4=100,10,1")
    solve(problem_of("delaunay12", "hierarchy:2x2=10,1"), max_iterations=1)
    result = solve(problem, time_limit=10, threads=2)
    first = next(seconds for seconds, cost in result.history if cost < 2 * result.cost)
    row(
        f"{2**power:,}",
        f"{result.cost // 2:,}",
        f"{first:.2f}",
        f"{result.runtime:.1f}",
        peak_megabytes(),
    )


def large():
    table("Delaunay nodes", "cost", "seconds to a mapping", "seconds in all", "peak MB")
    for power in (17, 20):
        subprocess.run(
            [sys.executable, "-c", f"import benchmarks.mapping as m; m._one_size({power})"],
            check=True,
        )


def threads():
    for name, locations in (
        ("ibm05", "hierarchy:2x8x4=100,10,1"),
        ("delaunay17", "hierarchy:64=1"),
    ):
        one, two = (
            solve(problem_of(name, locations), time_limit=5, threads=t).moves for t in (1, 2)
        )
        print(f"{name}: two threads make {two / one:.2f} times the moves of one")


if __name__ == "__main__":
    run_parts(recorded, scotch, large, threads)
