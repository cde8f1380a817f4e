"""Distances given by a formula, which need no n x n table.

Each may stand for the ``distance`` of a ``QAP`` or a ``GQAP``. Locations are numbered from 0 with
the last axis running fastest, as in NumPy's C order. ``numpy.asarray`` gives the table, for up to
10,000 locations.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpusolve._io.dialect import Dialect
from gpusolve._io.edges import EdgeTable
from gpusolve._io.links import path_lengths, without_unused_numbers
from gpusolve._io.objects.libraries import is_networkx
from gpusolve._io.objects.matrices import as_facilities, labelled_matrix
from gpusolve._io.objects.reader import edges_of
from gpusolve._model import arrays
from gpusolve._model.checks import one_of, whole_number
from gpusolve._model.inputs import Graph, Numbers
from gpusolve._model.limits import check_qap_size
from gpusolve._model.matrices import Dense, Matrix

__all__ = ["grid", "hierarchy", "line", "points", "shortest_paths", "torus"]

_METRICS = ("euclidean", "manhattan", "chebyshev", "sqeuclidean", "cityblock")


class _Formula(Matrix):
    @property
    def shape(self) -> tuple[int, int]:
        return self._size, self._size

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self.table("distance"), dtype)


class _Regular(_Formula):
    """Locations at the indices of an array."""

    def __init__(self, extents: Iterable[Any], kind: str) -> None:
        self.extents = tuple(whole_number(f"each size of a {kind}", each, 1) for each in extents)
        if not self.extents:
            raise ValueError(f"a {kind} needs at least one size")
        self._size = math.prod(self.extents)
        check_qap_size(self._size, f"the {kind}")

    def index(self, locations: np.ndarray, axis: int) -> np.ndarray:
        runs = locations.astype(np.int32, copy=False) // math.prod(self.extents[axis + 1 :])
        return runs - runs // self.extents[axis] * self.extents[axis]  # % is many times slower


class _Lattice(_Regular):
    dtype = np.dtype(np.int64)

    def __init__(self, extents: Iterable[Any], wraps: bool) -> None:
        super().__init__(extents, "torus" if wraps else "grid")
        self.wraps = wraps

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        steps = np.zeros(np.broadcast_shapes(rows.shape, columns.shape), np.int64)
        for axis, extent in enumerate(self.extents):
            apart = np.abs(self.index(rows, axis) - self.index(columns, axis))
            steps += np.minimum(apart, extent - apart) if self.wraps else apart
        return steps

    def part(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """In 32 bits and in place, which is several times faster than ``at``."""
        steps = np.zeros((len(rows), len(columns)), np.int32)
        apart = np.empty_like(steps)
        for axis, extent in enumerate(self.extents):
            np.subtract(self.index(rows, axis)[:, None], self.index(columns, axis), out=apart)
            np.abs(apart, out=apart)
            steps += np.minimum(apart, extent - apart) if self.wraps else apart
        return steps

    @property
    def magnitude(self) -> int:
        return sum(extent // 2 if self.wraps else extent - 1 for extent in self.extents)

    def __repr__(self) -> str:
        kind = "torus" if self.wraps else "grid" if len(self.extents) > 1 else "line"
        return f"{kind}({', '.join(map(str, self.extents))})"


class _Hierarchy(_Regular):
    def __init__(self, extents: Iterable[Any], costs: Any) -> None:
        super().__init__(extents, "hierarchy")
        self.costs = arrays.numbers(costs, "costs", check_qap_size)
        if self.costs.shape != (len(self.extents),):
            raise ValueError(
                f"a hierarchy of {len(self.extents)} levels needs as many costs, "
                f"not {self.costs.tolist()}"
            )
        if self.costs.min() < 0:
            raise ValueError(f"a hierarchy's costs must not be negative: {self.costs.tolist()}")
        self.dtype = self.costs.dtype

    @property
    def tiers(self) -> tuple[int, ...]:
        return self.extents

    def ancestor(self, locations: np.ndarray, level: int) -> np.ndarray:
        return locations // math.prod(self.extents[level + 1 :])

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        shared = np.zeros(np.broadcast_shapes(rows.shape, columns.shape), np.intp)
        for level in range(len(self.extents)):
            shared += self.ancestor(rows, level) == self.ancestor(columns, level)
        return np.append(self.costs, 0)[shared]

    @property
    def magnitude(self) -> Any:
        return arrays.magnitude(self.costs)

    def __repr__(self) -> str:
        return f"hierarchy({self.extents}, {tuple(self.costs.tolist())})"


class _Points(_Formula):
    def __init__(self, coordinates: Any, metric: str) -> None:
        self.metric = one_of("metric", metric, _METRICS).replace("cityblock", "manhattan")
        self.labels = arrays.labels_of(coordinates)
        values = arrays.numbers(coordinates, "coordinates", check_qap_size)
        if values.ndim not in (1, 2) or not values.size:
            raise ValueError(f"coordinates must hold a row per location, not shape {values.shape}")
        self.coordinates, self._size = values.reshape(len(values), -1), len(values)
        self.dtype = np.dtype(np.float64 if self.metric == "euclidean" else values.dtype)
        with np.errstate(over="ignore"):
            if not np.isfinite(self.magnitude):
                raise ValueError("the coordinates are too large")
        if self.dtype.kind == "i" and self.magnitude >= arrays.EXACT_LIMIT:
            raise arrays.too_large("distances between these coordinates")

    def _combined(self, gaps: Iterable[np.ndarray]) -> np.ndarray:
        total: Any = 0
        for gap in gaps:
            if self.metric == "chebyshev":
                total = np.maximum(total, np.abs(gap))
            else:
                total = total + (np.abs(gap) if self.metric == "manhattan" else gap * gap)
        return np.sqrt(total) if self.metric == "euclidean" else total

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        axes = self.coordinates.T
        return self._combined((axis[rows] - axis[columns]).astype(self.dtype) for axis in axes)

    @property
    def magnitude(self) -> float:
        return float(self._combined(np.ptp(self.coordinates, axis=0).astype(float)))

    def __repr__(self) -> str:
        return f"points({self._size} locations, {self.metric})"


class _Paths(Dense, _Formula):
    is_machine = True
    labels: arrays.Labels | None = None

    def __init__(self, lengths: np.ndarray, labels: arrays.Labels | None) -> None:
        super().__init__(lengths)
        self.values.flags.writeable, self.labels = False, labels


def _sizes(shape: tuple[Any, ...]) -> Iterable[Any]:
    return shape[0] if len(shape) == 1 and isinstance(shape[0], tuple | list) else shape


def line(n: int) -> Matrix:
    """Locations in a row, one step apart.

    Parameters
    ----------
    n : int
        The number of locations.

    Returns
    -------
    distances
        For ``QAP``, ``GQAP`` or ``numpy.asarray``.

    Raises
    ------
    ValueError
        If ``n`` is not a whole number from 1 to 4,000,000.

    Examples
    --------
    >>> import numpy as np
    >>> from gpusolve import distances
    >>> np.asarray(distances.line(4))[0].tolist()
    [0, 1, 2, 3]
    """
    return _Lattice([whole_number("n", n, 1)], wraps=False)


def grid(*shape: int) -> Matrix:
    """Locations on a grid. A distance is the number of steps along its axes.

    On ``grid(rows, columns)``, the locations are numbered row by row.

    Parameters
    ----------
    *shape : int
        The length of each axis. There may be any number of axes.

    Returns
    -------
    distances
        For ``QAP``, ``GQAP`` or ``numpy.asarray``.

    Raises
    ------
    ValueError
        If a length is not a positive whole number, or there are over 4,000,000 locations.

    Examples
    --------
    >>> import numpy as np
    >>> from gpusolve import distances
    >>> np.asarray(distances.grid(2, 3))[0].tolist()
    [0, 1, 2, 1, 2, 3]
    """
    return _Lattice(_sizes(shape), wraps=False)


def torus(*shape: int) -> Matrix:
    """Locations on a grid in which each axis closes to a ring.

    Parameters
    ----------
    *shape : int
        The length of each axis. There may be any number of axes.

    Returns
    -------
    distances
        For ``QAP``, ``GQAP`` or ``numpy.asarray``.

    Raises
    ------
    ValueError
        If a length is not a positive whole number, or there are over 4,000,000 locations.

    Examples
    --------
    >>> import numpy as np
    >>> from gpusolve import distances
    >>> np.asarray(distances.torus(5))[0].tolist()
    [0, 1, 2, 2, 1]
    """
    return _Lattice(_sizes(shape), wraps=True)


def hierarchy(shape: Iterable[int], costs: Iterable[float]) -> Matrix:
    """Locations in nested groups, such as the cores of the sockets of a cluster's hosts.

    The distance between two locations is the cost of the outermost level at which they differ.

    Parameters
    ----------
    shape : sequence of int
        The number of parts at each level, outermost first: ``(hosts, sockets, cores)``.
    costs : sequence of numbers
        The cost of each level, in the same order. An innermost cost of 0 makes that level the
        slots of one processor.

    Returns
    -------
    distances
        For ``QAP``, ``GQAP`` or ``numpy.asarray``.

    Raises
    ------
    ValueError
        If ``shape`` and ``costs`` differ in length, a cost is negative, or there are over
        4,000,000 locations.

    Examples
    --------
    >>> import numpy as np
    >>> from gpusolve import distances
    >>> np.asarray(distances.hierarchy((2, 2, 2), (100, 10, 1)))[0].tolist()
    [0, 1, 10, 10, 100, 100, 100, 100]
    """
    if not isinstance(shape, Iterable) or not isinstance(costs, Iterable):
        raise ValueError("a hierarchy takes a size and a cost per level, as in (8, 4), (10, 1)")
    return _Hierarchy(shape, list(costs))


def points(coordinates: Numbers, metric: str = "euclidean") -> Matrix:
    """Locations given by their coordinates.

    Parameters
    ----------
    coordinates : array_like or frame
        A row for each location, in any number of dimensions. A frame's index gives the labels.
    metric : str
        "euclidean", "manhattan", "chebyshev" or "sqeuclidean", which is the square of the first.

    Returns
    -------
    distances
        For ``QAP``, ``GQAP`` or ``numpy.asarray``.

    Raises
    ------
    ValueError
        If a coordinate is not a finite number, or the metric is unknown.

    Examples
    --------
    >>> import numpy as np
    >>> from gpusolve import distances
    >>> np.asarray(distances.points([[0, 0], [3, 4]])).tolist()
    [[0.0, 5.0], [5.0, 0.0]]
    """
    return _Points(coordinates, metric)


def shortest_paths(graph: Graph, weight: str | None = None) -> Matrix:
    """The nodes of a machine or a floor plan, at the lengths of the shortest paths between them.

    Unlike the other functions here, this one stores a table.

    Parameters
    ----------
    graph : graph
        The links, in any form that ``match`` takes, but not a file. A link goes both ways, unless
        the other way is listed too or the graph is a directed one. Of two links between the same
        nodes the shorter counts, and a length may be 0.
    weight : str, optional
        The attribute that is a link's length. By default it is "weight", or else "length" or
        "distance".

    Returns
    -------
    distances
        For ``QAP``, ``GQAP`` or ``numpy.asarray``.

    Raises
    ------
    ValueError
        If a length is negative, a node cannot be reached, or there are over 10,000 nodes.

    Examples
    --------
    >>> import numpy as np
    >>> from gpusolve import distances
    >>> np.asarray(distances.shortest_paths([("a", "b", 2), ("b", "c", 3)]))[0].tolist()
    [0, 2, 5]
    """
    links = edges_of(graph, "the machine", Dialect(weight=weight, is_machine=True))
    if links is None:
        matrix, labels = labelled_matrix(graph, "the machine", prefers_matrix=False)
        links = EdgeTable.of_matrix(matrix, labels=labels)
    elif links.order == "mentioned":
        links = without_unused_numbers(as_facilities(links, None))
    return _Paths(path_lengths(links, may_reverse=not is_networkx(graph)), links.labels)
