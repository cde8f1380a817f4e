"""The large engine's kernels, against plain NumPy and against each other."""

import numpy as np
import pytest

import gpusolve
from cpu_fallback.backend import CpuBackend
from gpusolve._engines.large.delayed import Field
from gpusolve._engines.large.protocol import FORBIDDEN, MOST_DELAYED
from tests.cuda.test_parity import CHECKED
from tests.large.problems import KINDS, plain_cost, problem_of, started_level
from tests.reference import is_feasible, swapped


def true_costs(level, problem):
    return np.array(
        [plain_cost(problem, p) for p in level.search.prepared.assignments_of(level.download())]
    )


def expected_change(level):
    return level.backend.download(level.layouts.change)


@pytest.mark.parametrize("kind", KINDS)
def test_moves_change_the_cost_by_what_the_kernels_expect(backend, kind):
    problem = problem_of(kind)
    level = started_level(backend, problem)
    before, priced, rounding = (
        true_costs(level, problem),
        level.costs(),
        level.search.prepared.rounding,
    )
    level.heat(5 * rounding.pair_deviation)
    level.anneal(70, 2, key=1, uphill=0.3)  # two groups, one after the other
    field = Field(level)
    field.fill()
    assert field.anneal(0.1, key=2) > 1 and field.anneal(0, key=3) > 1
    assert expected_change(level) == level.costs() - priced
    change = true_costs(level, problem) - before
    assert change * (-1 if problem.maximize else 1) < 0
    assert expected_change(level) * rounding.unit == pytest.approx(change, rel=2e-3)
    assert is_feasible(problem, level.search.prepared.assignments_of(level.download())[0])


@pytest.mark.parametrize("kind", ["symmetric", "everything"])
def test_a_quench_of_one_group_ends_at_a_local_optimum(backend, kind):
    problem = problem_of(kind, 40)
    level = started_level(backend, problem)
    level.quench(40, 100, key=0)
    (p,) = level.search.prepared.assignments_of(level.download())
    sign = -1 if problem.maximize else 1
    others = [swapped(p, (r, s)) for r in range(len(p)) for s in range(r)]
    costs = [plain_cost(problem, each) for each in others if is_feasible(problem, each)]
    assert min(sign * np.array(costs)) >= sign * plain_cost(problem, p)


@pytest.mark.parametrize("size", [127, 129, MOST_DELAYED + 3])
def test_the_field_is_the_product_of_the_tables(backend, size):
    level = started_level(backend, problem_of("everything", size))
    flows, lengths, linear = (
        backend.download(each).astype(np.int64) for each in level.search.instances[:3]
    )
    field = Field(level)
    field.fill()
    assert field.anneal(0, key=0)
    (p,) = level.download()
    pull = np.einsum("tij,tlj->il", flows[:, :, :size], lengths[:, :, p])
    assert (backend.download(field._fields.field)[0, :size, :size] == pull + linear).all()
    assert (linear[np.arange(size), p] < FORBIDDEN).all()


def _states(backend, problem, lanes):
    level = started_level(backend, problem, lanes)
    level.heat(8 * level.search.prepared.rounding.pair_deviation)
    for key in range(3):
        level.anneal(64 * (3 - key), 1, key, uphill=0.2)
    level.quench(64, 3, 3)
    field = Field(level)
    field.fill()
    swaps = [field.anneal(0.05, 4), field.anneal(0, 5)]
    return swaps, level.costs().tolist(), [backend.download(a).tolist() for a in level.layouts]


@pytest.mark.parametrize(
    ("kind", "size"),
    [
        *(("everything", size) for size in (63, 67, 68, 97, 131)),
        *((kind, 140) for kind in ("wide flows", "euclidean", "hierarchy", "torus", "chebyshev")),
    ],
)
def test_both_back_ends_give_the_same_bits(cuda, kind, size):
    problem = problem_of(kind, size)
    assert _states(cuda, problem, 3) == _states(CpuBackend(), problem, 3)


def test_no_index_leaves_its_array(edit_kernels):
    from cuda_kernels.backend import CudaBackend

    edit_kernels(lambda source: CHECKED + source)
    for problem in (problem_of("everything", 97), problem_of("sqeuclidean", 130)):
        assert _states(CudaBackend(), problem, 2) == _states(CpuBackend(), problem, 2)


@pytest.mark.parametrize("size", [2047, 2048, 2049])
@pytest.mark.parametrize("has_formula", [False, True])
def test_on_both_sides_of_the_cpus_chunk_and_with_a_full_list_of_swaps(size, has_formula):
    flow, distance = np.random.default_rng(0).integers(4, size=(2, size, size))
    distance = gpusolve.distances.line(size) if has_formula else distance + distance.T
    problem = gpusolve.QAP(flow + flow.T, distance)
    level = started_level(CpuBackend(), problem)
    before, priced = true_costs(level, problem), level.costs()
    level._waves[...] = level.groups.count
    level.quench(size, 1, key=0)
    field = Field(level)
    field.fill()
    swaps = max(field.anneal(0, key) for key in range(3))
    assert swaps == MOST_DELAYED or (has_formula and swaps > 100)
    assert expected_change(level) == level.costs() - priced
    change = expected_change(level) * level.search.prepared.rounding.unit
    assert change == pytest.approx(true_costs(level, problem) - before, rel=1e-9)


@pytest.mark.parametrize("has_mask", [False, True])
def test_the_greatest_possible_delta_does_not_wrap(has_mask):
    """Two camps, each close together and far from the other, so every partner pulls one way."""
    camp = np.arange(600) % 2
    apart = (camp[:, None] != camp) * np.pi
    mask = np.eye(600, k=1) if has_mask else None
    level = started_level(CpuBackend(), gpusolve.QAP(apart, apart, forbidden=mask))
    level.load(level.search.prepared.layouts_of(np.arange(600)[None]))
    level._waves[...] = level.groups.count
    priced = level.costs()
    level.quench(600, 1, key=0)
    assert expected_change(level) == level.costs() - priced < 0
