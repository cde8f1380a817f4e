"""A field per axis, and the proxy that steers floats and ordered locations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusolve
from cpu_fallback.backend import CpuBackend
from gpusolve import distances
from gpusolve._engines.axes import axes_of, summed
from gpusolve._engines.dense.axis_annealer import AxisAnnealer, geometry_of
from gpusolve._engines.dense.proxy import proxy_for
from tests.reference import outcome, random_qap, started_batch

SHAPES = {
    "line": (distances.line(40), [40]),
    "grid": (distances.grid(5, 7), [5, 7]),
    "long grid": (distances.grid(4, 17), [4, 17]),
    "odd torus": (distances.torus(5, 7), [5, 7]),
    "even torus": (distances.torus(6, 8), [6, 8]),
    "block": (distances.grid(3, 4, 5), [3, 4, 5]),
    "hypercube": (distances.grid(*[2] * 6), [8, 8]),
    "hierarchy": (distances.hierarchy((3, 4, 3), (100, 10, 1)), [3, 12]),
    "aisles": (
        distances.points([(x, y) for x in (0, 2, 3, 9, 11) for y in (0, 5, 6, 7, 20)], "manhattan"),
        [5, 5],
    ),
}


def shuffled(distance, seed=0, dropped=0):
    table = np.asarray(distance).astype(int)
    order = np.random.default_rng(seed).permutation(len(table))[dropped:]
    return table[np.ix_(order, order)]


@pytest.mark.parametrize(("distance", "extents"), SHAPES.values(), ids=SHAPES)
def test_axes_are_found_in_any_order(distance, extents):
    table = shuffled(distance)
    axes = axes_of(table, 8)
    assert sorted(len(each.steps) for each in axes) == extents
    assert len(np.unique((table - summed(axes))[~np.eye(len(table), dtype=bool)])) == 1


@given(st.integers(0, 999), st.integers(0, 30), st.booleans())
def test_axes_that_are_found_give_the_table_back(seed, dropped, is_damaged):
    table = shuffled(distances.grid(7, 8), seed, dropped)
    if is_damaged:
        table[0, 1] = table[1, 0] = table[0, 1] + 1
    axes = axes_of(table, 8)
    assert axes is None or np.array_equal(summed(axes), table)
    assert axes is not None or is_damaged or dropped > 8


@pytest.mark.parametrize(("size", "is_found"), [(23, False), (24, True), (128, True), (129, False)])
def test_the_limits_of_size_and_of_coordinates(size, is_found):
    problem = gpusolve.QAP(random_qap(size).flow, distances.line(size))
    assert (
        geometry_of(started_batch(CpuBackend(1), problem).search.prepared) is not None
    ) == is_found


def test_other_tables_have_no_axes():
    rng = np.random.default_rng(0)
    assert axes_of(random_qap(40, symmetric=True).distance, 8) is None
    assert axes_of(shuffled(99 * np.asarray(distances.points(rng.random((40, 2))))), 8) is None


def _problem(shape, kind):
    rng, table = np.random.default_rng(1), shuffled(SHAPES[shape][0])
    size = len(table)
    flow = rng.integers(-2, 4, (size, size)) * (10**4 if kind == "wide" else 1) + rng.integers(
        2, size=(size, size)
    )
    return {
        "turned": lambda: gpusolve.QAP(table, flow, rng.integers(9, size=(size, size))),
        "maximised": lambda: gpusolve.QAP(table, flow, maximize=True),
        "spare": lambda: gpusolve.QAP(flow[5:, 5:], table, rng.integers(30, size=(size - 5, size))),
        "constrained": lambda: gpusolve.QAP(
            flow, table, None, {0: 3}, np.eye(size, k=1, dtype=bool)
        ),
        "floats": lambda: gpusolve.QAP(rng.random((size, size)), table),
    }.get(kind, lambda: gpusolve.QAP(flow, table))()


KINDS = "plain", "wide", "turned", "maximised", "spare", "constrained", "floats"
CASES = [(shape, "plain") for shape in SHAPES] + [
    (s, k) for s in ("grid", "block") for k in KINDS[1:]
]


@pytest.mark.parametrize(("shape", "kind"), CASES)
def test_a_cold_run_ends_where_no_swap_gains(shape, kind):
    problem = _problem(shape, kind)
    batch = started_batch(CpuBackend(1), problem)
    prepared = batch.search.prepared
    AxisAnnealer(batch, geometry_of(prepared)).run(1e-9, 1e-9, 200 * batch.size, 1)
    for solution in batch.results()[0]:
        neighbours = np.tile(solution, (batch.size**2, 1))
        rows, (i, j) = np.arange(batch.size**2), np.divmod(np.arange(batch.size**2), batch.size)
        neighbours[rows, i], neighbours[rows, j] = solution[j], solution[i]
        sign = -1 if problem.maximize else 1
        own = sign * problem.cost(prepared.decode(solution[None])[0])
        is_allowed = prepared.costs(neighbours) < prepared.feasible_below
        least = (sign * problem.cost(prepared.decode(neighbours[is_allowed]))).min()
        assert least == pytest.approx(own, rel=1e-6)


@pytest.mark.parametrize(("shape", "kind"), CASES)
def test_both_back_ends_make_the_same_moves(cuda, shape, kind):
    def annealed(backend):
        batch = started_batch(backend, _problem(shape, kind))
        prepared = batch.search.prepared
        heat = prepared.spread / 9
        AxisAnnealer(batch, geometry_of(prepared)).run(heat, heat / 9, 3 * batch.size, 1)
        assert batch.moves() > 9
        return batch.moves(), [each.tolist() for each in batch.results()]

    expected = annealed(CpuBackend(1))
    for cuda.uses_tiles in (True, False):
        assert annealed(cuda) == expected


@pytest.mark.parametrize("shape", ["grid", "block"])
def test_slices_change_no_move(backend, shape):
    def annealed(slices):
        batch = started_batch(backend, _problem(shape, "plain"))
        batch.search.pace.slices = lambda *_: slices
        AxisAnnealer(batch, geometry_of(batch.search.prepared)).run(9, 3, 90, 1)
        return batch.moves(), batch.results()[0].tolist()

    assert annealed([(0, 90)]) == annealed([(0, 1), (1, 40), (41, 49)])


def test_a_lane_that_is_wider_than_two_words_of_partners(cuda):
    problem = gpusolve.QAP(random_qap(135, top=4).flow, shuffled(distances.grid(9, 15)))
    found = []
    for backend in (cuda, CpuBackend(1)):
        batch = started_batch(backend, problem, 1)
        AxisAnnealer(batch, geometry_of(batch.search.prepared)).run(9, 3, 200, 1)
        found.append((batch.moves(), batch.results()[1].tolist()))
    assert found[0] == found[1]


def _floats(size, power=1):
    return gpusolve.QAP(*np.random.default_rng(0).random((2, size, size)) ** power)


@pytest.mark.parametrize(
    ("problem", "is_narrow"),
    [
        (_floats(48), True),
        (_floats(47), None),
        (_floats(48, power=9), None),  # rounding would lose its usual entries
        (random_qap(48), None),
        (gpusolve.QAP(random_qap(49).flow, distances.grid(7, 7)), False),
    ],
)
def test_a_proxy_is_made_where_it_helps(problem, is_narrow):
    proxy = proxy_for(started_batch(CpuBackend(1), problem).search)
    assert (proxy and proxy.is_narrow) == is_narrow


def test_floats_end_at_a_local_optimum_of_their_own_data():
    problem = _floats(50)
    result = gpusolve.solve(problem, max_iterations=30, seed=0, backend="cpu")
    polished = gpusolve.solve(problem, "2opt", max_iterations=1, batch_size=1, initial=result)
    assert polished.cost == result.cost


@pytest.mark.parametrize(
    "problem", [_floats(50), _problem("grid", "spare")], ids=["floats", "grid"]
)
def test_a_steered_run_resumes_exactly(problem, tmp_path):
    settings = {"seed": 2, "batch_size": 2, "backend": "cpu"}
    for stop in (3, 20, 60):
        resumed = gpusolve.solve(
            problem, max_iterations=stop, checkpoint=tmp_path / "run", **settings
        )
    assert outcome(resumed) == outcome(gpusolve.solve(problem, max_iterations=60, **settings))


def test_floats_give_the_same_on_both_back_ends(cuda):
    settings = {"max_iterations": 2, "seed": 2, "batch_size": 1}
    found, expected = (gpusolve.solve(_floats(48), backend=b, **settings) for b in (cuda, "cpu"))
    assert outcome(found) == outcome(expected)
