"""Parity on both sides of every size at which a launch of the other engines changes.

test_sizes.py does the same for the dense engine.
"""

from types import SimpleNamespace

import numpy as np
import pytest

import gpusolve
from cpu_fallback.backend import CpuBackend
from cuda_kernels.launch import HEAD_BYTES
from gpusolve import distances
from gpusolve._engines.ap3.duals import core_of
from gpusolve._engines.ap3.forest import Forest
from gpusolve._engines.ap3.prepared import PreparedAP3
from gpusolve._engines.large.delayed import Field
from gpusolve._engines.large.protocol import ONE, GroupRule
from gpusolve._engines.linear_assignment import new_matchings
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._engines.soft import effort
from gpusolve._engines.sparse.mapping.initial import scattered
from gpusolve._engines.sparse.mapping.meter import Meter
from gpusolve._engines.sparse.mapping.prepared import PreparedMapping
from gpusolve._engines.sparse.mapping.refinement import BorderRefiner
from gpusolve._model.base import model_of
from gpusolve._model.limits import MAX_AP3_AXIS, MAX_DENSE_SIZE
from tests.cuda.sizes import like, planned, sides_of, sides_of_strips, staged
from tests.cuda.test_parity import assert_same
from tests.large.problems import problem_of, started_level
from tests.reference import random_ap3
from tests.sparse.problems import random_graph, star

SHAPES_ONLY = SimpleNamespace(
    zeros=lambda shape, dtype: like(dtype, *shape[1:]), write=lambda *_: None
)


def _path(gpu, name, *arguments):
    plan = planned(gpu, name, *arguments)
    return plan["threads"], staged(gpu.device.shared_limit, plan["staged"])


@pytest.mark.parametrize("rows", [3, 40])
def test_triplets(gpu, rows):
    """Three rows stay in shared memory at every width of a block. Forty leave it."""

    def layout(size):
        matchings = new_matchings(SHAPES_ONLY, 1, rows, size)
        threads, is_staged = _path(gpu, "restart_triplets", None, matchings)
        return threads if rows == 3 else is_staged

    sides = sides_of(layout, range(rows, MAX_AP3_AXIS + 1))
    assert sides
    for size in sides:
        problem = random_ap3((rows, rows, size))
        assert_same(problem, "multistart", gpu, 1, 1)
        assert_same(problem, gpusolve.SFANT(samples=1), gpu, 1, 1)


def _grown(backend, size):
    prepared = PreparedAP3(model_of(random_ap3((size,) * 3)))
    search = Search(backend, prepared, Pace(lambda: None), 1, 0, None)
    dual, width = np.zeros(prepared.width, np.int64), min(size * size, 12)
    forest, core = Forest(search, width, 16, None), core_of(prepared, dual, 16, width, lambda: None)
    forest.plant(core, np.ones((1, size, width), bool), dual, prepared.feasible_below - 1)
    forest.grow(3)
    assert forest.nodes()
    return [backend.download(each).tolist() for each in forest.trees[:12]]


def test_trees(gpu):
    def layout(size):
        work = {"row_work": like("int64", 3, size), "item_work": like("int64", 3, 2 * size)}
        return _path(gpu, "branch", SimpleNamespace(cost=like("int64", size, 1), **work), None, 1)

    sides = sides_of(layout, range(2, MAX_AP3_AXIS + 1))
    assert sides
    for size in sides:
        assert _grown(gpu, size) == _grown(CpuBackend(1), size), size


def _large_state(backend, problem):
    level = started_level(backend, problem)
    level.heat(4 * level.search.prepared.rounding.pair_deviation)
    level.anneal(64, 1, key=0)
    field = Field(level)
    field.fill()
    swaps = field.anneal(0, key=1)
    assert level.moves()
    return swaps, level.costs().tolist(), [backend.download(a).tolist() for a in level.layouts]


