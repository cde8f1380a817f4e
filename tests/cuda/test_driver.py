"""Agreeing with CuPy and CUDA: devices, contexts, streams, errors, versions, forks and exit."""

import os
import threading
import time
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import gpusolve
from cuda_kernels import device, errors, launch, startup
from cuda_kernels.backend import CudaBackend
from gpusolve._run.gpu import check, companion
from gpusolve._run.gpu.check import gpu_fault
from tests.cuda.test_device import PROBLEM, long_run, raising, used_backend
from tests.reference import outcome


@pytest.fixture
def cupy(mock_gpu):
    import cupy

    return cupy


def in_a_new_thread(work):
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def test_auto_takes_the_gpu_that_the_calling_thread_has_chosen(mock_gpu, cupy):
    in_a_new_thread(lambda: (cupy.cuda.Device(1).use(), long_run()))
    assert mock_gpu.used_devices == {1} and mock_gpu.driver.contexts == 0b10


def test_a_named_gpu_opens_no_context_on_another(mock_gpu, cupy):
    in_a_new_thread(lambda: used_backend(backend="cuda:1"))
    assert mock_gpu.used_devices == {1} and mock_gpu.driver.contexts == 0b10


def test_the_users_current_gpu_is_put_back(mock_gpu, cupy):
    def work():
        cupy.cuda.Device(0).use()
        used_backend(backend="cuda:1")
        return cupy.cuda.Device().id

    assert in_a_new_thread(work) == 0 and mock_gpu.used_devices == {1}


def test_a_proof_under_the_users_stream_keeps_its_order(mock_gpu, cupy):
    problem, settings = gpusolve.generate("uniform", 7, 0), {"batch_size": 2, "seed": 0}
    with cupy.cuda.Stream(non_blocking=True):
        found = gpusolve.solve(problem, "exact", backend="cuda", **settings)
    assert outcome(found) == outcome(gpusolve.solve(problem, "exact", backend="cpu", **settings))


def test_a_proofs_nodes_are_copied_after_the_kernel_before(mock_gpu, cupy):
    gpu, nodes = CudaBackend(), np.arange(12, dtype=np.int32).reshape(3, 4)
    kernel = gpu.device.compile('extern "C" __global__ void f() {}', "f")
    with cupy.cuda.Stream(non_blocking=True):
        array = gpu.upload(nodes)
        gpu.device.launch(kernel, (1, 1), 32, (), 0)
        assert (gpu.download_heads(array, 2) == nodes[:, :2]).all()
        gpu.device.launch(kernel, (1, 1), 32, (), 0)
        gpu.write_heads(array, -nodes[:, :1])
        assert gpu.download(array)[:, 0].tolist() == [0, -4, -8]


def test_the_mock_catches_a_copy_that_may_overtake_a_kernel(mock_gpu, cupy):
    gpu, heads = CudaBackend(), np.zeros(2, np.int32)
    array = gpu.zeros((2,), np.int32)
    gpu.device.launch(
        gpu.device.compile('extern "C" __global__ void f() {}', "f"), (1, 1), 32, (), 0
    )
    with pytest.raises(RuntimeError):
        cupy.cuda.runtime.memcpy2D(heads.ctypes.data, 8, array.data.ptr, 8, 8, 1, 2)


@pytest.mark.parametrize("non_blocking", [False, True])
def test_the_users_streams_are_never_waited_for(mock_gpu, cupy, non_blocking):
    theirs = {0, cupy.cuda.Stream(non_blocking=non_blocking).ptr}
    mock_gpu.unfinished |= theirs
    used_backend(backend="cuda")
    assert mock_gpu.waits and not theirs & mock_gpu.streams_waited_for


def test_a_slow_driver_starts_while_other_threads_go_on(mock_gpu, cupy):
    mock_gpu.driver.start_seconds, states = 0.3, []
    starting = threading.Thread(target=CudaBackend)
    starting.start()
    while starting.is_alive():
        states.append((mock_gpu.driver.is_starting, mock_gpu.driver.is_started))
        time.sleep(0.001)
    assert {(1, 0), (1, 1)} <= set(states)  # both the driver's start and the context's were seen


