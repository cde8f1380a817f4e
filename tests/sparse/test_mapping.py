"""The GQAP: several facilities to a location, under capacities."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gpusolve
from benchmarks.families import mesh, power_law, random_graph
from cpu_fallback.backend import CpuBackend
from gpusolve import GQAP, QAP, distances
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._engines.sparse.mapping.initial import scattered
from gpusolve._engines.sparse.mapping.levels import coarsen, nested_order
from gpusolve._engines.sparse.mapping.meter import Meter
from gpusolve._engines.sparse.mapping.prepared import PreparedMapping
from gpusolve._engines.sparse.mapping.refinement import BorderRefiner
from gpusolve._engines.sparse.matching import Matcher
from gpusolve._model import enumeration
from gpusolve._model.base import model_of
from tests.reference import outcome, qap_cost
from tests.solver.test_stored import SAMPLES

SETTINGS = {"seed": 1, "batch_size": 2}
CLUSTER = distances.hierarchy((2, 3), (10, 1))


def fits(problem, assignment):
    loads = [problem.sizes[np.equal(assignment, k)].sum() for k in range(problem.shape[1])]
    is_pinned = all(assignment[i] == k for i, k in problem.fixed.items())
    return is_pinned and (loads <= problem.capacity + 1e-12).all()


def small(size, width, seed):
    rng = np.random.default_rng(seed)
    flow, distance = (
        rng.integers(-3 * (seed % 2), 9, (size, size)),
        rng.integers(9, size=(width, width)),
    )
    sizes, planted = rng.integers(1, 9, size), rng.integers(width, size=size)
    capacity = np.bincount(planted, sizes, width).astype(int) + rng.integers(
        1 + seed % 5, size=width
    )
    linear = rng.integers(60, size=(size, width)) if seed % 3 else None
    fixed = {0: planted[0]} if seed % 4 == 0 else None
    unit = 0.1 if seed % 7 == 0 else 1
    return GQAP(
        flow * unit, distance, sizes, capacity, linear=linear, fixed=fixed, maximize=seed % 6 == 1
    )


@pytest.mark.parametrize(
    ("method", "enumerates"), [("auto", True), ("auto", False), ("multilevel", False)]
)
@given(st.sampled_from([(1, 3), (7, 2), (7, 3), (6, 4)]), st.integers(0, 999))
def test_small_dense_problems_reach_the_optimum(method, enumerates, shape, seed):
    problem = small(*shape, seed)
    everything = itertools.product(range(shape[1]), repeat=shape[0])
    costs = [qap_cost(problem, each) for each in everything if fits(problem, each)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(enumeration, "_MOST_ENUMERATED", enumeration._MOST_ENUMERATED * enumerates)
        result = gpusolve.solve(problem, method, max_iterations=5, **SETTINGS)
    assert fits(problem, result.assignment) and (result.optimal or not enumerates)
    assert result.cost == pytest.approx(max(costs) if problem.maximize else min(costs))


def large(kind, size=600):
    rng = np.random.default_rng(0)
    graph, sizes = mesh(size // 20, 20), rng.integers(1, 20, size)
    return {
        "hierarchy": lambda: GQAP(graph, CLUSTER, sizes),
        "no slack": lambda: GQAP(graph, distances.hierarchy((2, 5), (9, 1)), imbalance=0),
        "torus": lambda: GQAP(graph, distances.torus(3, 3), sizes / np.pi),
        "links": lambda: GQAP(graph, distances.shortest_paths([(0, 1, 2), (1, 2, 1), (1, 3, 5)])),
        "uneven": lambda: GQAP(graph, distances.line(4), sizes, np.array([1, 0, 4, 8]) * size),
        "uneven tiers": lambda: GQAP(
            graph, CLUSTER, None, np.array([0, 1, 1, 2, 4, 3]) * size // 10
        ),
        "hubs": lambda: GQAP(power_law(rng, size), CLUSTER),
        "islands": lambda: GQAP(random_graph(rng, size, 1), CLUSTER, sizes),
        "no flows": lambda: GQAP(
            sparse.csr_array((size, size)), CLUSTER, sizes, linear=rng.random((size, 6))
        ),
        "fixed": lambda: GQAP(graph, CLUSTER, fixed={i: i % 6 for i in range(20)}),
        "fixed on a torus": lambda: GQAP(graph, distances.torus(2, 3), fixed={0: 4, 1: 4, 2: 0}),
        "linear": lambda: GQAP(graph, CLUSTER, linear=rng.integers(9, size=(size, 6))),
        "one way": lambda: GQAP(graph, rng.integers(1, 9, (4, 4)), linear=rng.random((size, 4))),
        "maximised": lambda: GQAP(graph, distances.hierarchy([2], [1]), maximize=True),
        "closeness": lambda: GQAP(graph, 10 - np.asarray(CLUSTER), maximize=True),
        "a giant": lambda: GQAP(graph, CLUSTER, np.r_[size // 5, np.ones(size - 1, int)]),
        "roomy": lambda: GQAP(graph, distances.hierarchy((4, 4), (10, 1)), capacity=size // 2),
    }[kind]()


KINDS = [
    "hierarchy",
    "no slack",
    "torus",
    "links",
    "uneven",
    "uneven tiers",
    "hubs",
    "islands",
    "no flows",
    "fixed",
    "fixed on a torus",
    "linear",
    "one way",
    "maximised",
    "closeness",
    "a giant",
    "roomy",
]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_fits_at_any_limit_and_improves(kind):
    problem = large(kind)
    early = [gpusolve.solve(problem, time_limit=limit, **SETTINGS) for limit in (0, 0.003, 0.02)]
    result = gpusolve.solve(problem, max_iterations=5, **SETTINGS)
    for each in (*early, result):
        assert fits(problem, each.assignment) and each.cost == problem.cost(each.assignment)
    share = (result.cost / early[0].cost) ** (-1 if problem.maximize else 1)
    assert share < (0.9 if kind in ("no flows", "linear", "one way") else 0.6)


@pytest.mark.parametrize("kind", ["hierarchy", "torus", "linear", "one way", "fixed", "hubs"])
def test_the_kernels_keep_their_costs_and_agree(backend, kind):
    def refined(backend):
        prepared = PreparedMapping(model_of(large(kind, 160)), lambda: None)
        search = Search(backend, prepared, Pace(lambda: None), 2, 0, None)
        refiner = BorderRefiner(search, Meter(search), prepared.machine)
        starts = scattered(prepared.tasks, len(prepared.capacity), 2, np.random.default_rng(0))
        starts[1, prepared.tasks.pin < 0] //= 2  # far over capacity
        ranked = refiner.refine(prepared.tasks, starts, 1, 0, 7)
        assert np.array_equal(
            refiner.refine(prepared.tasks, ranked.assignment, 0, 0, 0).cost, ranked.cost
        )
        assert not ranked.overload.any()
        return ranked.assignment.tolist(), ranked.cost.tolist()

    assert refined(backend) == refined(CpuBackend(1))


def test_both_back_ends_agree(cuda):
    problem = large("hierarchy", 200)
    results = [
        gpusolve.solve(problem, max_iterations=1, backend=b, **SETTINGS) for b in (cuda, "cpu")
    ]
    assert results[0].moves and outcome(results[0]) == outcome(results[1])


def test_a_mesh_is_cut_straight_however_it_is_stated():
    graph, quarters = mesh(40, 40), distances.hierarchy((2, 2), (10, 1))
    slots = distances.hierarchy((2, 2, 400), (10, 1, 0))
    for problem in (
        GQAP(graph, quarters, imbalance=0),
        QAP(graph, slots),
        QAP(-graph, np.asarray(slots) + 5, maximize=True),
    ):
        found = gpusolve.solve(problem, max_iterations=5, **SETTINGS).assignment
        assert GQAP(graph, quarters).cost(found // (problem.shape[1] // 4)) <= 1.02 * 440


def test_tiers_that_time_leaves_uncut_keep_partners_together():
    tasks = PreparedMapping(model_of(GQAP(mesh(80, 80), CLUSTER)), lambda: None).tasks
    matcher, rng = Matcher(CpuBackend(1), Pace(lambda: None)), np.random.default_rng(0)
    levels = coarsen(tasks, np.full((1, 2), 3300), (), matcher, rng)[0]
    order = nested_order(levels[-1], [level.group for level in levels[:0:-1]])
    assert sorted(order) == list(range(6400))
    part, (tails, heads) = order.argsort() // 25, tasks.graph.nonzero()
    assert (part[tails] != part[heads]).mean() < 0.4  # squares would cut 0.19, and rows over 0.5


def test_a_qap_keeps_its_fixed_slots():
    problem = QAP(mesh(15, 15), distances.hierarchy((3, 4, 20), (10, 1, 0)), fixed={7: 33, 8: 20})
    result = gpusolve.solve(problem, "multilevel", max_iterations=1, **SETTINGS)
    assert result.assignment[[7, 8]].tolist() == [33, 20] and problem.cost(result.assignment) < 500


def test_a_run_repeats_resumes_and_keeps_a_start(tmp_path):
    problem = large("torus")
    for stop in (1, 3, 5):
        resumed = gpusolve.solve(
            problem, max_iterations=stop, checkpoint=tmp_path / "run", **SETTINGS
        )
    assert outcome(resumed) == outcome(
        gpusolve.solve(problem, max_iterations=5, threads=1, **SETTINGS)
    )
    assert gpusolve.solve(problem, initial=resumed, max_iterations=1).cost <= resumed.cost
    with pytest.raises(ValueError, match="another problem"):
        gpusolve.solve(GQAP(mesh(30, 20), distances.torus(3, 3)), checkpoint=tmp_path / "run")


def test_a_stored_gqap_opens():
    problem = pickle.loads((SAMPLES / "pickle-gqap-v1.pkl").read_bytes())
    assert problem.capacity.tolist() == [3, 2] and gpusolve.solve(problem).placements["c"] == 1


@pytest.mark.parametrize(
    ("total", "imbalance", "capacity"), [(15606, 0.03, 84), (19200, 0.15, 115)]
)
def test_the_default_capacity(total, imbalance, capacity):
    assert (
        GQAP(sparse.csr_array((total, total)), distances.line(192), imbalance=imbalance).capacity[0]
        == capacity
    )


def test_a_packing_that_greed_misses_is_found():
    problem = GQAP(np.ones((6, 6)), distances.line(2), [0.3, 0.3, 0.2, 0.2, 0.2, 0.2], 0.7)
    assert fits(problem, gpusolve.solve(problem).assignment)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sizes": [9, 1, 1], "capacity": 8, "facilities": "abc"}, "facility 'a' has size 9"),
        ({"sizes": [3, 3, 3], "capacity": 4}, "add up to 9, and the capacities only to 8"),
        ({"sizes": [3, 3, 3], "capacity": 5}, "no packing exists"),
        (
            {"capacity": [1, 5], "fixed": {0: 0, 1: 0}},
            "fixed facilities give location 0 a load of 2",
        ),
        ({"sizes": [1, -1, 1]}, "must not be negative"),
        ({"sizes": [1, 1]}, "one number or 3"),
        ({"sizes": {"a": 1}, "facilities": "abc"}, "no entry for 'b', 'c'"),
        ({"imbalance": -1}, "imbalance must be"),
    ],
)
def test_bad_input_names_its_cause(settings, message):
    with pytest.raises(ValueError, match=message):
        GQAP(np.ones((3, 3)), distances.line(2), **settings)


def test_other_methods_and_an_overfull_start_are_refused():
    with pytest.raises(ValueError, match=r"GQAP problems\. Choose from: auto, multilevel"):
        gpusolve.solve(large("torus"), "tabu")
    with pytest.raises(ValueError, match="initial gives location 0 a load"):
        gpusolve.solve(large("links"), initial=np.zeros(600, int))


def test_a_machines_graph_as_distances_warns_and_names_the_way():
    ring = sparse.csr_array(np.roll(np.eye(8, dtype=int), 1, 0))
    with pytest.warns(UserWarning, match="shortest_paths"):
        QAP(np.ones((3, 3)), ring + ring.T)
    assert np.array_equal(distances.shortest_paths(ring), distances.torus(8))
    with pytest.raises(ValueError, match="no path from 'a' to 'c'"):
        distances.shortest_paths([("a", "b"), ("c", "d")])
