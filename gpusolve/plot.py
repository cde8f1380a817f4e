"""Plots of runs and comparisons. They need the ``plot`` extra; each takes and returns ``ax``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusolve._compare.comparison import Comparison
from gpusolve._input.checks import one_of
from gpusolve._qap import QAP
from gpusolve._result import Result, format_cost
from gpusolve._storage.labels import printable

__all__ = ["convergence", "gap_table", "layout", "time_to_target", "trail"]

_MOST_FLOWS, _MOST_LABELS = 300, 60


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need Matplotlib: install gpusolve with its plot extra") from None
    return pyplot.subplots(layout="constrained")[1]


def _text(label: object) -> str:
    """A label that Matplotlib will not read as mathematics."""
    return printable(label).replace("$", r"\$")


def _band(ax: Any, label: str, runs: list[tuple[list[Any], float]]) -> None:
    """The median of the runs' best-so-far curves, and their range."""
    start = max(max(history[0][0] for history, _ in runs), 1e-5)
    times = np.geomspace(start, max(*(runtime for _, runtime in runs), 1.1 * start), 400)
    curves = []
    for history, _ in runs:
        seconds, values = np.array(history, float).T
        curves.append(
            values[np.maximum(np.searchsorted(seconds, times * (1 + 1e-9), "right") - 1, 0)]
        )
    (line,) = ax.step(times, np.median(curves, axis=0), where="post", label=_text(label))
    if len(runs) > 1:
        low, high = np.min(curves, axis=0), np.max(curves, axis=0)
        ax.fill_between(
            times, low, high, step="post", alpha=0.2, color=line.get_color(), linewidth=0
        )


def convergence(
    runs: Result | Sequence[Result] | Comparison, instance: str | None = None, *, ax: Any = None
) -> Any:
    """Best cost against time: per method, the median over seeds and a band from least to most.

    For a ``Comparison`` it shows the gap on one ``instance``, by default the first.
    """
    ax, groups = _axes(ax), dict[str, list[Any]]()
    if isinstance(runs, Comparison):
        names = list(dict.fromkeys(row["instance"] for row in runs.rows))
        instance = one_of("instance", names[0] if instance is None else instance, names)
        rows = [row for row in runs.rows if row["instance"] == instance]
        has_gaps = all(np.isfinite(runs._gap(row, row["history"][0][1])) for row in rows)
        for row in rows:
            history = [
                (t, runs._gap(row, cost) if has_gaps else cost) for t, cost in row["history"]
            ]
            groups.setdefault(row["method"], []).append((history, row["runtime"]))
        ax.set(title=_text(instance), ylabel="gap to the best (%)" if has_gaps else "cost")
        ax.set_yscale("symlog", linthresh=0.1 if has_gaps else 1)
        ax.yaxis.set_major_formatter("{x:g}")
    else:
        for result in [runs] if isinstance(runs, Result) else runs:
            groups.setdefault(result.method, []).append((result.history, result.runtime))
        ax.set(ylabel="cost")
    for label, group in groups.items():
        _band(ax, label, group)
    ax.set(xscale="log", xlabel="seconds")
    ax.legend()
    return ax


def time_to_target(comparison: Comparison, target_gap: float = 0.0, *, ax: Any = None) -> Any:
    """The share of each method's runs that have come within ``target_gap`` percent, over time."""
    ax = _axes(ax)
    times = {
        method: np.sort([max(comparison._time_to(row, target_gap), 1e-5) for row in rows])
        for (method,), rows in comparison._grouped("method").items()
    }
    end = max(row["runtime"] for row in comparison.rows)
    start = min(end, *(each[0] for each in times.values())) / 2
    for method, each in times.items():
        steps = np.concatenate([[start], each[np.isfinite(each)], [end]])
        ax.step(
            steps,
            np.searchsorted(each, steps, "right") / len(each),
            where="post",
            label=_text(method),
        )
    ax.set(
        xscale="log",
        xlabel="seconds",
        ylabel=f"share of runs within {target_gap:g}%",
        ylim=(-0.03, 1.03),
    )
    ax.legend()
    return ax


