"""Subproblems that read their field from a field per axis make the moves of those that do not."""

import numpy as np
import pytest

import gpusolve
from cpu_fallback.backend import CpuBackend
from cuda_kernels.backend import CudaBackend
from gpusolve import distances
from gpusolve._engines.large import planes
from tests.cuda.test_parity import CHECKED
from tests.large.problems import started_level
from tests.solver.test_axes import shuffled

AISLES = [(x * x, 3 * y) for x in range(9) for y in range(30)]
SHAPES = {
    "grid": distances.grid(15, 18),
    "torus": distances.torus(5, 6, 9),
    "hierarchy": distances.hierarchy((5, 9, 6), (100, 10, 1)),
    "aisles": distances.points(AISLES, "manhattan"),
}
CASES = SHAPES | {f"{name} as a table": shuffled(each) for name, each in SHAPES.items()}
CASES["a grid with holes"] = shuffled(distances.grid(16, 18), dropped=25)


def _problem(distance, has_constraints=False):
    size, rng = len(distance), np.random.default_rng(0)
    flow = rng.integers(-3, 9, (size, size))
    if not has_constraints:
        return gpusolve.QAP(flow, distance)
    linear, forbidden = rng.integers(99, size=(size - 9, size)), np.eye(size - 9, size, 1, bool)
    return gpusolve.QAP(flow[9:, 9:], distance, linear, {4: 2}, forbidden, maximize=True)


def _annealed(backend, problem, uses_planes):
    level = started_level(backend, problem, 2)
    if not uses_planes:
        level.search.prepared.planes = None
    level.heat(4 * level.search.prepared.rounding.pair_deviation)
    level.anneal(100, 1, key=0)
    assert level.moves() and (level._planes[1] >= 2) == uses_planes
    return [backend.download(each).tolist() for each in level.layouts]


@pytest.mark.parametrize("has_constraints", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_the_moves_are_the_same(backend, name, has_constraints):
    problem = _problem(CASES[name], has_constraints)
    assert _annealed(backend, problem, True) == _annealed(CpuBackend(1), problem, False)


def test_no_index_leaves_its_array_on_the_longest_axis(edit_kernels, monkeypatch):
    edit_kernels(lambda source: CHECKED + source)
    monkeypatch.setattr(planes, "_PRODUCT_WORK", 1000)
    problem = _problem(distances.grid(3, 128))
    assert _annealed(CudaBackend(), problem, True) == _annealed(CpuBackend(1), problem, False)


@pytest.mark.parametrize(
    "distance",
    [
        distances.grid(3, 129),
        distances.grid(15, 17),  # one location too few
        distances.points(np.array(AISLES) / 7**0.5, "manhattan"),  # each sum is rounded on its own
        distances.points(AISLES),
        shuffled(distances.grid(15, 18)) + np.eye(270, k=200, dtype=int),
    ],
)
def test_others_keep_their_products(distance):
    assert started_level(CpuBackend(1), _problem(distance))._planes[1] == 0
