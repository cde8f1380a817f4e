"""A GPU beside the CPU: it may help, and whatever it does, it costs no result and no time limit.

The mock is slower than any core, so a second CPU back end stands in for a GPU that is of use.
"""

import threading
import time

import pytest

import gpusolve
from cpu_fallback.backend import CpuBackend
from gpusolve._engines.exact import offload
from gpusolve._run.gpu import companion, island, joining
from tests.reference import outcome, random_ap3, random_qap
from tests.sparse.problems import KINDS, random_graph

PROBLEM = random_qap(40)
COUNTED = {"max_iterations": 3000, "batch_size": 8, "seed": 5, "threads": 1}


class StandIn(CpuBackend):
    name = "cuda"
    launches = 0
    before_launch = staticmethod(lambda name: None)

    def __init__(self, index=0):
        super().__init__(1)
        self.width = self.full_width = 1

    def launch(self, module, name, *arguments, **more):
        type(self).launches += 1
        self.before_launch(name)
        super().launch(module, name, *arguments, **more)


@pytest.fixture
def gpu(monkeypatch):
    device = type("Device", (StandIn,), {})
    monkeypatch.setattr(companion, "CudaBackend", device)
    monkeypatch.setattr(companion, "gpu_fault", lambda *_, **__: None)
    monkeypatch.setattr(joining, "may_join", lambda *_: True)
    monkeypatch.setattr(joining, "has_cupy", lambda: True)
    monkeypatch.setattr(companion, "_TRIAL", 1e9)
    yield device
    companion.wait_for_device()


@pytest.fixture
def slow_cpu(monkeypatch):
    launch = CpuBackend.launch

    def slowed(self, *arguments, **more):
        began = time.perf_counter()
        launch(self, *arguments, **more)
        if self.name == "cpu":
            time.sleep(min(20 * (time.perf_counter() - began), 0.05))

    monkeypatch.setattr(CpuBackend, "launch", slowed)


def is_gone():
    return all(each.name != "gpusolve-gpu" for each in threading.enumerate())


def until(condition):
    return {"time_limit": 300, "callback": lambda progress: bool(condition(progress)), "seed": 1}


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (PROBLEM, "auto"),
        (gpusolve.QAP(PROBLEM.flow / 7, PROBLEM.distance, maximize=True, fixed={1: 2}), "tabu"),
        (KINDS["grid"], "multilevel"),
        (random_ap3((12, 12, 12)), "multistart"),
    ],
    ids=["dense", "floats", "sparse", "ap3"],
)
def test_a_timed_run_uses_both_and_says_so(gpu, monkeypatch, capsys, problem, method):
    seen = []
    monkeypatch.setattr("gpusolve._run.progress._LOG_SECONDS", 0)

    def has_both(_):
        seen.append(capsys.readouterr().err)
        return "cpu+cuda" in seen[-1]

    result = gpusolve.solve(problem, method, progress=True, threads=1, **until(has_both))
    assert result.backend == "cpu+cuda" and result.cost == problem.cost(result.assignment)
    assert result.history[-1][1] == result.cost and len(result.batch_costs) > 1


def test_the_gpus_better_answer_reaches_the_cpu(gpu, slow_cpu, monkeypatch):
    adopted, adopt = [], gpusolve._run.loop.Run.adopt

    def noted(run, assignment):
        if run.backend.name == "cpu":
            adopted.append(problem.cost(assignment))
        adopt(run, assignment)

    problem = random_qap(90)
    monkeypatch.setattr(gpusolve._run.loop.Run, "adopt", noted)
    result = gpusolve.solve(problem, "tabu", threads=1, **until(lambda _: adopted))
    assert result.cost <= adopted[0]


def test_a_proof_deals_its_nodes_to_both(gpu, monkeypatch):
    problem, explored = gpusolve.generate("uniform", 14, 0), []
    expected = gpusolve.solve(problem, "exact", backend="cpu", time_limit=300)
    gpu.before_launch = staticmethod(explored.append)
    monkeypatch.setattr(joining, "_ALONE_SECONDS", 0)
    monkeypatch.setattr("gpusolve._methods.auto.dense.may_be_proved", lambda _: False)
    monkeypatch.setattr(offload, "_TRIAL", 1e9)
    result = gpusolve.solve(problem, "exact", time_limit=300, threads=1, seed=0)
    assert result.optimal and result.cost == expected.cost and "explore" in explored


@pytest.mark.parametrize("launches", [0, 8])
@pytest.mark.parametrize("is_counted", [False, True])
def test_a_gpu_that_fails_costs_a_warning(gpu, slow_cpu, launches, is_counted):
    def fail(_):
        if gpu.launches > launches:
            raise MemoryError("out of memory")

    gpu.before_launch = staticmethod(fail)
    settings = COUNTED if is_counted else until(lambda _: gpu.launches > launches and is_gone())
    with pytest.warns(RuntimeWarning, match="GPU failed.*out of memory"):
        result = gpusolve.solve(PROBLEM, "tabu", **settings)
    assert result.cost == PROBLEM.cost(result.assignment)
    if is_counted:
        assert outcome(result) == outcome(gpusolve.solve(PROBLEM, "tabu", backend="cpu", **COUNTED))


