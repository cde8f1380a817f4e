"""Small inputs modelled on public bug reports. Their costs are by brute force."""

import csv
import json
import runpy
from pathlib import Path

import pytest

from tests.files.test_graphs import command

FOLDER = Path(__file__).parents[1] / "samples" / "reports"
CASES = {
    row["folder"]: row for row in csv.DictReader((FOLDER / "cases.csv").read_text().split("\n"))
}
SETTLED_BY = {
    "coordinates-numbered-header": "--header",
    "numbered-labels": "--layout labelled",
    "qaplib-linear-three": "--kind qap",
    "count-line": "--header",
}


@pytest.mark.parametrize("name", CASES)
def test_the_right_cost_or_the_option_that_gives_it(name, monkeypatch, capsys):
    monkeypatch.chdir(FOLDER / name)
    if name == "py-neighbour-lists":
        with pytest.raises(ValueError, match=r"dict\(enumerate"):
            runpy.run_path("case.py")
        return
    if CASES[name]["arguments"] == "python case.py":
        runpy.run_path("case.py")
        assert float(capsys.readouterr().out) == int(CASES[name]["cost"])
        return
    arguments = [*CASES[name]["arguments"].split(), "--json"]
    if name == "short-limit":  # the clock must not decide a test
        monkeypatch.setattr("gpusolve._engines.pace.time.perf_counter", Ticking())
        arguments += ["--seed", "0"]
    if name in SETTLED_BY:
        code, _, error = command(capsys, *arguments)
        assert CASES[name]["may_refuse"] == "yes" and code == 2 and SETTLED_BY[name] in error
        arguments += SETTLED_BY[name].split()
    _, printed, error = command(capsys, *arguments)
    assert json.loads(printed or repr(error))["cost"] == int(CASES[name]["cost"])
    assert name != "keyboard-punctuation" or "note" not in error


class Ticking:
    now = 0.0

    def __call__(self):
        self.now += 0.0005
        return self.now


def test_what_was_read_is_said_and_shown(monkeypatch, capsys):
    monkeypatch.chdir(FOLDER / "coordinates-with-area")
    tables = "--flow", "flow.csv", "--coordinates", "rooms.csv"
    error = command(capsys, "solve", *tables)[2]
    assert "flow.csv: 4 facilities (Cut … Pack), 8 flows, total 119" in error
    assert "5 locations (R1 … R5) from columns X (m), Y (m)" in error and "'Area (m2)'" in error
    assert "Weld     6     0     25     3" in command(capsys, "info", *tables)[1]
