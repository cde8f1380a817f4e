"""Pictures of a QAP's answer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpusolve import distances
from gpusolve._gqap import GQAP
from gpusolve._io.labels import format_cost
from gpusolve._model.base import model_of
from gpusolve._model.matrices import Dense
from gpusolve._qap import QAP
from gpusolve.plot._canvas import axes, plain_text

_MOST_FLOWS, _MOST_LABELS = 300, 60
_MOST_MARKED, _MOST_EDGES, _LARGEST_EMBEDDED = 300, 300_000, 3000
_PIXELS = 300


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


def _own_coordinates(problem: QAP | GQAP) -> np.ndarray | None:
    """Those of a formula's locations or of a file of coordinates, if they lie in a plane."""
    space, everyone = model_of(problem).distance, np.arange(problem.shape[1])
    if isinstance(space, distances._Lattice) and len(space.extents) <= 2:
        rows, columns = np.divmod(everyone, space.extents[-1])
        return np.column_stack([columns, -rows])
    if isinstance(space, distances._Points) and space.coordinates.shape[1] == 2:
        return space.coordinates
    return model_of(problem).floor_plan


def _pairs(problem: QAP | GQAP) -> tuple[np.ndarray, np.ndarray]:
    """Each two facilities with a flow between them, and its size in both directions together."""
    flow = abs(model_of(problem).flow.edges())
    both = (flow + flow.T).tocoo()
    once = both.row < both.col
    return np.column_stack([both.row[once], both.col[once]]), both.data[once]


def _draw_graph(ax: Any, placed: np.ndarray, pairs: np.ndarray, lengths: np.ndarray) -> Any:
    from matplotlib.collections import LineCollection

    shown = np.random.default_rng(0).permutation(len(pairs))[:_MOST_EDGES]
    shown = shown[lengths[shown].argsort()]
    width = min(1.0, 40 / len(placed) ** 0.5)
    edges = LineCollection(
        placed[pairs[shown]], array=lengths[shown], linewidths=width, cmap="viridis"
    )
    edges.set_rasterized(len(shown) > 20_000)
    edges.set_clim(0, np.quantile(lengths, 0.995) if len(lengths) else 1)
    ax.add_collection(edges)
    ax.autoscale()
    ax.figure.colorbar(edges, ax=ax, label="edge length", extend="max", shrink=0.8)
    return ax


