"""A QAP from separate tables of flows, distances and placement costs."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpusolve import distances as formulas
from gpusolve._gqap import GQAP
from gpusolve._io.dialect import Dialect, column_groups
from gpusolve._io.launch.hosts import GivenHosts, Host, read_hosts
from gpusolve._io.launch.job import job_on
from gpusolve._io.launch.seats import hosts_summary, seats_of
from gpusolve._io.launch.writers import FOR_LAUNCHERS, NEED_HOSTS, file_type
from gpusolve._io.source import open_source
from gpusolve._io.tables.alignment import (
    as_distances,
    square,
)
from gpusolve._io.tables.amounts import Amounts
from gpusolve._io.tables.roles import flow_table, placement_costs, table_at, warn_of_notes
from gpusolve._io.tables.summary import summary
from gpusolve._io.tables.table import Table
from gpusolve._model.base import model_of
from gpusolve._model.capacities import amounts
from gpusolve._model.checks import listing, one_of
from gpusolve._model.limits import require_memory
from gpusolve._model.matrices import Matrix
from gpusolve._model.matrices import square as as_matrix
from gpusolve._qap import QAP
from gpusolve._read.facilities import (
    GivenRanks,
    has_own_sizes,
    joined_by,
    lacks_few_numbers,
    own_sizes,
    read_sizes,
    sizes_from,
    with_ranks,
    with_sized,
)
from gpusolve._read.locations import described_locations
from gpusolve._read.machines import read_machine
from gpusolve._read.parts import Pairs, Parts
from gpusolve._read.sharing import Demand, is_shared, shared_out

METRICS = {
    "euclidean": "euclidean",
    "manhattan": "cityblock",
    "chebyshev": "chebyshev",
    "sqeuclidean": "sqeuclidean",
    "cityblock": "cityblock",
}
_LARGEST_TABULATED = 1000


def read_tables(
    flow: Any,
    distance: Any = None,
    *,
    linear: Any = None,
    coordinates: Any = None,
    locations: str | None = None,
    metric: str = "euclidean",
    fixed: Pairs = (),
    forbidden: Pairs = (),
    maximize: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    layout: str | None = None,
    columns: str | Iterable[str] = (),
    header: bool | None = None,
    totals: bool | None = None,
    mirror: str = "distance",
    ratings: Mapping[str, float] | None = None,
    report: Callable[[str], Any] | None = None,
    machine: Any = None,
    imbalance: float | None = None,
    capacity: Any = None,
    weight: str | None = None,
    file_numbers: bool = False,
    sizes: Any = None,
    hosts: GivenHosts | None = None,
    ranks: GivenRanks | None = None,
    output: str | os.PathLike[str] | None = None,
) -> QAP | GQAP:
    """Read a QAP or a GQAP from spreadsheets and graph files.

    Give the flows, and one of ``distance``, ``coordinates``, ``locations`` and ``machine``.
    Labels are matched by name, whatever their order, spacing or case. Each choice made in reading,
    such as mirroring a triangle of distances, is reported as a ``ReadingNote`` warning.

    Parameters
    ----------
    flow : path or file
        A matrix or a list of from, to and amount, as CSV, TSV, .npy or .xlsx; or a graph file.
        "book.xlsx:Sheet" picks a sheet.
    distance : path, file or distances, optional
        A table like that of the flows, or a formula from ``gpusolve.distances``.
    linear : path or file, optional
        A table with the cost of each facility at each location.
    coordinates : path or file, optional
        A table with a point for each location.
    locations : str, optional
        A regular shape, as in "line", "grid:4x4", "torus:8x8x8" or "hierarchy:4x2x8=100,10,1".
    metric : str
        For ``coordinates``: "euclidean", "manhattan", "chebyshev" or "sqeuclidean".
    fixed, forbidden : dict or list of pairs
        Facilities, each with a location that it must take, or must not.
    maximize : bool
        Look for the greatest cost instead.
    encoding, delimiter, decimal : str, optional
        The code page, the separator and the decimal mark. They are needed only if a file is
        ambiguous, and the error then says which to give.
    layout : str, optional
        Likewise: "matrix", "labelled", "list", or "triangle" for one without its diagonal.
    columns : str or list of str
        The columns to use in a list or in coordinates, as in "from,to,kg" or "X (m),Y (m)".
    header, totals : bool, optional
        Whether the first row of a list or of coordinates is a header, and whether the tables have
        totals. By default the cells must show it.
    mirror : str
        In which tables an entry stands for both directions: "distance", "flow", "both" or "none".
    ratings : dict, optional
        The weights of a relationship chart's letters. By default A=4, E=3, I=2, O=1, U=0 and X=-1.
    report : callable, optional
        Called with a line on each table that was read. Pass ``print`` to see them.
    machine : path or file, optional
        A graph of links, SLURM's topology.conf, or a Scotch target.
    imbalance : float, optional
        Let facilities share locations, up to this share above the mean load.
    capacity : number, list or dict, optional
        Let facilities share locations, up to this load: one for all, or one for each.
    weight : str, optional
        The attribute of a graph's edges that is their flow, if it is not "weight".
    file_numbers : bool
        Label the nodes of a METIS or Matrix Market file by its own numbers, which count from 1.
    sizes : path, str, number or list, optional
        The facilities' sizes: a file, an attribute of a graph's nodes, or the numbers. By default
        they are a graph file's node weights, or else 1.
    hosts : path, str, list or dict, optional
        A parallel job's hosts: a file, names, or ``{name: slots}``. No answer exceeds their slots.
    ranks : int, str, list or path, optional
        The job's ranks, if the flows do not name all: a count, a range, or their names in order.
    output : path, optional
        The name of the launcher's file that the answer is for. The problem then has only answers
        that this format can hold.

    Returns
    -------
    QAP or GQAP
        A ``GQAP`` if ``imbalance``, ``capacity`` or ``sizes`` is given, or if there are more
        facilities than ``locations`` or ``machine`` has places for.

    Raises
    ------
    ValueError
        If a file is malformed or ambiguous, or the tables do not fit each other. The message names
        the file and the place.
    OSError
        If a file cannot be opened.

    Examples
    --------
    >>> import io
    >>> import gpusolve
    >>> trips = io.StringIO("from,to,trips\\nSaw,Mill,55\\nMill,Paint,20")
    >>> problem = gpusolve.read_tables(trips, locations="grid:2x2")
    >>> problem.facilities, gpusolve.solve(problem).cost
    (('Saw', 'Mill', 'Paint'), 75)
    """
    if sum(each is not None for each in (distance, coordinates, locations, machine)) != 1:
        raise ValueError(
            "give either distances or coordinates or locations or a machine, and only one of them"
        )
    one_of("metric", metric, METRICS)
    one_of("mirror", mirror, ("distance", "flow", "both", "none"))
    named = column_groups(columns)
    dialect = Dialect(
        encoding,
        delimiter,
        decimal,
        layout,
        None,
        named,
        header,
        totals,
        ratings,
        weight,
        coordinates is not None,
    )
    flows = flow_table(flow, dialect, mirror in ("flow", "both"), file_numbers)
    placed = None if linear is None else table_at(linear, dialect, "linear")
    sized, listed = read_sizes(sizes, flows, dialect), None if hosts is None else read_hosts(hosts)
    wired = None if machine is None else read_machine(open_source(machine), dialect, listed)
    if locations is not None:
        distance = described_locations(locations, flows.values.shape[0])
    if coordinates is not None:
        points = table_at(coordinates, dialect, "coordinates")
        distances, read = _between(points, metric), [(points, "coordinates")]
    elif wired is not None or isinstance(distance, Matrix):
        distances, read = _as_table(wired.distance if wired else distance, flows), []
    else:
        distances = square(table_at(distance, dialect, "distance"))
        distances = as_distances(distances, mirror in ("distance", "both"))
        read = [(distances, "distance")]

    flows = flows if placed is None else joined_by(flows, placed)
    flows = flows if sized is None else with_sized(flows, sized)
    suffix = None if output is None else file_type(output)
    has_ranks = ranks is not None or suffix in FOR_LAUNCHERS
    if has_ranks or (suffix == ".part" and lacks_few_numbers(flows)):
        flows = with_ranks(flows, ranks, _room(listed, distances))
    if locations is not None:  # a line without a length is as long as there are facilities
        distances = _as_table(described_locations(locations, flows.values.shape[0]), flows)
    read.insert(0, (flows, "flow"))
    placements = None
    if placed is not None:
        read.append((placed, "linear"))
        placements = placement_costs(placed, flows, distances, ("facilities", "locations"))
    picked = [table for table, _ in read] + ([wired.table] if wired and wired.table else [])
    if len(named) > sum(table.is_picked for table in picked):
        raise ValueError(
            f"--columns names columns that no table has: {listing(map(','.join, named))}"
        )

    lengths = as_matrix(distances.values, "distance")  # which spares the warning about a triangle
    job = replace(job_on(lengths, distances.rows), first_node=flows.base, has_ranks=has_ranks)
    if listed is not None or suffix in NEED_HOSTS:
        takes_tasks = None if wired is None or wired.shares is None else wired.shares > 0
        job = replace(job, seats=seats_of(listed, distances.rows, job, takes_tasks))
    count, may_share = flows.values.shape[0], (locations or machine) is not None
    demand = Demand(count, None, sizes is not None, imbalance, capacity, may_share, suffix)
    if is_shared(demand, wired, job):
        demand = demand._replace(sizes=_sizes(sizes, sized, flows))
    elif has_own_sizes(flows):
        flows = flows.noting(
            "the nodes' own weights are not used; each takes one location. See --imbalance"
        )
    warn_of_notes([flows, distances, *picked[1:], *([sized] if sized else [])])
    labels = None if distances.rows is None else tuple(distances.rows)
    sharing = shared_out(demand, wired, labels, job)
    parts = Parts(
        *(flows.values, lengths, placements, maximize, flows.rows, distances.rows),
        *(demand.sizes, sharing.capacity, replace(job, slots=sharing.slots)),
    )
    problem = parts.problem_on(sharing.is_usable, fixed, forbidden)
    if coordinates is not None and points.values.shape == (problem.shape[1], 2):
        model_of(problem).floor_plan = points.values
    if report:
        for table, role in read:
            report(summary(table, role))
        for line in filter(None, (wired and wired.summary, job.seats and hosts_summary(job.seats))):
            report(line)
    return problem


def _as_table(distance: Matrix, flows: Table) -> Table:
    names = getattr(distance, "labels", None)
    is_list = getattr(distance, "is_machine", False)  # so that a bare array follows its numbers
    return Table(
        flows.source, distance, flows.given, names and list(names), None, [], is_list=is_list
    )


def _room(hosts: list[Host] | None, distances: Table) -> int:
    """The ranks that the job has room for."""
    slots = sum(each.slots or 1 for each in hosts or ())
    return max(slots, distances.values.shape[0])


def _sizes(given: Any, sized: Amounts | None, flows: Table) -> np.ndarray | None:
    if sized is not None:
        return sizes_from(sized, flows)
    if given is None or isinstance(given, str):
        return own_sizes(flows, given)
    return amounts(given, "sizes", flows.values.shape[0], tuple(flows.rows) if flows.rows else None)


def _between(points: Table, metric: str) -> Table:
    from scipy.spatial.distance import cdist

    if not points.values.size:
        raise points.source.error("it holds no coordinates")
    if not points.given.all():
        raise points.error("a coordinate is missing", *np.argwhere(~points.given)[0])
    if points.columns is None and points.values.shape[1] > 2:
        points = points.noting(f"all {points.values.shape[1]} columns were read as coordinates")
    if len(points.values) > _LARGEST_TABULATED:
        return points._replace(values=formulas.points(points.values, metric))
    require_memory(16 * len(points.values) ** 2, points.source.name)
    distances = cdist(points.values, points.values, METRICS[metric])
    if not np.isfinite(distances).all():
        raise points.source.error("the coordinates are too large")
    is_whole = (
        points.values.dtype.kind in "iu" and metric != "euclidean" and distances.max() < 2**53
    )
    return points._replace(values=distances.astype(np.int64) if is_whole else distances)
