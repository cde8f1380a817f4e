"""Every method gives the CPU's result, bit for bit, on the CUDA back end."""

import numpy as np
import pytest

import gpusolve
from cpu_fallback.backend import CpuBackend
from cuda_kernels.backend import CudaBackend
from cuda_kernels.signatures import kernels
from gpusolve._cli import trials
from gpusolve._engines.ap3.packer import Packer
from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.protocol import Backend
from gpusolve._methods.ap3.auto import AutoAP3
from gpusolve._model.base import model_of
from gpusolve._run.loop import Run
from gpusolve._run.options import Options
from tests.reference import (
    AP3_METHODS,
    QAP_METHODS,
    name_of,
    outcome,
    random_ap3,
    random_qap,
    started_batch,
)
from tests.sparse.problems import random_graph

ITERATIONS = {
    "auto": 2,
    "2opt": 2,
    "mmas": 3,
    "memetic": 3,
    "tempering": 3,
    "rosace": 12,
    "sfant": 3,
    "multistart": 2,
}


def assert_same(problem, method, cuda, iterations=None, lanes=2):
    settings = {
        "max_iterations": iterations or ITERATIONS.get(name_of(method), 60),
        "batch_size": lanes,
        "seed": 3,
    }
    expected = gpusolve.solve(problem, method, backend="cpu", **settings)
    result = gpusolve.solve(problem, method, backend=cuda, **settings)
    assert result.backend == "cuda" and outcome(result) == outcome(expected)
    return result


def untiled():
    backend = CudaBackend()
    backend.uses_tiles = False
    return backend


@pytest.mark.parametrize("size", [1, 2, 3, 31, 32, 33])
@pytest.mark.parametrize("method", QAP_METHODS, ids=str)
def test_qap_methods(cuda, method, size):
    is_symmetric = size == 32 or name_of(method) == "rosace"
    assert_same(
        random_qap(size, top=6 if size == 31 else 100, symmetric=is_symmetric), method, cuda
    )


@pytest.mark.parametrize("method", ["tabu", "reactive-tabu", "rosace", "tempering", "rnnm"])
def test_wide_integers_and_floats(cuda, method):
    assert_same(random_qap(17, top=10**7, symmetric=True), method, cuda)
    assert_same(
        gpusolve.QAP(
            np.ones((9, 9)) / np.arange(3, 12), np.random.default_rng(0).random(9) * np.ones((9, 9))
        ),
        "2opt",
        cuda,
    )


@pytest.mark.parametrize(
    ("method", "iterations"),
    [("tabu", 900), ("reactive-tabu", 900), (QAP_METHODS[5], 30), ("rosace", 150), ("auto", 15)],
)
def test_long_runs_reach_aspiration_escapes_resets_and_renewals(cuda, method, iterations):
    assert assert_same(random_qap(10, symmetric=True), method, cuda, iterations, 1).moves


@pytest.mark.parametrize("method", ["tabu", "reactive-tabu"])
@pytest.mark.parametrize("uses_tiles", [False, True])
def test_either_place_for_the_pairs_gives_the_same_walk(cuda, monkeypatch, method, uses_tiles):
    monkeypatch.setattr("cuda_kernels.dense.shapes.Tuner.is_settled", True)
    cuda.uses_tiles = uses_tiles
    flow, distance = np.random.default_rng(1).integers(-4, 5, size=(2, 14, 14))
    assert_same(gpusolve.QAP(flow[:9, :9], distance), method, cuda, 1500, 1)
    assert_same(random_qap(11, top=10**7), method, cuda, 1000, 1)
    assert_same(random_qap(70, top=3, symmetric=True), method, cuda, 60, 1)


def test_the_largest_tiled_lane(mock_gpu):
    mock_gpu.shared_limit = 99 << 10
    assert_same(random_qap(144), "tabu", CudaBackend(), 5, 1)
    assert ("walk_tiles", 672) in {(each.name, each.threads) for each in mock_gpu.launches}


