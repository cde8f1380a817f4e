"""``edit_distance`` and ``edit_distances``."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gpusolve._edit.answer import EditDistance
from gpusolve._edit.costs import Costs, Editing
from gpusolve._edit.labelled import Labels, Match, labelled_graphs
from gpusolve._edit.matrix import EditPairs
from gpusolve._edit.pair import cheapest_edits
from gpusolve._io.networks import Reading, is_file
from gpusolve._io.objects.libraries import is_networkx
from gpusolve._model.checks import one_of, real_number
from gpusolve._model.inputs import GraphOrFile, PathName
from gpusolve._model.limits import require_memory
from gpusolve._run.batch.scheduler import run_batch
from gpusolve._run.options import Options
from gpusolve._run.session import Executor, Session

_COSTS = [f"{kind}_{edit}_cost" for kind in ("node", "edge") for edit in ("subst", "del", "ins")]
_RUN = (
    *("time_limit", "max_iterations", "seed", "batch_size"),
    *("backend", "threads", "progress", "callback"),
)


def edit_settings(nodes: Labels, edges: Labels, given: dict[str, Any]) -> tuple[Editing, Options]:
    for name in given:
        if name in ("checkpoint", "executor"):
            raise ValueError(f"edit_distance takes no {name}; edit_distances does, for many pairs")
        one_of("argument", name, (*_COSTS, *_RUN))
    costs = [real_number(name, given.get(name, 1), 0) for name in _COSTS]
    if max(costs) > 1e12:
        raise ValueError("an edit may cost up to 1e12")
    if all(float(cost).is_integer() for cost in costs):
        costs = list(map(int, costs))
    options = Options(**{name: value for name, value in given.items() if name in _RUN})
    return Editing(Costs(nodes, *costs[:3]), Costs(edges, *costs[3:])), options


def compare_pair(
    a: GraphOrFile, b: GraphOrFile, editing: Editing, reading: Reading, options: Options
) -> EditDistance:
    """``edit_distance``, for the command line too, which has more to say about its files."""
    session = Session(options)
    session.clock.load("scipy.optimize")
    labels = editing.nodes.labels, editing.edges.labels
    first, second = labelled_graphs({"a": a, "b": b}, *labels, reading)
    with session.searching() as whole:
        return cheapest_edits(editing, first, second, whole)


def edit_distance(
    a: GraphOrFile,
    b: GraphOrFile,
    node_label: Hashable | None = None,
    edge_label: Hashable | None = None,
    *,
    node_match: Match | None = None,
    edge_match: Match | None = None,
    undirected: bool = False,
    **options: Any,
) -> EditDistance:
    """Find the cheapest way to turn graph a into graph b, by removing, adding and relabelling.

    Parameters
    ----------
    a, b : graph or path
        Graphs as for ``match``, of up to 2,000 nodes. Those of networkx and igraph have attributes,
        as do GraphML, GML, GEXF and JSON files. In a list or a table of edges, the further columns
        are the edges' attributes.
    node_label, edge_label : str, optional
        The attribute that is the label. Without one, only the structure counts.
    node_match, edge_match : callable, optional
        In place of a label, as in networkx: says whether two dicts of attributes count as equal.
    undirected : bool
        Let each edge of both graphs go both ways.
    **options : object
        The cost of each kind of edit, a number that is 1 by default: ``node_subst_cost`` (to
        relabel), ``node_del_cost``, ``node_ins_cost``, ``edge_subst_cost``, ``edge_del_cost`` and
        ``edge_ins_cost``. Also these options of ``solve``: ``time_limit``, ``max_iterations``,
        ``seed``, ``batch_size``, ``backend``, ``threads``, ``progress`` and ``callback``. The
        callback's ``Progress`` has a distance for its cost.

    Returns
    -------
    EditDistance
        The distance, the edits, a lower bound, and whether the distance is proved to be the least.

    Raises
    ------
    ValueError
        If a graph cannot be read, is too large or has parallel edges; if only one is directed; if
        nothing has the label's attribute; or if an option is unknown or out of range.

    Examples
    --------
    >>> import gpusolve
    >>> path = [("x", "y"), ("y", "z")]
    >>> gpusolve.edit_distance(path, [(0, 1), (1, 2), (2, 0), (2, 3)], undirected=True)
    EditDistance(distance=3, 3 edits, lower_bound=3, optimal=True)
    """
    labels = Labels("node", node_label, node_match), Labels("edge", edge_label, edge_match)
    editing, run = edit_settings(*labels, options)
    return compare_pair(a, b, editing, Reading(undirected), run)


def edit_distances(
    graphs: Iterable[GraphOrFile],
    others: Iterable[GraphOrFile] | None = None,
    node_label: Hashable | None = None,
    edge_label: Hashable | None = None,
    *,
    node_match: Match | None = None,
    edge_match: Match | None = None,
    undirected: bool = False,
    executor: "Executor | None" = None,
    checkpoint: PathName | None = None,
    **options: Any,
) -> np.ndarray:
    """Compute a matrix of edit distances, as for scikit-learn's ``metric="precomputed"``.

    Each entry is the cost of edits that were found, so it is never too low. None is proved.

    Parameters
    ----------
    graphs : iterable of graphs
        A graph for each row, as for ``edit_distance``.
    others : iterable of graphs, optional
        A graph for each column. By default they are ``graphs`` again.
    node_label, edge_label : str, optional
        As in ``edit_distance``.
    node_match, edge_match : callable, optional
        As in ``edit_distance``.
    undirected : bool
        As in ``edit_distance``.
    executor : dask.distributed.Client, optional
        Spread the pairs over this cluster's workers.
    checkpoint : path, optional
        A file that keeps the finished pairs. The same call later computes only the rest.
    **options : object
        As in ``edit_distance``. ``time_limit`` is for the whole call, and ``callback`` is as in
        ``solve_many``.

    Returns
    -------
    numpy.ndarray
        The distances, as floats. After Ctrl-C, an entry that was not searched is NaN.

    Raises
    ------
    ValueError
        If ``graphs`` is one graph and not a list, and for the reasons that ``edit_distance`` has.

    Examples
    --------
    >>> import gpusolve
    >>> paths = [[(i, i + 1) for i in range(length)] for length in (1, 2, 5)]
    >>> gpusolve.edit_distances(paths, undirected=True).tolist()
    [[0.0, 2.0, 8.0], [2.0, 0.0, 6.0], [8.0, 6.0, 0.0]]
    """
    labels = Labels("node", node_label, node_match), Labels("edge", edge_label, edge_match)
    editing, run = edit_settings(*labels, options)
    session = Session(replace(run, checkpoint=checkpoint), executor)
    session.clock.load("scipy.sparse")
    named: dict[str, dict[str, Any]] = {}
    for name, given in {"graphs": graphs, "others": () if others is None else others}.items():
        if is_networkx(given) or is_file(given) or not isinstance(given, Iterable):
            raise ValueError(f"{name} must be a list of graphs; for one pair, use edit_distance")
        named[name] = {f"{name}[{i}]": each for i, each in enumerate(given)}
    read = labelled_graphs(named["graphs"] | named["others"], *labels, Reading(undirected))
    count, is_mirrored = len(named["graphs"]), others is None and editing.is_symmetric
    shape = count, count if others is None else len(named["others"])
    require_memory(100 * shape[0] * shape[1], "the matrix of distances")
    is_wanted = ~np.eye(count, dtype=bool) if others is None else np.ones(shape, bool)
    entries = np.argwhere(np.triu(is_wanted) if is_mirrored else is_wanted)
    workload = EditPairs(read, entries + np.array([0, len(read) - shape[1]]), editing)
    with session.searching():
        run_batch(workload, session)
        matrix = np.zeros(shape)
        matrix[tuple(entries.T)] = workload.distances
        return matrix + matrix.T if is_mirrored else matrix