def test_a_gpu_that_stalls_is_not_waited_for(gpu, monkeypatch):
    monkeypatch.setattr(companion, "_STALLED", 0)
    has_stalled, is_released = threading.Event(), threading.Event()
    gpu.before_launch = staticmethod(lambda _: has_stalled.set() or is_released.wait())
    try:
        with pytest.warns(RuntimeWarning, match="stalled"):
            result = gpusolve.solve(PROBLEM, "tabu", **until(lambda _: has_stalled.is_set()))
        assert result.backend == "cpu"
    finally:
        is_released.set()


def test_a_run_that_must_repeat_goes_to_the_faster_and_keeps_its_result(gpu, slow_cpu, tmp_path):
    settings = COUNTED | {"max_iterations": 30_000, "checkpoint": tmp_path / "run"}
    result = gpusolve.solve(PROBLEM, "tabu", **settings)
    resumed = gpusolve.solve(PROBLEM, "tabu", backend="cpu", **settings)
    expected = gpusolve.solve(PROBLEM, "tabu", backend=gpu(), **settings | {"checkpoint": None})
    assert result.backend == "cuda" and result.stop_reason == "max_iterations"
    assert outcome(result) == outcome(expected) == outcome(resumed)


def test_so_does_a_stack(gpu, slow_cpu):
    problems, settings = [random_qap(20, seed=i) for i in range(9)], {"max_iterations": 50_000}
    found, expected = (
        gpusolve.solve_many(
            problems, "tabu", backend=each, seed=1, batch_size=1, threads=1, **settings
        )
        for each in ("auto", gpu())
    )
    assert found[0].backend == "cuda" and list(map(outcome, found)) == list(map(outcome, expected))


def test_few_lanes_and_mappings_stay_on_the_cpu_and_say_why(gpu, slow_cpu):
    few = gpusolve.solve(PROBLEM, "tabu", max_iterations=5000, batch_size=1)
    mapping = gpusolve.solve(KINDS["slots"], "multilevel", time_limit=0.3)
    assert "too few searches" in few.backend_reason
    assert "too little parallel work" in mapping.backend_reason
    assert "too short" in gpusolve.solve(PROBLEM, "tabu", time_limit=0.01).backend_reason
    assert gpusolve.solve(PROBLEM, backend="cpu", time_limit=0.01).backend_reason is None
    assert not gpu.launches


def _two_graphs():
    return gpusolve.QAP(random_graph(300), random_graph(300, seed=1), maximize=True)


@pytest.mark.parametrize(
    "call",
    [
        lambda **more: gpusolve.solve(random_qap(100), **more),
        lambda **more: gpusolve.solve(random_qap(60), "tabu", **more),
        lambda **more: gpusolve.solve(KINDS["grid"], "multilevel", **more),
        lambda **more: (
            gpusolve.match(*[random_qap(40, seed=k).flow for k in (1, 2)], **more).result
        ),
        lambda **more: gpusolve.match(PROBLEM.flow, PROBLEM.distance, score="min", **more).result,
    ],
    ids=["auto", "tabu", "multilevel", "match", "scored match"],
)
def test_a_default_run_without_a_seed_gets_an_island(gpu, slow_cpu, monkeypatch, call):
    reports, play = [], island.play_round
    monkeypatch.setattr(
        island, "play_round", lambda *given: reports.append(play(*given)) or reports[-1]
    )
    result = call(
        threads=1, callback=lambda _: sum(bool(x.result and x.result.moves) for x in reports) > 1
    )
    assert result.backend == "cpu+cuda" and result.backend_reason is None


@pytest.mark.parametrize(
    ("problem", "method"),
    [(gpusolve.generate("uniform", 400, 0), "auto"), (_two_graphs(), "softassign")],
    ids=["large", "soft"],
)
def test_a_seeded_default_run_moves_to_the_gpu_and_repeats(gpu, slow_cpu, problem, method):
    result = gpusolve.solve(problem, method, seed=1, threads=1)
    expected = gpusolve.solve(
        problem, method, seed=1, backend=gpu(), batch_size=len(result.batch_costs)
    )
    assert result.backend == "cuda" and outcome(result) == outcome(expected)


def test_a_seeded_default_run_on_few_lanes_keeps_its_result(gpu):
    result = gpusolve.solve(PROBLEM, seed=1)
    assert outcome(result) == outcome(gpusolve.solve(PROBLEM, seed=1, backend="cpu"))
    assert not gpu.launches


@pytest.mark.parametrize(
    ("is_loaded", "forgone", "left", "joins"),
    [
        (True, 0, 0.29, False),
        (True, 0, 0.31, True),
        (False, 0, 1.9, False),
        (False, 0, 2.1, True),
        (False, 1, 1.1, True),
    ],
)
def test_a_run_must_repay_the_start(monkeypatch, is_loaded, forgone, left, joins):
    monkeypatch.setattr(joining, "is_cupy_loaded", lambda: is_loaded)
    monkeypatch.setattr(joining, "_forgone_seconds", forgone)
    assert joining.may_join(left, 0.01) == joins


def test_the_mock_is_sent_away_as_too_slow(mock_gpu):
    assert companion.gpu_fault(0) is None
    mock_gpu.launches.clear()
    result = gpusolve.solve(PROBLEM, "tabu", **until(lambda _: mock_gpu.launches and is_gone()))
    assert result.stop_reason == "callback" and result.cost == PROBLEM.cost(result.assignment)
