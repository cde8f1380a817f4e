"""``match``: two graphs as a QAP, and its answer in their own labels."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gpusolve._io.edges import sparse_matrix
from gpusolve._io.networks import Network, Reading, Report, network, reading_of
from gpusolve._io.pairs import indexed, similarities
from gpusolve._matching import Matching
from gpusolve._methods.auto import Auto
from gpusolve._methods.base import Method
from gpusolve._methods.registry import method_for
from gpusolve._model import arrays
from gpusolve._model.arrays import EXACT_LIMIT
from gpusolve._model.base import model_of
from gpusolve._model.checks import one_of
from gpusolve._model.inputs import Amounts, GraphOrFile, Pairs, PathName
from gpusolve._model.matrices import Dense, Matrix
from gpusolve._model.qap import QAPModel
from gpusolve._model.scored import Score, ScoredModel, arcs_of
from gpusolve._qap import QAP
from gpusolve._result import Result, numbered_like
from gpusolve._run.batch.problems import Problems
from gpusolve._run.batch.scheduler import run_batch
from gpusolve._run.options import Callback, Options, checked_options
from gpusolve._run.session import Executor, Session
from gpusolve._run.single import search
from gpusolve._scored.solving import solve_scored
from gpusolve._scored.stacks import ScoredPairs

_SCORES: dict[str, Score] = {"product": np.multiply, "min": np.minimum}
_NEVER_WRAPPING = 1 << 12  # weights whose fifth power still fits


def _check_not_wrapped(score: Score, a: np.ndarray, b: np.ndarray) -> None:
    """Integers wrap around without a word, but the same function on floats shows the true size."""
    with np.errstate(all="ignore"), suppress(TypeError, IndexError):  # it may take only integers
        if arrays.magnitude(np.asarray(score(a.astype(float), b.astype(float)))) >= EXACT_LIMIT:
            raise arrays.too_large("integer scores")


def _checked(score: str | Score, turn: int) -> Score:
    if not callable(score):
        return _SCORES[one_of("score", score, _SCORES)]

    def checked(*weights: np.ndarray) -> np.ndarray:
        a, b = weights[::turn]
        found = np.asarray(score(a, b))
        if found.shape != a.shape or found.dtype.kind not in "biuf":
            raise ValueError(
                f"score must return a number for each pair of weights: it made {found.dtype} "
                f"of shape {found.shape} from two arrays of shape {a.shape}"
            )
        if not np.isfinite(found).all():
            at = np.isfinite(found).argmin()
            raise ValueError(f"score is {found[at]} for the weights {a[at]} and {b[at]}")
        if found.dtype.kind in "iu" and max(map(arrays.magnitude, weights)) > _NEVER_WRAPPING:
            _check_not_wrapped(score, a, b)
        return found.astype(np.float64 if found.dtype.kind == "f" else np.int64, copy=False)

    return checked


def _on_nodes_of(first: Network, layer: Network) -> Matrix:
    if layer.nodes == first.nodes:
        return layer.edges
    tails, heads, weights = arcs_of(layer.edges)
    places = np.array(first.indices(layer.nodes), int)
    return sparse_matrix(len(first.edges), places[tails], places[heads], weights, layer.name)


def _with_all_nodes(layers: list[Network]) -> Network:
    """A list of edges names only the nodes that have an edge in that layer."""
    first = layers[0]
    if len(layers) == 1:
        return first
    if all(each.labels is None for each in layers):
        if len({len(each.edges) for each in layers}) > 1:
            sizes = " and ".join(str(len(each.edges)) for each in layers)
            raise ValueError(f"the layers of {first.name} have {sizes} nodes; they must agree")
        return first
    nodes = {str(node): node for node in first.nodes}
    if len(nodes) < len(first.nodes):
        return first
    for node in (node for each in layers[1:] for node in each.nodes):
        nodes.setdefault(str(node), node)
    empty = sparse_matrix(len(nodes), [], [], np.zeros(0, np.int64), first.name)
    whole = Network(empty, tuple(nodes.values()), first.name)
    return whole._replace(edges=_on_nodes_of(whole, first))


class _Posed(NamedTuple):
    """The smaller graph's nodes are the facilities."""

    sides: tuple[Network, Network]
    turn: int  # -1 if that is b
    problem: QAP | ScoredModel

    @property
    def model(self) -> QAPModel:
        return model_of(self.problem) if isinstance(self.problem, QAP) else self.problem

    def start(self, initial: Pairs | Matching) -> np.ndarray:
        pairs = initial.pairs if isinstance(initial, Matching) else initial
        known, fixed = indexed(pairs, "initial", *self.sides)[:: self.turn], self.model.fixed
        is_free = ~np.isin(known[0], [*fixed]) & ~np.isin(known[1], [*fixed.values()])
        start = np.full(self.model.n, -1)
        start[known[0, is_free]] = known[1, is_free]
        start[[*fixed]] = [*fixed.values()]
        start[start < 0] = np.setdiff1d(np.arange(self.model.shape[1]), start)[: (start < 0).sum()]
        return start

    def matching(self, result: Result) -> Matching:
        indices = sorted(pair[:: self.turn] for pair in enumerate(result.assignment.tolist()))
        a, b = (side.nodes for side in self.sides)
        return Matching(
            pairs={a[i]: b[k] for i, k in indices},
            score=result.cost,
            edges_kept=_share_kept(self.model, result.assignment),
            result=result,
        )