def test_turing_which_has_no_warp_reduction(mock_gpu, monkeypatch):
    import cupy

    cupy.clear_memo()
    monkeypatch.setattr("cupy.cuda.compiler._get_arch", lambda: "75")
    for method in ("tabu", "tempering"):
        assert_same(random_qap(33), method, CudaBackend())
    cupy.clear_memo()
    assert ".target sm_75" in mock_gpu.last_module and "redux" not in mock_gpu.last_module


def test_flushed_denormals_change_no_result(cuda):
    """CuPy compiles with -ftz=true, and the CPU keeps numbers under 1e-38."""

    def frozen(backend):
        batch = started_batch(backend, random_qap(12, top=2))
        Annealer(batch).run(1e-30, 1e-44, 600, 1)
        return backend.download(batch.lanes.moves).tolist()

    assert frozen(cuda) == frozen(CpuBackend(1))
    pair = gpusolve.QAP(random_graph(24), random_graph(24), maximize=True)
    assert_same(pair, gpusolve.SoftAssign(steps=6, heat=0.01), cuda, 1, 1)


def test_auto_with_many_lanes(cuda):
    assert_same(random_qap(16, symmetric=True), "auto", cuda, 4, 17)


def test_twins_and_constraints(cuda):
    flow, distance = np.random.default_rng(0).integers(50, size=(2, 24, 24))
    problem = gpusolve.QAP(flow[:15, :15], distance, fixed={3: 4}, forbidden=np.eye(15, 24))
    for method in ("tabu", "reactive-tabu", "memetic", "tempering"):
        assert_same(problem, method, cuda)


def test_stacks_of_mixed_sizes(cuda):
    problems = [random_qap(2 + i, seed=i) for i in range(12)]
    for method in ("auto", "mmas", "rnnm"):
        settings = {"max_iterations": 3 if method == "mmas" else 30, "batch_size": 2, "seed": 1}
        results = [
            gpusolve.solve_many(problems, method, backend=b, **settings) for b in ("cpu", cuda)
        ]
        assert list(map(outcome, results[0])) == list(map(outcome, results[1]))


@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (2, 2, 2), (5, 9, 7), (31,) * 3, (32,) * 3, (33,) * 3]
)
@pytest.mark.parametrize("method", AP3_METHODS, ids=str)
def test_ap3_methods(cuda, method, shape):
    assert_same(random_ap3(shape), method, cuda)


@pytest.mark.parametrize("method", AP3_METHODS, ids=str)
def test_ap3_methods_on_several_warps(mock_gpu, method):
    problem = random_ap3((10, 10, 10), 1) if method == "auto" else random_ap3((6, 35, 40))
    assert_same(problem, method, CudaBackend(), 12 if method == "auto" else 5)
    assert method != "auto" or "branch" in {name for name, *_ in mock_gpu.launches}


def test_packing_triplets(cuda):
    def solutions(backend):
        run = Run(
            [model_of(random_ap3((9, 9, 9), 1))],
            AutoAP3(),
            Options(seed=0, batch_size=2, backend=backend),
        )
        run.begin()
        found = run.search.prepared.any_solutions().repeat(2, axis=0)
        assert Packer(run.search, run.driver.state.core).improve(found)
        return found.tolist()

    assert solutions(cuda) == solutions("cpu")


def test_trees_with_unequal_axes(cuda):
    assert assert_same(random_ap3((9, 10, 9), 2), "auto", cuda, 60).iterations > 8


