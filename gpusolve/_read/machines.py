"""Machines in files: Scotch's targets, SLURM's topologies, and graphs of links."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusolve import distances
from gpusolve._io.dialect import Dialect
from gpusolve._io.edges import EdgeTable
from gpusolve._io.graphs.shared import blaming, opening
from gpusolve._io.graphs.topology import is_topology, read_topology
from gpusolve._io.labels import format_cost
from gpusolve._io.launch.hosts import Host, short_name
from gpusolve._io.links import path_lengths, without_unused_numbers
from gpusolve._io.node_weights import attribute_among, node_weights
from gpusolve._io.source import Source
from gpusolve._io.tables.alignment import square
from gpusolve._io.tables.reader import read_table
from gpusolve._io.tables.table import Table
from gpusolve._model import matrices
from gpusolve._model.checks import listing
from gpusolve._model.matrices import Matrix

_LATTICES = {"mesh": distances.grid, "torus": distances.torus}
_CAPACITIES = "capacity", "slots", "cores"  # attributes of a node
_SPEED = re.compile(r"\b(bandwidth|speed|[gm]bps|bw)\b", re.IGNORECASE)  # in a header
_KNOWN = "cmplt, mesh2D, mesh3D, meshXD, torus2D, torus3D, torusXD, hcub and tleaf"


def is_target(source: Source) -> bool:
    return source.suffix == ".tgt" or bool(
        re.match(rb"\s*(cmplt|(mesh|torus)[23X]D|hcub|tleaf)\s+\d", source.data[:99])
    )


def read_target(source: Source) -> Matrix:
    kind, *words = source.text()[0].split() or [""]
    if not re.fullmatch("cmplt|(mesh|torus)[23X]D|hcub|tleaf", kind):
        raise source.error(f"{kind[:30]!r} is not among the targets that are read: {_KNOWN}", 1)
    if not words or not all(word.isdecimal() and len(word) < 19 for word in words):
        raise source.error(f"{kind} must be followed by whole numbers")
    numbers = list(map(int, words))
    count = {"tleaf": 1 + 2 * numbers[0], "2D": 2, "3D": 3, "XD": 1 + numbers[0]}
    if len(numbers) != (wanted := count.get(kind, count.get(kind[-2:], 1))):
        raise source.error(f"this {kind} needs {wanted} numbers, and has {len(numbers)}")
    try:
        if kind == "cmplt":
            return distances.hierarchy(numbers, [1])
        if kind == "hcub":
            return distances.grid(*[2] * min(numbers[0], 64))
        if kind == "tleaf":  # each level's cost is that of its own links
            return distances.hierarchy(numbers[1::2], np.cumsum(numbers[:1:-2])[::-1])
        # Scotch names the fastest axis first.
        return _LATTICES[kind[:-2]](*numbers[kind.endswith("XD") :][::-1])
    except ValueError as error:
        raise source.error(str(error)) from None


class Machine(NamedTuple):
    distance: Matrix
    summary: str
    table: Table | None = None  # what it was read from
    weights: np.ndarray | None = None  # each location's share of the work
    capacity: np.ndarray | None = None

    @property
    def shares(self) -> np.ndarray | None:
        """0 for a node that takes no task."""
        return self.weights if self.capacity is None else self.capacity


def _summary(source: Source, distance: Matrix, facts: str) -> str:
    labels = getattr(distance, "labels", None)
    span = f" ({labels[0]} … {labels[-1]})" if labels else ""
    farthest = format_cost(np.asarray(distance.magnitude).item())
    return f"{source.name}: {len(distance):,} locations{span}, {facts}, distances up to {farthest}"


def _from_topology(source: Source, hosts: Sequence[Host] | None) -> Machine:
    """Only the job's own hosts become locations, since a cluster may have far more."""
    links, count = read_topology(source)
    ends, names = np.arange(count), links.nodes[:count]
    if hosts is not None:
        wanted, known = (
            {short_name(str(x)) for x in each} for each in ([h.name for h in hosts], names)
        )
        if unknown := [each.name for each in hosts if short_name(each.name) not in known]:
            raise source.error(f"it has no host {listing(map(repr, dict.fromkeys(unknown)))}")
        ends = np.flatnonzero([short_name(str(name)) in wanted for name in names])
    with blaming(source):
        paths = distances._Paths(path_lengths(links, ends), tuple(names[k] for k in ends.tolist()))
    switches = "1 switch" if links.size == count + 1 else f"{links.size - count:,} switches"
    return Machine(paths, _summary(source, paths, switches))


def _links_of(table: Table) -> EdgeTable:
    labels = None if table.rows is None else tuple(table.rows)
    if table.edges is None:
        return EdgeTable.of_matrix(matrices.square(table.values, "the machine"), labels=labels)
    links = replace(table.edges, labels=labels)
    declares_nodes = links.base or links.sizes is not None or links.is_directed is not None
    return links if declares_nodes else without_unused_numbers(links)


def _node_facts(links: EdgeTable) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The nodes' weights, or their capacities. A node that lacks what others have takes no task."""
    if (name := attribute_among(links, _CAPACITIES)) is not None:
        return None, node_weights(links, name, default=0)
    if (name := attribute_among(links, ["weight"])) is not None:
        return node_weights(links, name, default=1), None
    if links.sizes is not None and links.sizes.shape[1] > 1:
        raise ValueError(f"each node has {links.sizes.shape[1]} weights; keep one of them")
    return None if links.sizes is None else links.sizes[:, 0], None


def _table_of(source: Source, dialect: Dialect) -> Table:
    """A ``weight`` that this file does not have was meant for the flows."""
    dialect = replace(dialect, is_machine=True)
    if dialect.weight is not None and dialect.weight.encode() not in source.data.replace(
        b"\0", b""
    ):
        dialect = replace(dialect, weight=None)
    table = square(read_table(source, dialect, "flow"), may_lack=True)
    speed = _SPEED.search(opening(source).partition("\n")[0])
    is_weighted = table.edges is not None and table.edges.weights is not None
    if (
        speed
        and is_weighted
        and not table.is_picked
        and not any(speed[0] in note for note in table.notes)
    ):
        table = table.noting(
            f"a link's weight is its length, so by {speed[0]!r} the fastest links are the longest. "
            "--columns can name another column, or the two ends alone"
        )
    return table._replace(notes=[note for note in table.notes if "added up" not in note])


def read_machine(source: Source, dialect: Dialect, hosts: Sequence[Host] | None) -> Machine:
    if is_target(source):
        target = read_target(source)
        return Machine(target, _summary(source, target, f"as {target!r}"))
    if is_topology(source):
        return _from_topology(source, hosts)
    table = _table_of(source, dialect)
    with blaming(source):
        links = _links_of(table)
        paths = distances._Paths(path_lengths(links, may_reverse=True), links.labels)
        weights, capacity = _node_facts(links)
    facts = f"{len(links):,} links" if paths.is_symmetric else f"{len(links):,} links, some one-way"
    if weights is not None or capacity is not None:
        facts += ", with weights" if capacity is None else ", with capacities"
    return Machine(paths, _summary(source, paths, facts), table, weights, capacity)