def _posed(
    layers: Iterable[tuple[GraphOrFile, GraphOrFile]],
    fixed: Pairs | None,
    similarity: Amounts | PathName | None,
    score: str | Score,
    reading: Reading,
) -> _Posed:
    read: tuple[list[Network], list[Network]] = [], []
    for number, pair in enumerate(layers):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError("layers must be a list of pairs of graphs, as in [(a2, b2)]")
        for side, graph, name in zip(read, pair, "ab", strict=True):
            side.append(network(graph, f"{name} in layer {number}" if number else name, reading))
    sides = _with_all_nodes(read[0]), _with_all_nodes(read[1])
    turn = -1 if len(sides[0].edges) > len(sides[1].edges) else 1
    scores = None if similarity is None else similarities(similarity, *sides, reading.dialect)
    scores = scores if scores is None or turn > 0 else scores.T
    held = [] if fixed is None else indexed(fixed, "fixed", *sides)[::turn].T.tolist()
    (small, large), function = sides[::turn], _checked(score, turn)
    if function is np.multiply and len(read[0]) == 1:
        known = [(small.nodes[i], large.nodes[k]) for i, k in held]
        labels: dict[str, Any] = {"facilities": small.labels, "locations": large.labels}
        problem = QAP(small.edges, large.edges, scores, known, maximize=True, **labels)
        return _Posed(sides, turn, problem)
    further = [
        (_on_nodes_of(small, own), _on_nodes_of(large, other))
        for own, other in zip(*(side[1:] for side in read[::turn]), strict=True)
    ]
    names = small.labels, large.labels
    model = ScoredModel(
        small.edges, large.edges, scores, dict(held), None, True, *names, function, further
    )
    model.check_products()
    return _Posed(sides, turn, model)


def _entry_count(graph: Matrix) -> int:
    """A formula's ``nonzeros`` is only a bound."""
    return graph.nonzeros if isinstance(graph, Dense) else graph.edges().nnz


def _entries_kept(a: Matrix, b: Matrix, assignment: np.ndarray) -> int:
    if isinstance(a, Dense) and isinstance(b, Dense):  # a list of edges would take far more room
        return sum(
            int(np.count_nonzero((block != 0) & (b.part(assignment[rows], assignment) != 0)))
            for rows, block in a.blocks()
        )
    tails, heads, _ = arcs_of(a)
    return int(np.count_nonzero(b.at(assignment[tails], assignment[heads])))


