"""How auto renews its population."""

import numpy as np
import pytest

import gpusolve
from gpusolve._engines.dense.batch import Batch
from gpusolve._engines.dense.population import MUTANT
from gpusolve._methods.auto import Auto
from gpusolve._methods.auto.eras import Eras
from gpusolve._prepare.structure import is_clustered
from gpusolve._run.loop import Run
from gpusolve._run.options import Options
from tests.reference import outcome

PROBLEM = gpusolve.generate("real-life", 24, seed=0)
SETTINGS = {"seed": 1, "batch_size": 2, "backend": "cpu"}


@pytest.fixture
def eras(monkeypatch):
    """For each era that ends: its best cost, and the costs that the next one starts from."""
    seen, begin = [], Eras._begin

    def noting(self, *arguments, **settings):
        best = int(self.population.costs[0])
        begin(self, *arguments, **settings)
        seen.append((best, self.population.costs[: len(self.population)].tolist()))

    monkeypatch.setattr(Eras, "_begin", noting)
    return seen


def test_three_scouts_start_from_nothing_and_the_final_from_their_champions(eras):
    gpusolve.solve(PROBLEM, max_iterations=1000, **SETTINGS)
    bests, starts = zip(*eras[:4], strict=True)
    assert [bool(each) for each in starts] == [False, False, True, False]
    assert bests[3] <= starts[2][0] == min(bests[:3])


def test_a_run_resumes_exactly_in_any_era(eras, tmp_path):
    unbroken = gpusolve.solve(PROBLEM, max_iterations=1000, **SETTINGS)
    expected = eras.copy()
    eras.clear()
    for stop in range(50, 1001, 50):
        resumed = gpusolve.solve(
            PROBLEM, max_iterations=stop, checkpoint=tmp_path / "run", **SETTINGS
        )
    assert outcome(resumed) == outcome(unbroken) and eras == expected and len(eras) >= 4


def test_clusters_are_told_from_mere_unevenness():
    rng, group = np.random.default_rng(0), np.arange(60) // 12
    noise = rng.exponential(size=(60, 60))
    assert is_clustered(noise + 10 * (group[:, None] == group))
    assert not is_clustered(noise**2)
    assert not is_clustered(gpusolve.generate("grid", 64, seed=0).distance)
    assert not is_clustered(np.zeros((5, 5)))


@pytest.mark.parametrize("greed", [1, 4])
def test_greed_draws_mothers_from_the_leaders(greed):
    run = Run([PROBLEM], Auto(), Options(backend="cpu", batch_size=1))
    run.begin()
    population, rng = run.state.population, np.random.default_rng(0)
    rotations = np.array([np.roll(np.arange(24, dtype=np.int32), k) for k in range(16)])
    population.admit(rotations, np.arange(16), 16, 0.1)
    children = population.breed(rng, np.full(4000, MUTANT), greed)
    mothers = (children[:, None] == rotations).sum(axis=2).argmax(axis=1)
    assert np.mean(mothers == 0) == pytest.approx(16 ** (-1 / greed), abs=0.03)


def test_a_large_run_resumes_exactly(tmp_path):
    problem = gpusolve.generate("grid", 300, seed=0)
    unbroken = gpusolve.solve(problem, max_iterations=40, **SETTINGS)
    for stop in (10, 25, 40):
        resumed = gpusolve.solve(
            problem, max_iterations=stop, checkpoint=tmp_path / "run", **SETTINGS
        )
    assert outcome(resumed) == outcome(unbroken)


def test_no_two_lanes_of_a_wide_batch_do_the_same_work(monkeypatch):
    starts, restart = [], Batch.restart

    def noting(batch, assignments=None):
        starts.append((batch.name, len(assignments), len(np.unique(assignments, axis=0))))
        restart(batch, assignments)

    monkeypatch.setattr(Batch, "restart", noting)
    problem = gpusolve.generate("grid", 36, 0)
    gpusolve.solve(problem, max_iterations=10, batch_size=24, initial=range(36), seed=0)
    assert {count for name, count, _ in starts if name == "relaxers"} == {4}
    assert all(count == different for name, count, different in starts if name != "relaxers")
