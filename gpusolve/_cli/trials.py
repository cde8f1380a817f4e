"""The seeded runs behind ``gpusolve doctor --benchmark``. Between them they launch every kernel."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import gpusolve


class Trial(NamedTuple):
    name: str
    problem: Any
    method: Any
    iterations: int
    lanes: int = 2

    def outcome(self, backend: Any) -> tuple[Any, ...]:
        result = gpusolve.solve(
            self.problem,
            self.method,
            max_iterations=self.iterations,
            batch_size=self.lanes,
            seed=0,
            backend=backend,
        )
        return result.assignment.tolist(), result.batch_costs.tolist(), result.moves


def _graph(size: int, seed: int) -> Any:
    from scipy.sparse import coo_array

    ends = np.random.default_rng(seed).integers(size, size=(2, 3 * size))
    return coo_array((np.ones(3 * size, np.int64), tuple(ends)), (size, size))


def _on_a_grid(side: int) -> gpusolve.QAP:
    return gpusolve.QAP(_graph(side * side, 0), gpusolve.distances.grid(side, side))


def _two_graphs(size: int) -> gpusolve.QAP:
    return gpusolve.QAP(_graph(size, 0), _graph(size, 1), maximize=True)


def _plant(greatest_flow: int) -> gpusolve.GQAP:
    flow = np.random.default_rng(0).integers(greatest_flow, size=(14, 14))
    return gpusolve.GQAP(flow, gpusolve.distances.line(4), np.arange(1, 15), 27)


def checks() -> Iterator[Trial]:
    small, cube = gpusolve.generate("uniform", 33, 0), gpusolve.generate("ap3-wide", 12, 0)
    for method, iterations in (("reactive-tabu", 50), ("rnnm", 50)):
        yield Trial(method, small, method, iterations)
    yield Trial("auto", gpusolve.generate("real-life", 12, 0), "auto", 100, 1)
    yield Trial("auto, a grid", gpusolve.generate("grid", 25, 0), "auto", 12, 1)
    flow = np.random.default_rng(0).integers(9, size=(25, 25))
    yield Trial("auto, a line", gpusolve.QAP(flow, gpusolve.distances.line(25)), "auto", 12, 1)
    yield Trial("auto, mirror descent", gpusolve.generate("uniform", 64, 0), "auto", 2, 1)
    yield Trial("exact", gpusolve.generate("uniform", 7, 0), "exact", 1)
    yield Trial("mmas", small, gpusolve.MMAS(ants=2, local_search="first"), 2, 1)
    yield Trial("rosace", small, "rosace", 10)
    yield Trial("tempering", small, "tempering", 3)
    yield Trial("tabu, narrow integers", gpusolve.generate("grid", 16, 0), "tabu", 50)
    yield Trial(
        "tabu, floats", gpusolve.QAP(*np.random.default_rng(0).random((2, 33, 33))), "tabu", 50
    )
    yield Trial("tabu, pairs in registers", gpusolve.generate("uniform", 100, 0), "tabu", 20)
    yield Trial(
        "tabu, the most pairs in registers", gpusolve.generate("grid", 144, 0), "tabu", 5, 1
    )
    large = gpusolve.generate("uniform", 148, 0)
    yield Trial("tabu, over 48 KB shared", large, "tabu", 5, 1)
    yield Trial("reactive-tabu, pairs in memory", large, "reactive-tabu", 5, 1)
    yield Trial("tabu, many blocks a search", gpusolve.generate("uniform", 512, 0), "tabu", 3, 1)
    yield Trial("auto, large and uniform", gpusolve.generate("uniform", 320, 0), "auto", 1, 1)
    yield Trial("auto, large on a grid", _similarities(16), "auto", 1, 1)
    yield Trial("multilevel", _on_a_grid(10), gpusolve.Multilevel(sweeps=20), 4)
    yield Trial("mapping", gpusolve.GQAP(_graph(200, 0), gpusolve.distances.line(2)), "auto", 1, 1)
    yield Trial("auto, tight capacities", _plant(9), "auto", 1, 1)
    yield Trial("softassign", _two_graphs(40), gpusolve.SoftAssign(steps=2), 1, 1)
    yield Trial("AP3 auto", cube, "auto", 12, 1)
    yield Trial("AP3 sfant", cube, gpusolve.SFANT(samples=8), 3)
    yield Trial("AP3 multistart", cube, "multistart", 3)


def every_cpu_kernel() -> Iterator[Trial]:
    """The checks, with each dense method on each type of field."""
    yield from (each for each in checks() if not each.name.startswith("tabu"))
    for name, top in (("int16", 3), ("int64", 10**6)):
        flow, distance = np.random.default_rng(0).integers(top, size=(2, 33, 33))
        problem = gpusolve.QAP(flow, distance + distance.T)
        yield Trial(f"auto, {name}", problem, "auto", 300)
        for method in ("exact", "reactive-tabu", "rnnm", "mmas", "rosace", "tempering"):
            yield Trial(f"{method}, {name}", problem, method, 20)
    wide = gpusolve.QAP(np.random.default_rng(0).random((25, 25)), gpusolve.distances.grid(5, 5))
    yield Trial("auto, a grid in 32 bits", wide, "auto", 100)
    yield Trial("auto, tight capacities in 64 bits", _plant(10**9), "auto", 1)
    yield Trial("tabu", gpusolve.generate("uniform", 33, 0), "tabu", 3)


def _similarities(side: int) -> gpusolve.QAP:
    """Items with three features each, to be laid out on a grid."""
    from scipy.spatial.distance import cdist

    features = np.random.default_rng(0).random((side * side, 3), np.float32)
    flow = np.exp(-4 * cdist(features, features, "sqeuclidean")).astype(np.float32)
    return gpusolve.QAP(flow, gpusolve.distances.grid(side, side))


def races() -> Iterator[tuple[str, gpusolve.QAP | gpusolve.AP3, str]]:
    """A problem for each engine, and for each kernel that ``auto`` spends its time in."""
    yield "tabu, n = 100", gpusolve.generate("uniform", 100, 0), "tabu"
    yield "annealing, n = 100", gpusolve.generate("grid", 100, 0), "tempering"
    yield "auto, uniform, n = 1,000", gpusolve.generate("uniform", 1000, 0), "auto"
    yield "auto, similarities, n = 3,600", _similarities(60), "auto"
    yield "multilevel, n = 40,000", _on_a_grid(200), "multilevel"
    yield "softassign, n = 1,500", _two_graphs(1500), "softassign"