def _share_kept(problem: QAPModel, assignment: np.ndarray) -> float:
    layers = [(problem.flow, problem.distance), *getattr(problem, "further", ())]
    kept = fewest = 0
    for a, b in layers:
        kept += _entries_kept(a, b, assignment)
        counts = np.array([_entry_count(a), _entry_count(b)])
        # An undirected edge is two entries and a loop one, so there a loop counts double.
        if a.is_symmetric and b.is_symmetric:
            own, other = a.diagonal() != 0, b.diagonal() != 0
            kept += int((own & other[assignment]).sum())
            counts += own.sum(), other.sum()
        fewest += int(counts.min())
    return kept / fewest if fewest else 1.0


def match(
    a: GraphOrFile,
    b: GraphOrFile,
    fixed: Pairs | None = None,
    similarity: Amounts | PathName | None = None,
    *,
    score: str | Score = "product",
    layers: Iterable[tuple[GraphOrFile, GraphOrFile]] = (),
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
    """Pair the nodes of two graphs so that their edges overlap the most.

    Either graph may be the larger. Every node of the smaller one gets a partner.

    Parameters
    ----------
    a, b : graph or path
        Each is a graph of networkx, igraph or rustworkx; an adjacency matrix, sparse or dense;
        a list or frame of ``(from, to)`` or ``(from, to, weight)`` rows; ``{(from, to): weight}``;
        ``{node: neighbours}``; a 2 x E ``edge_index``; or a file.
    fixed : dict, optional
        ``{node of a: node of b}``, for pairs that are known.
    similarity : matrix, dict or path, optional
        What each pair of nodes adds to the score: a matrix, frame or file of a's nodes by b's, or
        ``{(node of a, node of b): score}``. An array without labels follows a graph object's order
        of nodes, or the numbers in a list of numbered edges.
    score : str or callable
        What two edges add when they lie on each other: the "product" or the "min" of their
        weights, or any function of two arrays of weights. An absent edge scores 0.
    layers : list of pairs of graphs
        Further kinds of edges on the same nodes, as in ``[(a2, b2)]``. Their scores add up.
    undirected : bool
        Let each edge of both graphs go both ways. Otherwise a graph is undirected only if it says
        so itself, as a ``networkx.Graph`` does.
    method : str or method object
        As in ``solve``. With another score than "product", or with layers, it only finds a start.
    initial : dict or Matching, optional
        Pairs to start from.
    encoding, delimiter, decimal, layout : str, optional
        How to read a file that is ambiguous, as in ``read_tables``.
    columns : str or list of str
        The columns that hold the edges, as in "pre,post,count", in a file, a frame or rows.
    totals, header : bool, optional
        As in ``read_tables``.
    weight : str, optional
        The column or attribute that holds the edges' weights, if it is not "weight".
    file_numbers : bool
        As in ``read_tables``.
    report : callable, optional
        As in ``read_tables``.
    **options : object
        The options of ``solve``, such as ``time_limit`` and ``seed``. ``checkpoint`` and
        ``executor`` need the "product" score and no layers.

    Returns
    -------
    Matching
        The pairs, their score, and the share of the edges that they keep.

    Raises
    ------
    ValueError
        If a graph cannot be read or has over 200,000 nodes, a pair names an unknown node, or
        ``score`` does not return a finite number for each pair of weights. Also for the reasons
        that ``solve`` has.
    TypeError
        If an option is unknown.

    Examples
    --------
    >>> import gpusolve
    >>> chain = [("x", "y"), ("y", "z")]
    >>> matching = gpusolve.match(chain, [("Ann", "Bo"), ("Cy", "Ann"), ("Cy", "Di")])
    >>> matching.pairs, matching.score, matching.optimal
    ({'x': 'Cy', 'y': 'Ann', 'z': 'Bo'}, 2, True)
    """
    executor = options.pop("executor", None)
    session = Session(checked_options(options), executor)
    session.clock.load("scipy.sparse")
    reading = reading_of(
        undirected,
        report,
        file_numbers,
        columns,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        layout=layout,
        totals=totals,
        header=header,
        weight=weight,
    )
    posed = _posed([(a, b), *layers], fixed, similarity, score, reading)
    start = None if initial is None else posed.start(initial)
    if isinstance(posed.problem, QAP):
        chosen = method_for(posed.problem, method)
        with session.searching() as whole:
            result = search(posed.model, chosen, whole.starting_from(start))
            return posed.matching(numbered_like(result, posed.model))
    for name, value in (("checkpoint", session.options.checkpoint), ("executor", executor)):
        if value is not None:
            raise ValueError(
                f"match takes no {name} with layers, or with another score than 'product'"
            )
    opener = None if method == "auto" else method_for(QAP([], []), method)
    with session.searching() as whole:
        return posed.matching(solve_scored(posed.problem, whole.starting_from(start), opener))


def match_many(
    pairs: Iterable[Sequence[GraphOrFile]],
    *,
    score: str | Score = "product",
    undirected: bool = False,
    weight: str | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int | None = None,
    batch_size: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
    callback: Callback | None = None,
    checkpoint: PathName | None = None,
    executor: "Executor | None" = None,
) -> list[Matching]:
    """Match many small pairs of graphs in one call, which searches them together.

    Parameters
    ----------
    pairs : iterable of tuples
        Each is ``(a, b)`` or ``(a, b, similarity)``, with the meanings that ``match`` gives them.
    score : str or callable
        As in ``match``.
    undirected : bool
        As in ``match``.
    weight : str, optional
        As in ``match``.
    time_limit : float, optional
        Seconds for the whole call.
    max_iterations, seed, batch_size, threads : int, optional
        As in ``solve_many``.
    backend : str
        As in ``solve_many``.
    progress : bool
        Show how many pairs are finished.
    callback : callable, optional
        As in ``solve_many``.
    checkpoint : path, optional
        A file that keeps the finished pairs. The same call later matches only the rest.
    executor : dask.distributed.Client, optional
        Spread the pairs over this cluster's workers.

    Returns
    -------
    list of Matching
        One for each pair, in the same order.

    Raises
    ------
    ValueError
        For the reasons that ``match`` has. The message names the pair.

    Examples
    --------
    >>> import gpusolve
    >>> pair = [("x", "y", 2), ("y", "z", 9)], [(0, 1, 8), (2, 0, 3)]
    >>> [each.score for each in gpusolve.match_many([pair, pair[::-1]], score="min")]
    [10, 10]
    """
    options = Options(
        time_limit=time_limit,
        max_iterations=max_iterations,
        seed=seed,
        batch_size=batch_size,
        backend=backend,
        threads=threads,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
    )
    session = Session(options, executor)
    session.clock.load("scipy.sparse")
    reading, posed = reading_of(undirected, weight=weight), []
    for number, pair in enumerate(pairs):
        if not isinstance(pair, tuple | list) or len(pair) not in (2, 3):
            raise ValueError(f"pair {number} must be (a, b) or (a, b, similarity)")
        try:
            posed.append(_posed([(pair[0], pair[1])], None, (*pair, None)[2], score, reading))
        except ValueError as error:
            raise ValueError(f"pair {number}: {error}") from None
    scored = [each.problem for each in posed if isinstance(each.problem, ScoredModel)]
    plain = [each.model for each in posed]
    workload = ScoredPairs(scored) if scored else Problems(plain, [Auto()] * len(plain))
    # Making a pair's Matching takes about a third as long as reading the pair did.
    kept_back = session.clock.elapsed / 3
    with session.searching():
        run_batch(workload, session, kept_back)
        results = zip(posed, workload.results(), strict=True)
        return [each.matching(result) for each, result in results]
