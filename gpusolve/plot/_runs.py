"""Plots of runs and comparisons."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusolve._compare.comparison import Comparison
from gpusolve._model.checks import one_of
from gpusolve._result import Result
from gpusolve.plot._canvas import axes, plain_text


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
    (line,) = ax.step(times, np.median(curves, axis=0), where="post", label=plain_text(label))
    if len(runs) > 1:
        low, high = np.min(curves, axis=0), np.max(curves, axis=0)
        ax.fill_between(
            times, low, high, step="post", alpha=0.2, color=line.get_color(), linewidth=0
        )


def convergence(
    runs: Result | Sequence[Result] | Comparison, instance: str | None = None, *, ax: Any = None
) -> Any:
    """Draw the best cost against time.

    Each method gets a line for the median of its runs, and a band from the least to the most.

    Parameters
    ----------
    runs : Result, list of Result or Comparison
        The runs. For a comparison, the plot shows the gap to the best cost on one instance.
    instance : str, optional
        The name of that instance. By default it is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. ``ax.figure.savefig(path)`` writes it to a file.

    Raises
    ------
    ValueError
        If the comparison has no such instance.
    ImportError
        If Matplotlib is missing. It comes with the ``plot`` extra.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("grid", 9, seed=1)
    >>> ax = gpusolve.plot.convergence(gpusolve.solve(problem))
    """
    ax, groups = axes(ax), dict[str, list[Any]]()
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
        ax.set(title=plain_text(instance), ylabel="gap to the best (%)" if has_gaps else "cost")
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
    """Draw the share of each method's runs that have reached a target, against time.

    Parameters
    ----------
    comparison : Comparison
        What ``compare`` returned.
    target_gap : float
        The target, in percent above the best cost.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. ``ax.figure.savefig(path)`` writes it to a file.

    Raises
    ------
    ImportError
        If Matplotlib is missing. It comes with the ``plot`` extra.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("grid", 9, seed=1)
    >>> comparison = gpusolve.compare(problem, ["tabu", "2opt"], max_iterations=20)
    >>> ax = gpusolve.plot.time_to_target(comparison, target_gap=1)
    """
    ax = axes(ax)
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
            label=plain_text(method),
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
    """Draw the mean gap of each method on each instance. Within a row, darker is worse.

    Parameters
    ----------
    comparison : Comparison
        What ``compare`` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. ``ax.figure.savefig(path)`` writes it to a file.

    Raises
    ------
    ImportError
        If Matplotlib is missing. It comes with the ``plot`` extra.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("grid", 9, seed=1)
    >>> comparison = gpusolve.compare(problem, ["tabu", "2opt"], max_iterations=20)
    >>> ax = gpusolve.plot.gap_table(comparison)
    """
    ax = axes(ax)
    means = {(line["instance"], line["method"]): line["mean_gap"] for line in comparison.summary()}
    instances, methods = (list(dict.fromkeys(names)) for names in zip(*means, strict=True))
    gaps = np.array([[means.get((i, m), np.nan) for m in methods] for i in instances])
    finite = np.nan_to_num(gaps, posinf=1e9).clip(0)
    shades = np.sqrt(finite / np.maximum(finite.max(axis=1, keepdims=True), 1e-12))
    ax.imshow(shades, cmap="Oranges", vmin=0, vmax=1.5, aspect="auto")
    for (row, column), gap in np.ndenumerate(gaps):
        ax.text(column, row, "" if np.isnan(gap) else f"{gap:.2f}", ha="center", va="center")
    ax.set_xticks(range(len(methods)), map(plain_text, methods), rotation=30, ha="right")
    ax.set_yticks(range(len(instances)), map(plain_text, instances))
    ax.set_title("mean gap to the best (%)")
    return ax


def trail(result: Result, *, ax: Any = None) -> Any:
    """Draw the last pheromone trails of an "mmas" run, with the best assignment marked.

    Parameters
    ----------
    result : Result
        A result of the method "mmas". One that was loaded from a file has no trails.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. ``ax.figure.savefig(path)`` writes it to a file.

    Raises
    ------
    ValueError
        If the result has no trails.
    ImportError
        If Matplotlib is missing. It comes with the ``plot`` extra.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 20, seed=1)
    >>> ax = gpusolve.plot.trail(gpusolve.solve(problem, "mmas", max_iterations=5))
    """
    if result.trail is None:
        raise ValueError("only a fresh result of method 'mmas' has trails")
    ax = axes(ax)
    image = ax.imshow(result.trail, cmap="Blues", vmin=0, vmax=1)
    ax.scatter(result.assignment, np.arange(len(result.assignment)), s=6, color="tab:orange")
    ax.figure.colorbar(image, ax=ax, label="share of the upper limit")
    ax.set(xlabel="location", ylabel="facility", title="trails, and the best assignment")
    return ax