def _around(assignment: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Offsets that spread the facilities of one location in a sunflower around it."""
    order, counts = assignment.argsort(kind="stable"), np.bincount(assignment)
    if counts.max() == 1:
        return np.zeros((len(assignment), 2))
    from scipy.spatial import KDTree

    ranks = order.argsort() - (counts.cumsum() - counts)[assignment]
    gaps = KDTree(points).query(points, [2])[0]
    reach = 0.4 * np.median(gaps) if 0 < np.median(gaps) < np.inf else 1
    spots = reach * np.sqrt((ranks + 0.5) / counts.max()) * np.exp(2.39996j * ranks)
    return np.column_stack([spots.real, spots.imag])


def layout(problem: QAP | GQAP, result: Any, coordinates: Any = None, *, ax: Any = None) -> Any:
    """Draw the facilities at their locations, joined by their strongest flows.

    A large sparse graph is drawn by its edges alone, coloured by their length.

    Parameters
    ----------
    problem : QAP or GQAP
        The problem.
    result : Result or array_like
        The answer, or any assignment.
    coordinates : array_like, optional
        An ``(x, y)`` for each location. By default they are those of a grid or of points in the
        plane, or else are chosen to match the distances, and may then be turned or mirrored.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. ``ax.figure.savefig(path)`` writes it to a file.

    Raises
    ------
    ValueError
        If the problem is an AP3 or is empty, or the answer or the coordinates do not fit it.
    ImportError
        If Matplotlib is missing. It comes with the ``plot`` extra.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("grid", 9, seed=1)
    >>> ax = gpusolve.plot.layout(problem, gpusolve.solve(problem))
    """
    if not isinstance(problem, QAP | GQAP) or not problem.n:
        raise ValueError("a layout needs a QAP with at least one facility")
    ax, assignment = axes(ax), getattr(result, "assignment", result)
    from matplotlib.collections import LineCollection

    cost = problem.cost(assignment)
    coordinates = _own_coordinates(problem) if coordinates is None else coordinates
    points = _embedded(problem.distance) if coordinates is None else np.asarray(coordinates, float)
    if points.shape != (problem.shape[1], 2):
        raise ValueError(f"coordinates must have shape {(problem.shape[1], 2)}, not {points.shape}")
    placed = points[assignment] + _around(np.asarray(assignment), points)
    pairs, flows = _pairs(problem)
    ax.set(aspect="equal", title=f"cost {format_cost(cost)}", xticks=[], yticks=[])
    if problem.n > _MOST_MARKED and len(pairs) <= 16 * problem.n:
        return _draw_graph(
            ax, placed, pairs, model_of(problem).distance.at(*np.asarray(assignment)[pairs.T])
        )
    strongest = flows.argsort()[-max(_MOST_FLOWS, 2 * problem.n) :]
    pairs, strength = pairs[strongest], flows[strongest] / flows.max(initial=1e-300)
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
                plain_text(label),
                point,
                (0, 8),
                textcoords="offset points",
                ha="center",
                fontsize=8,
                bbox=box,
            )
    # The labels need as much room beside a long, narrow floor as beside a square one.
    room = 0.08 * np.ptp(points, axis=0).max()
    ax.update_datalim([points.min(axis=0) - room, points.max(axis=0) + room])
    ax.margins(0.04)
    return ax


def adjacency(problem: QAP | GQAP, result: Any = None, *, ax: Any = None) -> Any:
    """Draw the flows as a matrix, with the facilities in the order of their locations.

    On a line or a hierarchy, a good answer draws the flows towards the diagonal.

    Parameters
    ----------
    problem : QAP or GQAP
        The problem.
    result : Result or array_like, optional
        The answer, or any assignment. Without it, the facilities keep their own order.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. ``ax.figure.savefig(path)`` writes it to a file.

    Raises
    ------
    ValueError
        If the problem is an AP3 or is empty, or the answer does not fit it.
    ImportError
        If Matplotlib is missing. It comes with the ``plot`` extra.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("grid", 9, seed=1)
    >>> ax = gpusolve.plot.adjacency(problem, gpusolve.solve(problem))
    """
    if not isinstance(problem, QAP | GQAP) or not problem.n:
        raise ValueError("an adjacency plot needs a QAP with at least one facility")
    ax = axes(ax)
    given = model_of(problem).any_assignment if isinstance(problem, GQAP) else np.arange(problem.n)
    places = given if result is None else getattr(result, "assignment", result)
    cost, size = problem.cost(places), problem.shape[result is not None]
    if isinstance(problem, GQAP):  # facilities stand side by side, location after location
        places, size = np.argsort(places, kind="stable").argsort(), problem.n
    flow, pixels = model_of(problem).flow.edges().tocoo(), min(size, _PIXELS)
    cells = np.asarray(places, np.int64) * pixels // size
    sums = np.bincount(cells[flow.row] * pixels + cells[flow.col], abs(flow.data), pixels**2)
    shades = np.ma.masked_equal(np.log1p(sums / sums[sums > 0].min(initial=np.inf)), 0)
    edges = -0.5, size - 0.5
    ax.imshow(shades.reshape(pixels, pixels), "Blues", vmin=-1, extent=(*edges, *edges[::-1]))
    order, what = ("as given", "facility") if result is None else ("as placed", "location")
    what = "facility, by location" if isinstance(problem, GQAP) else what
    ax.set(title=f"{order}: cost {format_cost(cost)}", xlabel=what, ylabel=what)
    return ax


def loads(problem: GQAP, result: Any, *, ax: Any = None) -> Any:
    """Draw each location's load under its capacity.

    Parameters
    ----------
    problem : GQAP
        The problem.
    result : Result or array_like
        The answer, or any assignment.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The plot. ``ax.figure.savefig(path)`` writes it to a file.

    Raises
    ------
    ValueError
        If the problem is not a GQAP, or the answer does not fit it.
    ImportError
        If Matplotlib is missing. It comes with the ``plot`` extra.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.GQAP([("a", "b"), ("b", "c")], gpusolve.distances.line(2))
    >>> ax = gpusolve.plot.loads(problem, gpusolve.solve(problem))
    """
    if not isinstance(problem, GQAP):
        raise ValueError("a plot of loads needs a GQAP")
    ax, edges = axes(ax), np.arange(problem.shape[1] + 1) - 0.5
    ax.stairs(problem.loads(getattr(result, "assignment", result)), edges, fill=True, label="load")
    ax.stairs(problem.capacity, edges, baseline=None, color="tab:red", label="capacity")
    if problem.locations and len(problem.locations) <= _MOST_LABELS:
        ax.set_xticks(edges[1:] - 0.5, map(plain_text, problem.locations), rotation=30, ha="right")
    ax.set(xlabel="location", ylabel="total size")
    ax.legend(loc="lower right")
    return ax


def pictures_of(problem: QAP | GQAP, result: Any) -> list[Callable[..., Any]]:
    """The plots that show this answer best."""
    if isinstance(problem, GQAP):
        picture = layout if problem.n <= _MOST_LABELS else adjacency
        return [partial(picture, problem, result), partial(loads, problem, result)]
    own = _own_coordinates(problem)
    is_flat = own is not None and np.ptp(own, axis=0).all()
    is_tabled = (
        isinstance(model_of(problem).distance, Dense) and problem.shape[1] <= _LARGEST_EMBEDDED
    )
    if is_flat or is_tabled:
        return [partial(layout, problem, result)]
    return [partial(adjacency, problem), partial(adjacency, problem, result)]
