"""Parity on both sides of every size at which a dense kernel, width or memory layout changes.

The sizes are derived from the launch code, for three GPUs. The kernels check their indices.
"""

import functools
import math
from types import SimpleNamespace

import numpy as np
import pytest

import gpusolve
from cpu_fallback.backend import CpuBackend
from cuda_kernels.backend import CudaBackend
from gpusolve._engines.axes import Axis
from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.dense.axis_annealer import AxisAnnealer, Geometry
from gpusolve._engines.dense.batch import Batch, _slots, robust_rule
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.reactions import new_reactions
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._methods.auto.dense import DenseSearch
from gpusolve._model.base import model_of
from tests.cuda.sizes import like, planned, sides_of, staged
from tests.cuda.test_parity import CHECKED, assert_same
from tests.reference import started_batch

LARGEST = 520  # beyond it only rows leave shared memory, which test_parity sees on a tiny device
GREATEST_DISTANCE = {"int16": 3, "int32": 10**4, "int64": 10**10}


def _prepared(size, dtype):
    """Two flows to a facility keep the mock quick, and the field within its type."""
    rng = np.random.default_rng(size)
    flow = np.zeros((size, size), int)
    for _ in range(2):
        flow[np.arange(size), rng.permutation(size)] = rng.integers(1, 4, size)
    distance = rng.integers(GREATEST_DISTANCE[dtype] + 1, size=(size, size))
    return PreparedDense([model_of(gpusolve.QAP(flow, distance))], rearrange=False)


@functools.cache
def _stride(size, dtype):
    return _prepared(size, dtype).stride


def _layout(gpu, name, size, dtype):
    """All that decides the path that a lane's launch takes."""
    stride = _stride(size, dtype)
    lanes = SimpleNamespace(field=like(dtype, size, stride), cost=like("int64"))
    arrays = [like("int32", size)] * 2 + [like(dtype, 6, stride), lanes.field]
    if name == "walk":
        arrays += [like(dtype, _slots(size)), like("int32", _slots(size))]
    return (
        gpu._is_split(lanes) and name == "walk",
        [
            (shape.kernel,)
            if shape.kernel.endswith("tiles")
            else (shape.kernel, shape.threads, staged(shape.shared, arrays))
            for shape in gpu._shapes(name, lanes, 2, arrays)[:1]
        ],
        staged(gpu.device.shared_limit, arrays),
    )


def _searched(backend, prepared, name, filled):
    """Two slices of each kernel. ``filled`` spares the mock the n³ steps of a first field."""
    batch = Batch(Search(backend, prepared, Pace(lambda: None), 1, 0, None))
    batch.restart_anywhere()
    if filled:
        backend.write(batch.lanes.field, filled[0])
        batch._has_field = True
    filled.append(backend.download(batch.with_field().field))
    if name == "walk":
        batch.search_tabu(robust_rule(1), 2)
        memories = new_reactions(1, 64, lambda _, *form: backend.zeros(*form))
        backend.react(memories, batch.with_deltas(), batch.lanes, batch.instances, 1, 2, 2)
    else:
        Annealer(batch).run(prepared.spread / 20, prepared.spread / 20, 2, 1)
        backend.descend(batch.lanes, batch.instances, 2)
    assert batch.moves() > 1
    lanes, size = batch.lanes, prepared.size
    arrays = lanes.assignment, lanes.occupant, lanes.cost, lanes.best_assignment, lanes.moves
    field = backend.download(lanes.field)[..., :size]
    return [field.tobytes(), *(backend.download(each).tolist() for each in arrays)]


@pytest.mark.parametrize("dtype", GREATEST_DISTANCE)
@pytest.mark.parametrize("name", ["walk", "anneal"])
def test_dense_lanes(gpu, name, dtype):
    sides = sides_of(lambda size: _layout(gpu, name, size, dtype), range(8, LARGEST))
    assert len(sides) >= 8
    for size in sides:
        prepared, filled = _prepared(size, dtype), []
        assert prepared.dtype == dtype and prepared.flow.shape[1] == 2
        expected = _searched(CpuBackend(1), prepared, name, filled)
        for gpu.uses_tiles in (True, False) if size <= 256 else (True,):
            gpu._tuners.clear()
            assert _searched(gpu, prepared, name, filled) == expected, size


def _on_axes(backend, shape, top):
    size = math.prod(shape)
    flow = np.random.default_rng(size).integers(top, size=(size, size))
    flow *= np.eye(size, k=1, dtype=int) + np.eye(size, k=7, dtype=int)
    batch = started_batch(backend, gpusolve.QAP(flow, gpusolve.distances.grid(*shape)), 1)
    batch.restart_anywhere()
    axes = [
        Axis(coordinate.ravel(), np.asarray(gpusolve.distances.line(extent)).astype(int))
        for coordinate, extent in zip(np.indices(shape), shape, strict=True)
    ]
    AxisAnnealer(batch, Geometry(axes, batch.search.prepared.is_inverted)).run(top, top, 40, 0)
    assert batch.moves() > 9
    return batch.moves(), batch.results()[0].tolist()


@pytest.mark.parametrize(("dtype", "top"), [("int16", 4), ("int32", 10**4)])
def test_axes(gpu, dtype, top):
    """Two rows run out of threads for planes, and eight for facilities or of shared memory."""

    def layout(shape):
        size, planes, extent = math.prod(shape), sum(shape), -(-max(shape) // 16) * 16
        stride, steps = -(-size // 64) * 64, np.empty((planes, extent), dtype)
        rows, field = like(dtype, 5, stride), like(dtype, planes + -shape[1] % 16, stride)
        lanes = SimpleNamespace(assignment=like("int32", size), rows=rows, field=field)
        tables = SimpleNamespace(steps=steps, coordinate=np.empty((2, 0)), first=np.empty(3, "i4"))
        plan = planned(gpu, "anneal_axes", None, lanes, tables)
        return plan["threads"], staged(gpu.device.shared_limit, plan.get("staged", []))

    narrow = sides_of(layout, [(2, length) for length in range(12, 40)])
    wide = sides_of(layout, [(8, length) for length in range(8, 113)])
    assert {(2, 30), (2, 31)} <= set(narrow) and {(8, 16), (8, 17)} <= set(wide)
    for shape in narrow + wide:
        assert _on_axes(gpu, shape, top) == _on_axes(CpuBackend(1), shape, top), shape


def test_a_grid_gets_as_many_lanes_as_stay_on_the_chip_by_axes(mock_gpu):
    mock_gpu.reset("RTX 3070")
    prepared = PreparedDense([model_of(gpusolve.generate("grid", 100, 0))], rearrange=True)
    assert DenseSearch()._width(prepared, CudaBackend()) == 46 * 16


@pytest.mark.parametrize("size", range(143, 150))
@pytest.mark.parametrize("method", ["tabu", "reactive-tabu"])
def test_the_end_of_the_tiles_rows(mock_gpu, edit_kernels, method, size):
    edit_kernels(lambda source: CHECKED + source)
    mock_gpu.detects_races, gpu = False, CudaBackend()
    problem = gpusolve.QAP(_prepared(size, "int32").problems[0].flow, gpusolve.distances.line(size))
    assert_same(problem, method, gpu, 2, 1)
    assert any(each.name.endswith("_tiles") for each in mock_gpu.launches) == (size <= 144)
