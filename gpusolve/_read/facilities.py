"""A problem's facilities: their ranks, their sizes, and those that no flow names."""

import os
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from gpusolve._io.dialect import Dialect
from gpusolve._io.graphs.shared import blaming
from gpusolve._io.labels import label_key, tidy
from gpusolve._io.launch.numbers import ranks_in
from gpusolve._io.node_weights import attribute_among, node_weights, numeric_attributes
from gpusolve._io.source import open_source
from gpusolve._io.tables.amounts import Amounts, read_amounts
from gpusolve._io.tables.roles import places_by_number, with_sheet
from gpusolve._io.tables.table import Table
from gpusolve._model.checks import listing
from gpusolve._model.limits import check_qap_size
from gpusolve._model.matrices import is_sparse

GivenRanks: TypeAlias = int | range | str | os.PathLike[str] | Iterable[Hashable]
_ASK = (
    "Give --ranks (ranks= in Python): their count, a range such as 1-64, or a file of their names"
)


def _with_more(flows: Table, names: Sequence[Any], count: int) -> Table:
    """With facilities that have no flows, up to this count."""
    check_qap_size(count, "the job")
    values, more = flows.values, count - flows.values.shape[0]
    if is_sparse(values):
        values = values.copy()
        values.resize((count, count))
    else:
        values = np.pad(values, (0, more))
    return flows._replace(values=values, rows=flows.rows and [*flows.rows, *names])


def joined_by(flows: Table, named: Table | Amounts) -> Table:
    """A list of flows cannot name a facility that has none. Another table can."""
    if not flows.is_list or flows.rows is None or named.rows is None:
        return flows
    known = set(map(label_key, flows.rows))
    if not (idle := [name for name in named.rows if label_key(name) not in known]):
        return flows
    who = listing(map(repr, idle))
    named.notes.append(f"{named.source.name}: {who} had no flows, and joined the facilities")
    return _with_more(flows, idle, len(flows.rows) + len(idle))


def _parsed(ranks: GivenRanks) -> range | list[Hashable]:
    if isinstance(ranks, str) and (
        ends := re.fullmatch(r"(?:(\d{1,9})-)?(\d{1,9})", ranks.strip())
    ):
        return range(int(ends[1]), int(ends[2]) + 1) if ends[1] else range(int(ends[2]))
    if isinstance(ranks, str | os.PathLike):
        return [tidy(line) for line in open_source(ranks).text()[0].splitlines() if line.strip()]
    if isinstance(ranks, int | np.integer):
        return range(ranks)
    return ranks if isinstance(ranks, range) else list(ranks)


def _in_rank_order(flows: Table, names: list[Hashable]) -> Table:
    places = {label_key(name): rank for rank, name in enumerate(names)}
    if len(places) < len(names):
        raise ValueError("the ranks name a facility twice")
    own = flows.rows or list(range(flows.values.shape[0]))
    if unranked := [name for name in own if label_key(name) not in places]:
        raise ValueError(f"the ranks do not name {listing(map(repr, unranked))}")
    taken = [places[label_key(name)] for name in own]
    order = np.r_[taken, np.setdiff1d(np.arange(len(names)), taken)].argsort()
    values = _with_more(flows, [], len(names)).values
    edges = flows.edges
    if edges is not None:
        sizes = (
            None
            if edges.sizes is None
            else np.ones((len(names), *edges.sizes.shape[1:]), edges.sizes.dtype)
        )
        if sizes is not None:
            sizes[taken[: edges.size]] = edges.sizes
        labels = tuple(names[rank] for rank in taken[: edges.size])
        edges = replace(edges, labels=labels, sizes=sizes).on_nodes(names)
    return flows._replace(values=values[order][:, order], rows=names, edges=edges)


def _told_ranks(flows: Table, room: int | None) -> range:
    """The numbers of a job that only its flows describe. It has ``room`` for so many, if known."""
    count, ranks = flows.values.shape[0], ranks_in(flows.rows)
    assert ranks is not None
    last = int(ranks.numbers.max())
    if ranks.is_from_one and room == count + 1 and _is_bare_list(flows):
        raise flows.source.error(f"its ranks count from 1, or rank 0 sends nothing. {_ASK}")
    if ranks.is_from_one:
        return range(1, last + 1)
    if last >= max(2 * count, room or 0):
        raise flows.source.error(
            f"its {count:,} numbers run up to {last:,}, so are no ranks. {_ASK}"
        )
    return range(last + 1)


def _is_bare_list(flows: Table) -> bool:
    """Whether it knows a node only by its edges."""
    return flows.is_list and (flows.edges is None or flows.edges.is_directed is None)


def lacks_few_numbers(flows: Table) -> bool:
    """Whether its nodes count from 0, but for some that no flow names."""
    ranks = ranks_in(flows.rows)
    if ranks is None or ranks.numbers.min() > 0:
        return False
    return bool(len(ranks.numbers) <= ranks.numbers.max() < 2 * len(ranks.numbers))