def test_sizes_on_both_sides_of_each_memory_path(mock_gpu):
    mock_gpu.shared_limit = 16 << 10
    staged = set()
    for size in (32, 33, 48, 49, 64, 65, 100):
        assert_same(random_qap(size), "tabu", untiled(), 8, 1)
        walk = [each.shared for each in mock_gpu.launches if each.name == "walk"][-1]
        stride, strips = -(-size // 16) * 16, -(-size // 16)
        rest = walk - 1024 - 2 * (-(-size // 4) * 16) - 24 * stride
        field, pairs = 4 * size * stride, 512 * strips * (strips + 1)
        staged |= {(f, p) for f in (0, 1) for p in (0, 1, 2) if f * field + p * pairs == rest}
    assert {(1, 2), (1, 1), (0, 1), (0, 0)} <= staged


@pytest.mark.parametrize("method", [*QAP_METHODS[1:], *AP3_METHODS[1:]], ids=str)
def test_everything_in_global_memory(mock_gpu, method):
    mock_gpu.shared_limit = 1024
    is_ap3 = method in AP3_METHODS
    assert_same(
        random_ap3((6, 6, 6)) if is_ap3 else random_qap(18, symmetric=True),
        method,
        CudaBackend(),
        lanes=1,
    )


@pytest.mark.parametrize("method", ["tabu", "2opt"])
def test_several_blocks_per_lane(mock_gpu, method):
    mock_gpu.multiprocessors = 4
    backend = CudaBackend()
    backend.split_from = 40
    assert_same(random_qap(114), method, backend, 20 if method == "tabu" else 1, 1)
    assert ("walk_scan", (1, 8)) in {each[:2] for each in mock_gpu.launches}


@pytest.mark.gpu
@pytest.mark.parametrize("size", [100, 150, 200, 300, 600])
@pytest.mark.parametrize("cuda", ["gpu"], indirect=True)
def test_the_memory_paths_of_a_real_device(cuda, size):
    for method in ("tabu", "tempering"):
        assert_same(random_qap(size), method, cuda)


@pytest.mark.parametrize(("size", "threads"), [(161, 512), (321, 1024)])
def test_the_largest_blocks(mock_gpu, size, threads):
    problem = gpusolve.QAP(random_graph(size), random_qap(size, symmetric=True).distance)
    assert_same(problem, "tabu", CudaBackend(), 3, 1)
    assert ("walk", threads) in {(each.name, each.threads) for each in mock_gpu.launches}


def test_a_removed_barrier_is_caught_as_a_race(edit_kernels):
    barrier = "walker.add_outer_products(0, 1);\n        __syncthreads();"
    edit_kernels(lambda source: source.replace(barrier, "walker.add_outer_products(0, 1);"))
    with pytest.raises(RuntimeError, match="walk: race: another thread"):
        assert_same(random_qap(36), "tabu", untiled())


def test_a_race_between_blocks_is_caught(edit_kernels):
    edit_kernels(lambda source: source.replace("lane.running[0] = 1;", "lanes.running[0] = 1;"))
    with pytest.raises(RuntimeError, match="evaluate: race: another block"):
        assert_same(random_qap(36), "tabu", CudaBackend())


CHECKED = "#define CHECK_INDEX(index, extent) if (unsigned(index) >= unsigned(extent)) __trap()\n"


def test_no_index_leaves_its_array_and_the_doctor_runs_every_kernel(mock_gpu, edit_kernels):
    edit_kernels(lambda source: CHECKED + source)
    mock_gpu.detects_races = False
    for trial in trials.checks():
        assert trial.outcome("cuda") == trial.outcome("cpu"), trial.name
    assert {each.name for each in mock_gpu.launches} == set(kernels())
    assert max(each.shared for each in mock_gpu.launches) > 48 << 10


def test_an_overrun_is_caught(edit_kernels):
    edit_kernels(lambda source: CHECKED + source.replace("awake[i] = 1;", "awake[i + 1] = 1;"))
    with pytest.raises(RuntimeError, match="evaluate: a trap"):
        assert_same(random_qap(36), "tabu", CudaBackend())


def test_every_primitive_has_twins_of_the_same_file_and_name():
    import importlib

    housekeeping = {
        "close",
        "free_memory",
        "resident_lanes",
        "resident_axis_lanes",
        "resident_groups",
        "zeros",
        "upload",
        "download",
        "write",
        "download_heads",
        "write_heads",
    }
    primitives = {name for name in dir(Backend) if not name.startswith("_")} - housekeeping
    variants = "walk_", "react_", "anneal_on_chip", "anneal_axes_in_warp"
    assert primitives == {name for name in kernels() if not name.startswith(variants)}
    for name in primitives:
        path = kernels()[name].file.removesuffix(".cu").replace("/", ".")
        twin = importlib.import_module(f"cpu_fallback.{path}")
        assert callable(getattr(twin, name)) and callable(getattr(CudaBackend, name))
