"""``match``: two graphs as a QAP, and its answer in their own labels."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusolve._files.matching import Report, read_network, read_similarity
from gpusolve._files.tables.cells import Dialect, column_groups
from gpusolve._input import arrays, graphs
from gpusolve._input.edges import edges_of
from gpusolve._input.limits import check_dense_size, check_matched_size
from gpusolve._input.matrices import Matrix, is_sparse
from gpusolve._matching import Matching
from gpusolve._methods.base import Method
from gpusolve._model.base import model_of
from gpusolve._model.qap import QAPModel
from gpusolve._qap import QAP
from gpusolve._solve import solve
from gpusolve._storage.labels import LabelFinder

Pairs = Mapping[Any, Any] | Iterable[tuple[Any, Any]]


class _Graph(NamedTuple):
    edges: Matrix
    labels: arrays.Labels | None
    name: str

    @property
    def nodes(self) -> Sequence[Hashable]:
        return range(len(self.edges)) if self.labels is None else self.labels

    def indices(self, nodes: Iterable[Any]) -> list[int]:
        """Of these labels, or of those that are spelt like them."""
        known = {label: index for index, label in enumerate(self.nodes)}
        spelt = LabelFinder(self.labels, len(known), f"node of {self.name}")
        return [
            known[node] if isinstance(node, Hashable) and node in known else spelt(str(node))
            for node in nodes
        ]


def _is_file(values: Any) -> bool:
    return isinstance(values, str | os.PathLike) or (
        hasattr(values, "read") and not arrays.is_frame(values)
    )


class Reading(NamedTuple):
    """How to take the graphs."""

    undirected: bool = False
    dialect: Dialect = Dialect(is_graph=True)
    report: Report = None
    file_numbers: bool = False


def _graph(values: Any, name: str, reading: Reading) -> _Graph:
    labels, dialect = None, reading.dialect
    if _is_file(values):
        table = read_network(values, dialect, reading.report, reading.file_numbers)
        values, labels = table.values, table.rows
    elif listed := edges_of(values, name, dialect.columns):
        values, nodes = graphs.from_edges(listed, name, dialect.weight)
        labels = (nodes and list(nodes)) or None
    edges, known = graphs.labelled_matrix(values, name, labels)
    check_matched_size(len(edges))
    return _Graph(graphs.mirrored(edges, known, name) if reading.undirected else edges, known, name)


def _listed(pairs: Any, name: str) -> list[tuple[Any, Any]]:
    try:
        return [(a, b) for a, b in (pairs.items() if hasattr(pairs, "items") else pairs)]
    except (TypeError, ValueError):
        raise ValueError(f"{name} must map nodes of a to nodes of b, as in {{0: 3}}") from None


def _indexed(pairs: Any, name: str, *sides: _Graph) -> np.ndarray:
    """Two rows of indices, in neither of which a node comes twice."""
    listed = _listed(pairs, name)
    ends = [side.indices(pair[end] for pair in listed) for end, side in enumerate(sides)]
    unique = np.unique(np.array(ends, np.int64), axis=1)
    for side, nodes in zip(sides, unique, strict=True):
        if len(nodes) and (counts := np.bincount(nodes)).max() > 1:
            node = side.nodes[int(counts.argmax())]
            raise ValueError(f"{name} gives node {node!r} of {side.name} two partners")
    return unique


def _scores(similarity: Any, a: _Graph, b: _Graph, dialect: Dialect) -> np.ndarray:
    shape = len(a.edges), len(b.edges)
    check_dense_size(max(shape), "similarity")
    if _is_file(similarity):
        return read_similarity(similarity, dialect, a.nodes, b.nodes)
    if isinstance(similarity, Mapping) and not is_sparse(similarity):
        pairs = _listed(list(similarity), "each key of similarity")
        amounts = arrays.numbers(list(similarity.values()) or [0], "similarity", lambda *_: None)
        scores = np.zeros(shape, amounts.dtype)
        scores[a.indices(p[0] for p in pairs), b.indices(p[1] for p in pairs)] = amounts[
            : len(pairs)
        ]
        return scores
    if is_frame := arrays.is_frame(similarity):
        similarity = arrays.aligned(similarity.fillna(0), "similarity", a.labels, b.labels)
    scores = arrays.numbers(similarity, "similarity", check_dense_size)
    for axis, side in enumerate((a, b) if scores.ndim == 2 and not is_frame else ()):
        if side.labels and all(re.fullmatch(r"\d{1,18}", str(node)) for node in side.labels):
            numbers = np.array([int(str(node)) for node in side.labels])
            if scores.shape[axis] in (len(numbers), numbers.max() + 1):
                is_ranked = scores.shape[axis] == len(numbers)
                scores = scores.take(numbers.argsort().argsort() if is_ranked else numbers, axis)
    if scores.shape != shape:
        raise ValueError(f"similarity must have shape {shape}, a by b, not {scores.shape}")
    return scores


def _start(problem: QAP, pairs: np.ndarray) -> np.ndarray:
    start = np.full(problem.n, -1)
    start[pairs[0]] = pairs[1]
    start[start < 0] = np.setdiff1d(np.arange(problem.shape[1]), start)[: (start < 0).sum()]
    return start


def _share_kept(problem: QAPModel, assignment: np.ndarray) -> float:
    def count(rows: np.ndarray, columns: np.ndarray) -> int:
        # An undirected edge is two entries and a loop one, so there a loop counts double.
        return len(rows) + int(is_undirected * (rows == columns).sum())

    is_undirected = problem.flow.is_symmetric and problem.distance.is_symmetric
    own, other = (each.edges().tocoo() for each in (problem.flow, problem.distance))
    kept = problem.distance.at(assignment[own.row], assignment[own.col]) != 0
    fewest = min(count(own.row, own.col), count(other.row, other.col))
    return count(own.row[kept], own.col[kept]) / fewest if fewest else 1.0


def match(
    a: Any,
    b: Any,
    fixed: Pairs | None = None,
    similarity: Any = None,
    *,
    undirected: bool = False,
    method: str | Method = "auto",
    initial: Pairs | Matching | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    layout: str | None = None,
    columns: str | Iterable[str] = (),
    totals: bool | None = None,
    header: bool | None = None,
    weight: str | None = None,
    file_numbers: bool = False,
    report: Report = None,
    **options: Any,
) -> Matching:
    """Pair the nodes of two graphs so that their edges overlap the most. Either may be the larger.

    Parameters
    ----------
    a, b
        Graphs of networkx, igraph or rustworkx; adjacency matrices, sparse or dense, or as frames
        in which a blank is no edge; edges as ``(from, to)`` or ``(from, to, weight)`` rows, frames,
        ``{(from, to): weight}``, ``{node: neighbours}`` or a 2 x E ``edge_index``; or files.
    fixed
        Pairs that are known.
    similarity
        What each pair adds to the score: a matrix, frame or file of a's nodes by b's, or
        ``{(node of a, node of b): score}``. An array follows numbered nodes' numbers.
    undirected
        Let each edge of both graphs go both ways. Otherwise only those graphs are undirected that
        say so themselves.
    initial
        Pairs to start from, or an earlier ``Matching``.
    encoding, delimiter, decimal, layout, columns, totals, header, weight, file_numbers, report
        As in ``read_tables``. ``columns`` and ``weight`` also serve frames, rows and graph objects.
    options
        Those of ``solve``, such as ``time_limit`` and ``seed``.

    Examples
    --------
    >>> chain = [("x", "y"), ("y", "z")]
    >>> matching = match(chain, [("Ann", "Bo"), ("Cy", "Ann"), ("Cy", "Di")])
    >>> matching.pairs, matching.score, matching.optimal
    ({'x': 'Cy', 'y': 'Ann', 'z': 'Bo'}, 2, True)
    """
    dialect = Dialect(
        encoding,
        delimiter,
        decimal,
        layout,
        None,
        column_groups(columns),
        header,
        totals,
        None,
        weight,
        is_graph=True,
    )
    reading = Reading(undirected, dialect, report, file_numbers)
    sides = _graph(a, "a", reading), _graph(b, "b", reading)
    turn = -1 if len(sides[0].edges) > len(sides[1].edges) else 1
    scores = None if similarity is None else _scores(similarity, *sides, dialect)
    held = _indexed(() if fixed is None else fixed, "fixed", *sides)[::turn]
    small, large = sides[::turn]
    problem = QAP(
        small.edges,
        large.edges,
        scores if scores is None or turn > 0 else scores.T,
        [(small.nodes[i], large.nodes[k]) for i, k in held.T.tolist()],
        maximize=True,
        facilities=small.labels,
        locations=large.labels,
    )
    if initial is not None:
        known = _indexed(
            initial.pairs if isinstance(initial, Matching) else initial, "initial", *sides
        )
        known = known[::turn]
        is_free = ~np.isin(known[0], held[0]) & ~np.isin(known[1], held[1])
        options["initial"] = _start(problem, np.c_[held, known[:, is_free]])
    result = solve(problem, method, **options)
    indices = sorted(pair[::turn] for pair in enumerate(result.assignment.tolist()))
    return Matching(
        pairs={sides[0].nodes[i]: sides[1].nodes[k] for i, k in indices},
        score=result.cost,
        edges_kept=_share_kept(model_of(problem), result.assignment),
        result=result,
    )