def with_ranks(flows: Table, given: GivenRanks | None, room: int | None) -> Table:
    """With a facility for each rank of the job, so that a launcher's file can be written."""
    count, ranks = flows.values.shape[0], ranks_in(flows.rows)
    wanted = None if given is None else _parsed(given)
    if isinstance(wanted, list):
        return _in_rank_order(flows, wanted)
    if flows.rows is None:
        total = count if wanted is None else len(wanted)
        if total < count:
            raise flows.source.error(f"it has {count:,} ranks, not {total:,}")
        return _with_more(flows, [], total)
    if ranks is None:
        if wanted is not None or _is_bare_list(flows):
            names = listing(map(repr, flows.rows), 3)
            raise flows.source.error(
                f"a launcher needs numbered ranks, and these are called {names}. Give --ranks "
                "(ranks= in Python) a file that lists their names, from rank 0 on"
            )
        return flows.noting("its facilities are the ranks from 0, in its own order")
    are_texts = isinstance(flows.rows[0], str)
    numbers = _told_ranks(flows, room) if wanted is None else wanted
    check_qap_size(len(numbers), "the job")
    if outside := [k for k in ranks.numbers.tolist() if k not in numbers]:
        raise flows.source.error(f"rank {outside[0]} is not among the {len(numbers):,} of --ranks")
    if numbers[0] > 1:
        raise ValueError("the ranks must count from 0 or from 1")
    if numbers[0] == 1 and wanted is None:
        flows = flows.noting("its number 1 is rank 0. If rank 0 only sends nothing, give --ranks")
    if not (silent := np.setdiff1d(numbers, ranks.numbers).tolist()):
        return flows
    labels = [f"{ranks.prefix}{k}" if are_texts else k for k in silent]
    flows = flows.noting(f"no flow names {listing(labels)}; each gets a place all the same")
    return _with_more(flows, labels, len(numbers))


def read_sizes(given: Any, flows: Table, dialect: Dialect) -> Amounts | None:
    """The table of a file that holds sizes; None if they are given in another way."""
    if not isinstance(given, str | os.PathLike) and not hasattr(given, "read"):
        return None
    if isinstance(given, str) and flows.edges is not None and given in flows.edges.node_columns:
        return None
    given, dialect = with_sheet(given, dialect)
    if isinstance(given, str) and not os.path.exists(given):
        known = listing(map(repr, numeric_attributes(flows.edges))) if flows.edges else ""
        raise ValueError(
            f"the sizes {given!r} are neither a file nor an attribute of the nodes"
            + (f", which have {known}" if known else "")
        )
    return read_amounts(open_source(given), dialect)


def with_sized(flows: Table, sizes: Amounts) -> Table:
    """A list of numbered flows cannot name the last facilities if they have none."""
    count = len(sizes.values)
    if flows.is_list and flows.rows is None and count > flows.values.shape[0]:
        return _with_more(flows, [], count)
    ranks = ranks_in(flows.rows)
    if sizes.rows is None and ranks is not None and flows.is_list and count > len(ranks.numbers):
        return with_ranks(flows, count, None)
    return joined_by(flows, sizes)


def sizes_from(sizes: Amounts, flows: Table) -> np.ndarray:
    count = flows.values.shape[0]
    if sizes.rows is None:
        if len(sizes.values) != count:
            raise sizes.source.error(f"it has {len(sizes.values):,} sizes for {count:,} facilities")
        return sizes.values[np.argsort(places_by_number(flows))]
    names = flows.rows or range(flows.base, flows.base + count)
    rows = {label_key(name): row for row, name in enumerate(sizes.rows)}
    if missing := [name for name in names if label_key(name) not in rows]:
        raise sizes.source.error(f"it gives no size for {listing(map(repr, missing))}")
    if len(rows) > count:
        strangers = rows.keys() - set(map(label_key, names))
        unknown = listing(repr(name) for name in sizes.rows if label_key(name) in strangers)
        raise sizes.source.error(f"{unknown} is not among the facilities")
    return sizes.values[[rows[label_key(name)] for name in names]]


def has_own_sizes(flows: Table) -> bool:
    if flows.edges is None:
        return False
    return flows.edges.sizes is not None or attribute_among(flows.edges, ["weight"]) is not None


def own_sizes(flows: Table, attribute: str | None) -> np.ndarray | None:
    """The weights of a graph's nodes. A facility that joined later has a size of 1."""
    graph, sizes = flows.edges, None
    if graph is None:
        return None
    if name := attribute or attribute_among(graph, ["weight"]):
        with blaming(flows.source):
            sizes = node_weights(graph, name, None if attribute else 1)
    elif graph.sizes is not None:
        if (kinds := graph.sizes.shape[1]) > 1:
            raise flows.source.error(
                f"each node has {kinds} weights, and only one can be balanced; keep one of them"
            )
        sizes = graph.sizes[:, 0]
    if sizes is None:
        return None
    return np.pad(sizes, (0, flows.values.shape[0] - len(sizes)), constant_values=1)
