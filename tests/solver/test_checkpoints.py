import errno
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pytest

import gpusolve
from gpusolve._engines.dense.batch import Batch
from gpusolve._engines.pace import Stop
from tests.reference import outcome, random_qap
from tests.solver.test_run import CASES, PROBLEM

SETTINGS = {"seed": 2, "batch_size": 2}
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize(("problem", "method"), CASES, ids=str)
def test_a_resumed_run_ends_like_an_unbroken_one_even_on_another_back_end(
    problem, method, tmp_path, cuda
):
    path = tmp_path / "run"
    gpusolve.solve(problem, method, max_iterations=7, checkpoint=path, backend="cpu", **SETTINGS)
    gpusolve.solve(problem, method, max_iterations=8, checkpoint=path, backend=cuda)
    resumed = gpusolve.solve(problem, method, max_iterations=24, checkpoint=path, backend="cpu")
    assert outcome(resumed) == outcome(
        gpusolve.solve(problem, method, max_iterations=24, backend="cpu", **SETTINGS)
    )


def test_a_stop_within_an_iteration_keeps_its_best_and_still_resumes_exactly(tmp_path, monkeypatch):
    def stop(batch):
        descend(batch)
        raise Stop("interrupted")

    path, descend = tmp_path / "run", Batch.descend_steepest
    with monkeypatch.context() as patch:
        patch.setattr(Batch, "descend_steepest", stop)
        broken = gpusolve.solve(PROBLEM, "2opt", max_iterations=9, checkpoint=path, **SETTINGS)
    assert gpusolve.solve(PROBLEM, "2opt", max_iterations=0, checkpoint=path).cost == broken.cost
    resumed = gpusolve.solve(PROBLEM, "2opt", max_iterations=9, checkpoint=path)
    assert outcome(resumed) == outcome(
        gpusolve.solve(PROBLEM, "2opt", max_iterations=9, **SETTINGS)
    )


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_process_resumes(tmp_path, number):
    problem, path = gpusolve.generate("uniform", 40, seed=0), tmp_path / "run"
    script = (
        "import gpusolve, gpusolve._run.checkpoint as c; c._INTERVAL = 0.05;"
        "gpusolve.solve(gpusolve.generate('uniform', 40, seed=0), 'tabu', max_iterations=10**9,"
        f"checkpoint={str(path)!r}, backend='cpu', **{SETTINGS})"
    )
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(number)
    assert process.returncode == (0 if number == signal.SIGTERM else -signal.SIGKILL)
    goal = gpusolve.solve(problem, "tabu", max_iterations=0, checkpoint=path).iterations + 500
    resumed = gpusolve.solve(problem, "tabu", max_iterations=goal, checkpoint=path)
    assert goal > 500 and outcome(resumed) == outcome(
        gpusolve.solve(problem, "tabu", max_iterations=goal, **SETTINGS)
    )


def _newer(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("header.json", '{"format": "gpusolve-checkpoint", "version": 6}')


def _flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "change", "message"),
    [
        (None, {"problem": random_qap(25, 1)}, "another problem"),
        (None, {"method": "2opt"}, "method='tabu'"),
        (None, {"method": gpusolve.RobustTabu(aspiration=1)}, "aspiration=3"),
        (None, {"seed": 3}, "seed=2"),
        (None, {"batch_size": 3}, "batch_size=2"),
        (lambda path: path.write_bytes(path.read_bytes()[:-99]), {}, "damaged"),
        (lambda path: path.write_text("my thesis"), {}, "not a checkpoint"),
        (_flip, {}, "damaged"),
        (_newer, {}, "version 6"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left_alone(tmp_path, damage, change, message):
    call = {
        "problem": PROBLEM,
        "method": "tabu",
        "max_iterations": 5,
        "checkpoint": tmp_path / "run",
        **SETTINGS,
    }
    gpusolve.solve(**call)
    if damage:
        damage(call["checkpoint"])
    before = call["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match=message):
        gpusolve.solve(**call | change)
    assert call["checkpoint"].read_bytes() == before


def test_a_full_disk_warns_and_loses_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "run"
    gpusolve.solve(PROBLEM, "tabu", max_iterations=5, checkpoint=path)
    before = path.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(RuntimeWarning, match="No space left"):
        assert gpusolve.solve(PROBLEM, "tabu", max_iterations=50, checkpoint=path).iterations == 50
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "sample", sorted(SAMPLES.glob("checkpoint-v1-*")), ids=lambda path: path.stem
)
def test_stored_checkpoints_of_version_1_resume(sample, tmp_path):
    _, _, kind, method = sample.stem.split("-", 3)
    problem = gpusolve.read(SAMPLES / f"{kind}.dat")
    path = shutil.copy(sample, tmp_path)
    stored = gpusolve.solve(problem, method, max_iterations=0, checkpoint=path)
    later = gpusolve.solve(problem, method, max_iterations=6, checkpoint=path)
    assert (stored.iterations, stored.seed) == (2, 1)
    assert problem.cost(later.assignment) == later.cost <= stored.cost
