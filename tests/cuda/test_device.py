"""Finding a GPU, checking launch arguments, and our CuPy calls against the installed CuPy."""

import inspect
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gpusolve
from cuda_kernels import device
from cuda_kernels.backend import CudaBackend
from cuda_kernels.signatures import records
from gpusolve._backend import records as python_records
from gpusolve._cli import main
from gpusolve._engines.selection import gpu_fault
from tests.conftest import require
from tests.cuda.host_cupy import HostArray
from tests.reference import random_qap, started_batch

PROBLEM = random_qap(12)


@pytest.fixture(autouse=True)
def fresh_self_check():
    gpu_fault.cache_clear()
    yield
    gpu_fault.cache_clear()


def failing(status=None):
    def call():
        error = RuntimeError("the library says no")
        error.status = status
        raise error

    return call


@pytest.mark.parametrize(
    ("cause", "advice", "spoil"),
    [
        (
            "no driver",
            "NVIDIA driver",
            lambda cupy: setattr(cupy.cuda.runtime, "getDeviceCount", failing(35)),
        ),
        (
            "no device",
            "CUDA_VISIBLE_DEVICES",
            lambda cupy: setattr(cupy.cuda.runtime, "getDeviceCount", failing(100)),
        ),
        (
            "no NVRTC",
            "cuda12 or cuda13",
            lambda cupy: setattr(cupy.cuda.nvrtc, "getVersion", failing()),
        ),
        (
            "self-check",
            "disagree",
            lambda cupy: setattr(cupy, "edit", lambda s: s.replace("word >> 27", "word >> 26")),
        ),
    ],
)
def test_auto_warns_with_the_reason_and_doctor_explains(host_cupy, capsys, cause, advice, spoil):
    spoil(host_cupy)
    with pytest.warns(RuntimeWarning, match=cause):
        assert gpusolve.solve(PROBLEM, "tabu", max_iterations=1).backend == "cpu"
    with pytest.raises(SystemExit, match="0"):
        main(["doctor"])
    assert re.search(f"{cause}.*{advice}.*passed", capsys.readouterr().out, re.DOTALL)


def test_without_cupy_auto_is_silent_and_cuda_refuses(monkeypatch, recwarn):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert gpusolve.solve(PROBLEM, "tabu", max_iterations=1).backend == "cpu" and not recwarn.list
    with pytest.raises(ValueError, match="no CuPy"):
        gpusolve.solve(PROBLEM, backend="cuda")


def test_a_sound_device_is_used_and_sizes_the_batch(host_cupy):
    result = gpusolve.solve(PROBLEM, "tabu", max_iterations=1)
    assert result.backend == "cuda" and len(result.batch_costs) == 8 * host_cupy.multiprocessors
    with pytest.raises(ValueError, match="no device"):
        gpusolve.solve(PROBLEM, backend="cuda:1")
    host_cupy.memory = 50_000
    with pytest.raises(ValueError, match=r"batch_size=(\d+) would fit") as refusal:
        gpusolve.solve(PROBLEM, "tabu", backend="cuda:0", batch_size=1000)
    fitting = int(re.findall(r"\d+", str(refusal.value))[-1])
    assert (
        gpusolve.solve(
            PROBLEM, "tabu", backend="cuda:0", batch_size=fitting, max_iterations=1
        ).moves
        == fitting
    )


def test_device_arrays_are_accepted_as_input():
    on_device = SimpleNamespace(__cuda_array_interface__={}, shape=(12, 12), get=PROBLEM.flow.copy)
    assert (gpusolve.QAP(on_device, PROBLEM.distance).flow == PROBLEM.flow).all()


def test_structs_mirror_the_python_records():
    for name, fields in records().items():
        assert name == "Relays" or getattr(python_records, name)._fields == tuple(
            field.name for field in fields
        )


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (HostArray(np.zeros((2, 12), np.int64)), "awake holds int64"),
        (HostArray(np.zeros((2, 13), np.int32)), "awake has shape"),
        (HostArray(np.zeros((3, 12), np.int32)), "awake has shape"),
        (HostArray(np.zeros((2, 24), np.int32)[:, ::2]), "not contiguous"),
        (np.zeros((2, 12), np.int32), "not an array on GPU 0"),
    ],
)
def test_launch_arguments_are_checked(host_cupy, wrong, message):
    batch = started_batch(CudaBackend(), PROBLEM)
    with pytest.raises(TypeError, match=message):
        batch.backend.evaluate(batch.lanes._replace(awake=wrong), batch.instances)
    with pytest.raises(TypeError, match="takes 4 arguments"):
        batch.backend.descend(batch.lanes, batch.instances)


@pytest.fixture
def cupy():
    try:
        import cupy
    except ImportError:
        require(False, "needs CuPy: the cuda-check extra")
    return cupy


def test_only_one_file_names_cupy():
    files = Path(device.__file__).parent.glob("*.py")
    assert [path.name for path in files if "cupy." in path.read_text()] == ["device.py"]


def test_our_calls_exist_in_the_installed_cupy(cupy):
    source = (
        inspect.getsource(device)
        .replace("runtime.get", "cupy.cuda.runtime.get")
        .replace("cupy.cuda.cupy", "cupy")
    )
    paths = set(re.findall(r"cupy\.([\w.]+)", source))
    assert {"RawModule", "cuda.runtime.memGetInfo", "cuda.nvrtc.getVersion"} <= paths
    for path in paths:
        target = cupy
        for name in path.split("."):
            target = getattr(target, name)
    used = {
        cupy.ndarray: "get set data device flags nbytes",
        cupy.cuda.MemoryPointer: "ptr memset_async",
        cupy.cuda.Device: "id synchronize __enter__",
        cupy.cuda.MemoryPool: "free_bytes",
        cupy.RawModule: "get_function",
        cupy.RawKernel: "max_dynamic_shared_size_bytes",
    }
    assert all(hasattr(owner, name) for owner, names in used.items() for name in names.split())
    assert all(word in cupy.RawModule.__doc__ for word in ("code", "options", "name_expressions"))
    assert "shared_mem" in cupy.RawKernel.__call__.__doc__
    assert "int value, size_t size" in cupy.cuda.MemoryPointer.memset_async.__doc__


def test_cupys_errors_properties_and_by_value_structs(cupy):
    error = cupy.cuda.runtime.CUDARuntimeError(100)
    assert (
        isinstance(error, RuntimeError)
        and error.status == 100
        and "cudaErrorNoDevice" in str(error)
    )
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert hasattr(cupy.cuda.function, "CNumpyArray")  # what passes a one-element array by value
    compiled = Path(sys.modules["cupy_backends.cuda.api.runtime"].__file__).read_bytes()
    assert all(
        key.encode() in compiled
        for key in re.findall(r'properties\["(\w+)"\]', inspect.getsource(device))
    )
