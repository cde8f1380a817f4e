"""Finding a GPU, sizing its work, and checking launch arguments."""

import errno
import gc
import importlib
import json
import re
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import gpusolve
from cuda_kernels import device, launch
from cuda_kernels.backend import CudaBackend
from cuda_kernels.dense import shapes
from cuda_kernels.signatures import Packer, records
from gpusolve._backend import records as shared_records
from gpusolve._cli import doctor, trials
from gpusolve._run.gpu.check import forget_verdicts, gpu_fault
from mock_gpu import driver
from tests.files.test_graphs import command
from tests.reference import random_qap, started_batch

PROBLEM = random_qap(40)


def used_backend(problem=PROBLEM, **settings):
    return gpusolve.solve(problem, "tabu", max_iterations=1, **settings).backend


def long_run(**settings):
    """It lasts until the GPU has had its say."""

    def is_over(progress):
        is_driven = any(each.name == "gpusolve-gpu" for each in threading.enumerate())
        return progress.runtime > 0.2 and not is_driven

    return gpusolve.solve(PROBLEM, "tabu", time_limit=120, callback=is_over, **settings)


def raising(error):
    def call(*_):
        raise error

    return call


@pytest.mark.parametrize(
    ("cause", "advice"),
    [
        ("no driver", "NVIDIA driver"),
        ("no device", "CUDA_VISIBLE_DEVICES"),
        ("no NVRTC", "cuda12 or cuda13"),
        ("no cache folder", "CUPY_CACHE_DIR"),
        ("self-check", "disagree"),
    ],
)
def test_auto_warns_with_the_reason_and_doctor_explains(
    mock_gpu, edit_kernels, monkeypatch, capsys, cause, advice
):
    mock_gpu.status = {"no driver": driver.NO_DRIVER, "no device": driver.NO_DEVICE}.get(cause, 0)
    if cause == "no NVRTC":
        monkeypatch.setattr("cupy.cuda.nvrtc.getVersion", raising(RuntimeError("no library")))
    elif cause == "no cache folder":
        real, denied = importlib.import_module, raising(OSError(errno.EROFS, "Read-only", "/.cupy"))
        monkeypatch.setattr(
            importlib, "import_module", lambda n, *a: (denied if n == "cupy" else real)(n, *a)
        )
    elif cause == "self-check":  # a fault that only tabu search has
        edit_kernels(lambda source: source.replace("return shortest +", "return -99 +"))
    with pytest.warns(RuntimeWarning, match=cause):
        result = long_run()
    assert result.backend == "cpu" and cause in result.backend_reason
    code, printed, _ = command(capsys, "doctor")
    assert code == 0 and re.search(f"{cause}.*{advice}.*passed", printed, re.DOTALL)


def test_without_cupy_auto_is_silent_and_cuda_refuses(monkeypatch, recwarn):
    monkeypatch.setitem(sys.modules, "cupy", None)
    forget_verdicts()
    assert long_run().backend == "cpu" and not recwarn.list
    forget_verdicts()
    with pytest.raises(ValueError, match="no CuPy"):
        gpusolve.solve(PROBLEM, backend="cuda")


def test_a_passed_check_is_remembered_for_that_device_and_those_kernels(mock_gpu, edit_kernels):
    def is_checked():
        forget_verdicts()
        mock_gpu.launches.clear()
        return gpu_fault() is None and bool(mock_gpu.launches)

    assert gpu_fault(afresh=True) is None and not is_checked()
    edit_kernels(lambda source: source.replace("return shortest +", "return -99 +"))
    launch._COMPILED.clear()
    assert not is_checked() and gpu_fault().cause == "self-check"