def test_a_dismissal_ends_the_self_check_after_the_present_kernel(mock_gpu, monkeypatch, tmp_path):
    monkeypatch.setattr(check, "_receipt", lambda _: tmp_path / "receipt")
    compiled, compile_kernel, has_ended = [], device.Device.compile, threading.Event()

    def slowly(*arguments):
        compiled.append(arguments[-1])
        has_ended.wait(60)
        return compile_kernel(*arguments)

    monkeypatch.setattr(device.Device, "compile", slowly)
    result = gpusolve.solve(PROBLEM, "tabu", time_limit=120, callback=lambda _: bool(compiled))
    has_ended.set()
    companion.wait_for_device()
    assert len(compiled) == 1 and "before the GPU was ready" in result.backend_reason
    assert all(each.name != "gpusolve-gpu" for each in threading.enumerate())
    assert gpu_fault() is None


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("starter", ["gpusolve", "another library"])
def test_a_forked_child_is_warned_although_its_parent_held_the_gpu(mock_gpu, monkeypatch, starter):
    assert gpu_fault(0) is None
    if starter != "gpusolve":
        monkeypatch.setattr(startup, "_started_in", None)
    with companion._LOCKS.setdefault(0, threading.Lock()):
        if not (child := os.fork()):
            try:
                mock_gpu.status = errors.NOT_INITIALISED  # as a real driver answers there
                with warnings.catch_warnings(record=True) as notes:
                    warnings.simplefilter("always")
                    result = long_run(threads=1)
                os._exit(result.backend != "cpu" or "spawn" not in str(notes[0].message))
            finally:
                os._exit(1)
    assert os.waitpid(child, 0)[1] == 0


def test_a_passing_lack_of_memory_does_not_ban_the_gpu(mock_gpu, cupy, monkeypatch, tmp_path):
    monkeypatch.setattr(check, "_receipt", lambda _: tmp_path / "receipt")
    with monkeypatch.context() as patch:
        patch.setattr(cupy, "empty", lambda *_: raising(cupy.cuda.memory.OutOfMemoryError(9, 9))())
        assert gpu_fault().cause == "out of memory"
    assert gpu_fault() is None


@pytest.mark.parametrize(("status", "cause"), [(702, "watchdog"), (700, "lost context")])
def test_an_error_that_ends_cuda_for_the_process_says_so(mock_gpu, status, cause):
    assert gpu_fault(0) is None
    mock_gpu.launch_status = status
    with pytest.raises(ValueError, match=f"{cause}.*[Rr]estart"):
        used_backend(backend="cuda")
    with pytest.warns(RuntimeWarning, match=cause):
        result = long_run()
    assert result.cost == PROBLEM.cost(result.assignment)


@pytest.mark.parametrize(
    ("capability", "known", "fault"),
    [
        (70, (75, 80, 90, 100, 120, 121), "GPU too old.*cuda12"),
        (75, (75, 80, 90, 100, 120, 121), None),
        (120, (50, 75, 80, 90), "NVRTC too old.*12.8"),
        (121, (50, 75, 90, 100, 101, 120), None),
        (103, (50, 75, 90, 100, 101, 120), "NVRTC too old"),
    ],
)
def test_the_compiler_must_know_the_gpu(mock_gpu, cupy, monkeypatch, capability, known, fault):
    mock_gpu.capability = capability
    monkeypatch.setattr(cupy.cuda.nvrtc, "getSupportedArchs", lambda: known)
    if fault is None:
        assert launch.Launcher().device.capability == capability
    else:
        with pytest.raises(ValueError, match=fault):
            launch.Launcher()


def test_the_cuda12_extra_allows_no_older_versions_than_are_tested():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    floors = {
        name: [each.split(";")[0].split(">=")[1] for each in extras[name]]
        for name in ("cuda12", "cuda-check")
    }
    assert floors["cuda12"] == floors["cuda-check"]


def test_a_gpu_that_another_library_has_chosen_counts(mock_gpu, monkeypatch):
    from cuda.bindings import runtime

    monkeypatch.setattr(startup, "is_cupy_loaded", lambda: False)
    assert in_a_new_thread(startup.chosen_index) is None
    assert in_a_new_thread(lambda: (runtime.cudaSetDevice(1), startup.chosen_index())[1]) == 1


def test_a_stall_in_the_self_check_is_warned_of_and_not_waited_for(mock_gpu, monkeypatch, tmp_path):
    has_stalled, is_released = threading.Event(), threading.Event()
    monkeypatch.setattr(check, "_receipt", lambda _: tmp_path / "receipt")
    monkeypatch.setattr(companion, "_STALLED", 0)
    monkeypatch.setattr(device.Device, "launch", lambda *_: has_stalled.set() or is_released.wait())
    try:
        with pytest.warns(RuntimeWarning, match="stalled"):
            result = gpusolve.solve(
                PROBLEM, time_limit=120, callback=lambda _: has_stalled.is_set()
            )
        companion.wait_for_device()
        assert "stalled" in result.backend_reason
    finally:
        is_released.set()
        for thread in threading.enumerate():
            if thread.name == "gpusolve-gpu":
                thread.join()


def test_the_users_current_stream_is_put_back(mock_gpu, cupy):
    def work():
        theirs = cupy.cuda.Stream(non_blocking=True).use()
        used_backend(backend="cuda")
        return cupy.cuda.get_current_stream().ptr == theirs.ptr

    assert in_a_new_thread(work)