def gap_table(comparison: Comparison, *, ax: Any = None) -> Any:
    """The mean gap of each method on each instance. Darker is worse within a row."""
    ax = _axes(ax)
    means = {(line["instance"], line["method"]): line["mean_gap"] for line in comparison.summary()}
    instances, methods = (list(dict.fromkeys(names)) for names in zip(*means, strict=True))
    gaps = np.array([[means.get((i, m), np.nan) for m in methods] for i in instances])
    finite = np.nan_to_num(gaps, posinf=1e9).clip(0)
    shades = np.sqrt(finite / np.maximum(finite.max(axis=1, keepdims=True), 1e-12))
    ax.imshow(shades, cmap="Oranges", vmin=0, vmax=1.5, aspect="auto")
    for (row, column), gap in np.ndenumerate(gaps):
        ax.text(column, row, "" if np.isnan(gap) else f"{gap:.2f}", ha="center", va="center")
    ax.set_xticks(range(len(methods)), map(_text, methods), rotation=30, ha="right")
    ax.set_yticks(range(len(instances)), map(_text, instances))
    ax.set_title("mean gap to the best (%)")
    return ax


def trail(result: Result, *, ax: Any = None) -> Any:
    """The last trail matrix of an "mmas" run, with the best assignment marked."""
    if result.trail is None:
        raise ValueError("only a fresh result of method 'mmas' has trails")
    ax = _axes(ax)
    image = ax.imshow(result.trail, cmap="Blues", vmin=0, vmax=1)
    ax.scatter(result.assignment, np.arange(len(result.assignment)), s=6, color="tab:orange")
    ax.figure.colorbar(image, ax=ax, label="share of the upper limit")
    ax.set(xlabel="location", ylabel="facility", title="trails, and the best assignment")
    return ax


def _embedded(distance: np.ndarray) -> np.ndarray:
    """Points in the plane about these distances apart, by classical scaling."""
    from scipy.linalg import eigh

    squares = ((distance + distance.T) / 2.0) ** 2
    np.fill_diagonal(squares, 0)
    centred = squares.mean(axis=0) + squares.mean(axis=1, keepdims=True) - squares - squares.mean()
    values, vectors = eigh(
        centred / 2, subset_by_index=(max(len(distance) - 2, 0), len(distance) - 1)
    )
    return np.pad((vectors * np.sqrt(values.clip(0)))[:, ::-1], ((0, 0), (0, 2 - len(values))))


def layout(problem: QAP, result: Any, coordinates: Any = None, *, ax: Any = None) -> Any:
    """The facilities at their locations, joined by their strongest flows.

    ``result`` is a ``Result`` or an assignment. Without ``coordinates``, one point per location,
    the locations are placed so as to match the distances.
    """
    if not isinstance(problem, QAP) or not problem.n:
        raise ValueError("a layout needs a QAP with at least one facility")
    ax, assignment = _axes(ax), getattr(result, "assignment", result)
    from matplotlib.collections import LineCollection

    cost = problem.cost(assignment)
    points = _embedded(problem.distance) if coordinates is None else np.asarray(coordinates, float)
    if points.shape != (problem.shape[1], 2):
        raise ValueError(f"coordinates must have shape {(problem.shape[1], 2)}, not {points.shape}")
    placed = points[assignment]
    flow = np.triu(np.abs(problem.flow) + np.abs(problem.flow).T, 1)
    pairs = np.argwhere(flow)
    pairs = pairs[flow[*pairs.T].argsort()[-max(_MOST_FLOWS, 2 * problem.n) :]]
    strength = flow[*pairs.T] / (flow.max() or 1)
    colours = np.column_stack([np.tile([0.12, 0.47, 0.71], (len(pairs), 1)), 0.12 + 0.7 * strength])
    size = min(1.0, 30 / problem.n)
    ax.add_collection(
        LineCollection(placed[pairs], linewidths=0.4 + 5 * size * strength, colors=colours)
    )
    ax.scatter(*points.T, s=90 * size, color="white", edgecolors="grey", zorder=2)
    ax.scatter(*placed.T, s=90 * size, color="tab:orange", zorder=3)
    if problem.n <= _MOST_LABELS:
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        for label, point in zip(problem.facilities or range(problem.n), placed, strict=True):
            ax.annotate(
                _text(label),
                point,
                (0, 8),
                textcoords="offset points",
                ha="center",
                fontsize=8,
                bbox=box,
            )
    ax.set(aspect="equal", title=f"cost {format_cost(cost)}", xticks=[], yticks=[])
    ax.margins(0.12)
    return ax