@pytest.mark.parametrize(("size", "lanes"), [(40, 864), (100, 216), (150, 108), (400, 108)])
def test_the_default_batch_stays_on_the_chip(mock_gpu, size, lanes):
    mock_gpu.reset()
    mock_gpu.runs_kernels = False
    backend = CudaBackend()
    assert backend.resident_lanes(size, np.dtype(np.int32)) == lanes
    gpusolve.solve(random_qap(size), "tabu", max_iterations=1, backend=backend)
    walk = next(each for each in mock_gpu.launches if each.name.startswith("walk"))
    assert walk.grid == (lanes, 1) and (walk.name == "walk_tiles") == (size <= 144)
    assert walk.shared > 4 * size * size or size == 400
    assert (walk.shared + 1024) * lanes <= 108 * (164 << 10)


def _turns(seconds_of):
    """The shape of each of 1,000 slices, whose seconds and moves are given."""
    tuner, used = shapes.Tuner([shapes.Shape(name, 32, 0) for name in ("slow", "fast", "fair")]), []
    for turn in range(1000):
        used.append(tuner.shape.kernel)
        if not tuner.is_settled:
            tuner.note(*seconds_of({"slow": 3, "fast": 1, "fair": 2}[used[-1]], turn))
    return used


@pytest.mark.parametrize(
    "seconds_of",
    [
        lambda slowness, turn: (0.01 * slowness, 100),
        lambda slowness, turn: (1e-4 * slowness, 1),
        lambda slowness, turn: (0.02, 600 // slowness),
        lambda slowness, turn: (0.01 * slowness, 100) if turn % 3 else (1e-5, 0),
    ],
    ids=["long slices", "short slices", "equal times", "lanes that have finished"],
)
def test_the_fastest_shape_is_kept(seconds_of):
    assert set(_turns(seconds_of)[30:]) == {"fast"}


def test_shapes_are_timed_by_the_devices_clock_and_the_moves_made(mock_gpu, monkeypatch):
    noted = []
    monkeypatch.setattr(shapes.Tuner, "note", lambda _, *timing: noted.append(timing))
    batch = started_batch(CudaBackend(), PROBLEM)
    batch.backend.descend(batch.with_field(), batch.instances, 10**6)
    assert noted == [(pytest.approx(1e-9 * mock_gpu.launches[-1].instructions), batch.moves())]


def test_a_batch_that_is_too_large_is_refused_with_one_that_fits(mock_gpu, monkeypatch):
    with pytest.raises(ValueError, match="no device"):
        gpusolve.solve(PROBLEM, backend="cuda:2")
    monkeypatch.setattr(device.Device, "free_memory", lambda _: 200_000)
    with pytest.raises(ValueError, match=r"batch_size=(\d+) would fit") as refusal:
        gpusolve.solve(PROBLEM, "tabu", backend="cuda:0", batch_size=1000)
    fitting = int(re.findall(r"\d+", str(refusal.value))[-1])
    result = gpusolve.solve(PROBLEM, "tabu", backend="cuda:0", batch_size=fitting, max_iterations=1)
    assert result.moves == fitting


def test_a_lone_large_lane_gets_a_short_first_slice_on_any_width(mock_gpu):
    mock_gpu.multiprocessors = 108
    batch = started_batch(CudaBackend(), PROBLEM)
    batch.search.prepared.matrix_bytes = 4 * 5000**2
    assert batch.safe_swaps == 1 and next(batch.until_done("first")) == (0, 1)


@pytest.mark.parametrize("method", ["auto", "multilevel", "softassign"])
@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 0.05}])
def test_device_arrays_are_freed_when_solve_returns(mock_gpu, method, limit):
    import cupy

    problem = gpusolve.generate("grid", 16, 0)
    method = gpusolve.SoftAssign(steps=1) if method == "softassign" else method
    gc.collect()
    before = cupy.get_default_memory_pool().used_bytes()
    gc.disable()
    try:
        gpusolve.solve(problem, method, backend="cuda", batch_size=1, **limit)
        assert cupy.get_default_memory_pool().used_bytes() == before
    finally:
        gc.enable()


