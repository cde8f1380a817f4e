import dataclasses
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import gpusolve
from gpusolve._read.solutions import read_solution
from tests.files.test_instances import damaged
from tests.reference import matrices, random_ap3, random_qap

SAMPLE = Path(__file__).parents[1] / "samples" / "result-v1.json"
NASTY = ["=SUM(A1)", "[bold]x", "\x1b[31mred", "<b>é"]
LABELLED = gpusolve.QAP(*matrices(4), facilities=NASTY, locations=["@a", "-b", "+c", "'d"])


@pytest.mark.parametrize(
    "problem",
    [
        LABELLED,
        random_qap(5, top=10**8),
        random_ap3((2, 3, 4)),
        gpusolve.QAP(np.eye(2) / 3, np.ones((4, 4))),
    ],
)
def test_round_trips(problem, tmp_path):
    result = gpusolve.solve(problem)
    result.save(tmp_path / "r.json")
    np.testing.assert_equal(
        dataclasses.asdict(gpusolve.Result.load(tmp_path / "r.json")), dataclasses.asdict(result)
    )
    for name in ("r.json", "r.sln", "r.csv"):
        result.save(tmp_path / name)
        assert np.array_equal(read_solution(tmp_path / name, problem).assignment, result.assignment)


def test_labels_stay_text(tmp_path):
    result = gpusolve.solve(LABELLED)
    result.save(tmp_path / "r.csv")
    text = (tmp_path / "r.csv").read_text("utf-8-sig")
    assert "\x1b" not in text and not any(
        cell[0] in "=+-@" for cell in text.replace(",", "\n").split()
    )
    assert "<b>" not in result._repr_html_()


def test_a_version_1_result_opens_whole():
    result = gpusolve.Result.load(SAMPLE)
    assert (
        gpusolve.read(SAMPLE.with_name("qap.dat")).cost(result.assignment)
        == result.cost
        == result.history[-1][1]
    )
    assert (result.method, result.seed, result.iterations, len(result.batch_costs)) == (
        "tabu",
        1,
        50,
        2,
    )


def test_a_newer_result_is_refused(tmp_path):
    (tmp_path / "r.json").write_text(SAMPLE.read_text().replace('"version": 1', '"version": 3'))
    with pytest.raises(ValueError, match="newer gpusolve"):
        gpusolve.Result.load(tmp_path / "r.json")


@settings(max_examples=200)
@given(damaged([SAMPLE.read_bytes()]))
def test_a_damaged_result_opens_or_is_named(tmp_path, content):
    (path := tmp_path / "r.json").write_bytes(content)
    try:
        assert repr(gpusolve.Result.load(path))
    except ValueError as error:
        assert str(error).startswith(str(path))