def test_large_strips(gpu):
    for size in sides_of_strips("large"):
        problem = problem_of("asymmetric", size)
        assert _large_state(gpu, problem) == _large_state(CpuBackend(1), problem), size


def _one_group(backend, problem):
    """The last job of each kernel whose shared memory grows with the size."""
    level = started_level(backend, problem)
    layouts, tables, groups = level.layouts, level.search.instances, level.groups.count
    rule = GroupRule(0, 0, groups, 64, 1, ONE, 0)
    arguments = layouts, tables, level._planes[0], level._order, level.noise, rule
    backend.anneal_groups(*arguments, groups - 1, 1)
    backend.price_layouts(layouts, tables, ONE, layouts.price.shape[1] - 1, 1)
    assert backend.download(layouts.tally).any() and backend.download(layouts.price).any()
    return [backend.download(each).tolist() for each in layouts]


def test_large_rows_that_outgrow_the_subproblem(gpu):
    def shared(size, terms):
        layouts = SimpleNamespace(assignment=like("int32", size))
        tables = SimpleNamespace(flows=SimpleNamespace(shape=(terms, size, size)))
        return max(
            planned(gpu, "anneal_groups", layouts, tables, 1)["own_shared"],
            planned(gpu, "price_layouts", layouts, 1)["own_shared"],
        )

    gpu._scratch = lambda _: None
    sizes = range(64, MAX_DENSE_SIZE + 1)
    assert shared(64, 2) == shared(MAX_DENSE_SIZE, 2) <= gpu.device.shared_limit
    assert shared(MAX_DENSE_SIZE, 1) <= gpu.device.shared_limit
    sides = sides_of(lambda size: shared(size, 1) > shared(64, 1), sizes)
    del gpu._scratch
    assert len(sides) == 2
    for size in sides:
        flow = np.random.default_rng(0).integers(4, size=size, dtype=np.int8)
        problem = gpusolve.QAP(flow[:, None] ^ flow, distances.line(size))
        assert _one_group(gpu, problem) == _one_group(CpuBackend(1), problem), size


def _stages_alike_at_every_size(launches):
    """These engines stage only a block's workspace, so they have no threshold of memory."""
    layouts = {(each.name, each.threads, each.shared) for each in launches}
    is_staging = any(shared > HEAD_BYTES for *_, shared in layouts)
    return is_staging and len(layouts) == len({each.name for each in launches})


def test_soft_strips(gpu, mock_gpu, monkeypatch):
    monkeypatch.setattr(effort, "visits", lambda *_: 40)
    for size in sides_of_strips("soft"):
        pair = gpusolve.QAP(random_graph(size), random_graph(size, seed=1), maximize=True)
        assert_same(pair, gpusolve.SoftAssign(steps=2), gpu, 1, 1)
    assert _stages_alike_at_every_size(mock_gpu.launches)


def _refined(backend, problem):
    prepared = PreparedMapping(model_of(problem), lambda: None)
    search = Search(backend, prepared, Pace(lambda: None), 1, 0, None)
    starts = scattered(prepared.tasks, len(prepared.capacity), 1, np.random.default_rng(0))
    refiner = BorderRefiner(search, Meter(search), prepared.machine)
    ranked = refiner.refine(prepared.tasks, starts, 1, 0, 7)
    return ranked.assignment.tolist(), ranked.cost.tolist()


def test_sparse_strips(gpu, mock_gpu):
    """Each size is that of the graph, and then the degree of its hub."""
    for size in sides_of_strips("sparse"):
        for graph in (random_graph(size), star(size + 1)):
            problem = gpusolve.QAP(graph, distances.line(graph.shape[0]))
            assert_same(problem, gpusolve.Multilevel(sweeps=2), gpu, 2, 1)
            shared = gpusolve.GQAP(graph, distances.line(min(size // 2, 33)))
            assert _refined(gpu, shared) == _refined(CpuBackend(1), shared), size
    assert _stages_alike_at_every_size(mock_gpu.launches)