def test_compiled_kernels_come_from_cupys_disk_cache(mock_gpu, monkeypatch):
    import cupy

    used_backend(backend="cuda")
    cupy.clear_memo()
    launch._COMPILED.clear()
    monkeypatch.setattr("cupy.cuda.compiler._NVRTCProgram.compile", raising(AssertionError()))
    assert used_backend(backend="cuda") == "cuda"


def test_device_arrays_are_accepted_as_input(mock_gpu):
    on_device = CudaBackend().upload(PROBLEM.flow)
    assert (gpusolve.QAP(on_device, PROBLEM.distance).flow == PROBLEM.flow).all()


def test_the_benchmark_reports_each_check_and_engine(mock_gpu, edit_kernels, monkeypatch, capsys):
    chosen = [each for each in trials.checks() if each.name in ("rnnm", "tabu, floats")]
    monkeypatch.setattr(trials, "checks", lambda: chosen)
    monkeypatch.setattr(doctor, "_RACE_SECONDS", 0)
    code, printed, _ = command(capsys, "doctor", "--benchmark")
    assert code == 0 and re.search(r"mock A100, sm_80.*rnnm +same.*\| cuda \|", printed, re.DOTALL)
    assert printed.count("softassign, n = 1,500") == 2
    edit_kernels(lambda source: source.replace("best.value < rule.stop_at", "false"))
    launch._COMPILED.clear()
    code, printed, _ = command(capsys, "doctor", "--benchmark")
    assert code == 1 and re.search(r"rnnm +FAILED.*\ntabu, floats +same", printed)


def test_structs_mirror_the_python_records():
    python_records = dict(vars(shared_records))
    for engine in ("dense", "large", "sparse", "soft", "tight", "exact", "ap3"):
        python_records |= vars(importlib.import_module(f"gpusolve._engines.{engine}.protocol"))
    for name, fields in records().items():
        names = tuple(field.name for field in fields)
        assert name in ("Relays", "Gathered") or python_records[name]._fields == names


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda gpu: gpu.zeros((2, 40), np.int64), "awake holds int64"),
        (lambda gpu: gpu.zeros((2, 41), np.int32), "awake has shape"),
        (lambda gpu: gpu.zeros((3, 40), np.int32), "awake has shape"),
        (lambda gpu: gpu.zeros((2, 80), np.int32)[:, ::2], "not contiguous"),
        (lambda gpu: np.zeros((2, 40), np.int32), "not an array on GPU 0"),
    ],
)
def test_launch_arguments_are_checked(mock_gpu, wrong, message):
    batch = started_batch(CudaBackend(), PROBLEM)
    with pytest.raises(TypeError, match=message):
        batch.backend.evaluate(batch.lanes._replace(awake=wrong(batch.backend)), batch.instances)
    with pytest.raises(TypeError, match="takes 4 arguments"):
        batch.backend.descend(batch.lanes, batch.instances)


def test_records_are_packed_once_and_only_slices_are_waited_for(mock_gpu, monkeypatch):
    batch = started_batch(CudaBackend(), PROBLEM)
    monkeypatch.setattr(Packer, "_arrays", None)
    waits = mock_gpu.waits
    batch.restart()
    assert mock_gpu.waits == waits and mock_gpu.launches[-1].name == "evaluate"


def test_only_two_files_name_cupy():
    files = Path(device.__file__).parent.glob("*.py")
    assert {path.stem for path in files if "cupy." in path.read_text()} == {"device", "startup"}


def test_the_notebook_on_batch_sizes_shows_the_gpu_up_to_its_default_batch(mock_gpu):
    (path,) = Path(__file__).parents[2].glob("notebooks/4-*.ipynb")
    names = {}
    for cell in json.loads(path.read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["defaults"]["cuda"] == CudaBackend().resident_lanes(50, np.dtype(np.int32))
    curves = {line.get_label(): line.get_xdata() for line in names["left"].lines}
    assert len(curves) == 3 and names["defaults"]["cuda"] in curves["cuda"]
