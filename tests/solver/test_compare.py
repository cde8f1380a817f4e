import io
import signal
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import quadratic_assignment

import gpusolve
from gpusolve import plot

PROBLEMS = {"=a $^$": gpusolve.generate("grid", 12, 0), "b": gpusolve.generate("uniform", 13, 0)}


def scipy_default(problem):
    return quadratic_assignment(problem.flow, problem.distance)


@pytest.fixture(scope="module")
def comparison():
    return gpusolve.compare(
        PROBLEMS, ["tabu", gpusolve.RNNM("pair"), scipy_default, "scipy-faq"], 2, max_iterations=300
    )


def test_rows_and_summary(comparison):
    frame = comparison.to_frame()
    assert len(frame) == 16 and set(frame.method) == {
        "tabu",
        "rnnm(dynamics=pair)",
        "scipy_default",
        "scipy-faq",
    }
    best = frame.groupby("instance").cost.transform("min")
    assert np.allclose(frame.gap_percent, 100 * (frame.cost / best - 1))
    for line in comparison.summary():
        gaps = frame[
            (frame.instance == line["instance"]) & (frame.method == line["method"])
        ].gap_percent
        assert (line["mean_gap"], line["hit_rate"]) == pytest.approx(
            (gaps.mean(), (gaps == 0).mean())
        )
    assert "<td>tabu</td>" in comparison._repr_html_()


def test_csv_round_trip_keeps_names_as_text(comparison, tmp_path):
    comparison.to_csv(tmp_path / "rows.csv")
    assert "\n'=a" in (tmp_path / "rows.csv").read_text()
    assert gpusolve.Comparison.load(tmp_path / "rows.csv").rows == comparison.rows


def test_an_interrupted_comparison_goes_on(tmp_path):
    calls, path = [], tmp_path / "rows.csv"

    def entrant(problem, seed):
        calls.append(seed)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return np.arange(problem.n)

    assert gpusolve.compare(PROBLEMS["b"], [entrant], 4, output=path).interrupted
    path.write_bytes(path.read_bytes() + b"a row cut sh")
    assert len(gpusolve.compare(PROBLEMS["b"], [entrant], 4, output=path).rows) == 4
    assert calls == [0, 1, 2, 2, 3] and len(gpusolve.Comparison.load(path).rows) == 4
    gpusolve.compare(PROBLEMS["b"], [entrant], 1, output=path, max_iterations=5)
    assert calls[5:] == [0]  # another budget is another run


def test_a_foreign_file_is_left_alone(tmp_path):
    (path := tmp_path / "rows.csv").write_text("mine")
    with pytest.raises(ValueError, match="not a gpusolve comparison"):
        gpusolve.compare(PROBLEMS, output=path)
    assert path.read_text() == "mine"


def test_stored_comparisons_open():
    rows = gpusolve.Comparison.load(
        Path(__file__).parents[1] / "samples" / "comparison-v1.csv"
    ).rows
    assert [(row["instance"], row["method"], row["seed"]) for row in rows] == [
        ("qap", "tabu", 0),
        ("qap", "tabu", 1),
    ]


def test_best_known_values_go_by_content(data):
    problems = {"renamed": gpusolve.read(data / "qaplib" / "nug12.dat"), "nug12": PROBLEMS["b"]}
    rows = gpusolve.compare(problems, "2opt", 1, max_iterations=1).rows
    assert [row["best_known"] for row in rows] == [578, None]


def test_plots_draw_their_data(comparison):
    figure, problem = Figure(), PROBLEMS["b"]
    axes, result = figure.subplots(1, 6), gpusolve.solve(problem, "mmas", max_iterations=3)
    assert len(plot.convergence(comparison, ax=axes[0]).collections) == 4  # a band per method
    assert plot.convergence(result, ax=axes[1]).lines[0].get_ydata()[-1] == result.cost
    assert len(plot.time_to_target(comparison, ax=axes[2]).lines) == 4
    assert len(plot.gap_table(comparison, ax=axes[3]).texts) == 8
    assert np.array_equal(plot.trail(result, ax=axes[4]).images[0].get_array(), result.trail)
    assert len(plot.layout(problem, result, ax=axes[5]).texts) == 13
    figure.savefig(io.BytesIO(), format="png")


def test_a_layout_is_drawn_at_the_coordinates_that_were_read():
    rooms = io.StringIO("room,x,y\nA,0,0\nB,12,0\nC,12,30\nD,40,5")
    trips = io.StringIO("from,to,trips\nSaw,Mill,5\nMill,Paint,2")
    problem = gpusolve.read_tables(trips, coordinates=rooms, metric="manhattan")
    ax = plot.layout(problem, [2, 0, 3], ax=Figure().subplots())
    assert ax.collections[-1].get_offsets().tolist() == [[12, 30], [0, 0], [40, 5]]
