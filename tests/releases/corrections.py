"""Where today's answer differs from a release's, because that was wrong."""

import re
from pathlib import Path
from typing import NamedTuple

from tests.releases.corpus import REFUSED

RELEASES = "8787d1b", "5d4eff0", "d4f8df4"
RECORDED = Path(__file__).parents[1] / "samples" / "released-answers.tsv"


class Correction(NamedTuple):
    """The three patterns must match a case's call, its input and the start of its network."""

    reason: str
    releases: str
    calls: str = ".*"
    inputs: str = ".*"
    networks: str = ".*"
    may_refuse: bool = False


_EARLY = "8787d1b 5d4eff0"
_ALL = " ".join(RELEASES)
_NUMBERED = "(from0|from1|shuffled|gaps|digits)"
_MATRIX_FILES = r"labelled\..*|(utf16|decimal-commas|blanks|totals)\.csv|--.*"
_BARE_LISTS = r"bare-triples\..*|triples\.edges"
_HEADED_LISTS = r"list(-.*)?\.csv"
_MACHINES = "shortest_paths|read_tables machine"

CORRECTIONS = [
    # Formats and declarations that a release did not know, and read as something else.
    Correction(
        "A graph format was read as a table of some other kind.",
        "8787d1b",
        inputs=r"metis\.graph|scotch\.grf",
    ),
    Correction(
        "A graph format was read as a table of some other kind.",
        _EARLY,
        inputs=r"undirected\.g6|layout\.lgl|cytoscape\.sif",
    ),
    Correction(
        "A file said that its edges go both ways, or that it has two sides, and was not heeded.",
        _EARLY,
        inputs=r"snap\.txt|konect\.txt|two-sides\.txt|list-types\.csv",
        may_refuse=True,
    ),
    Correction(
        "A few directed links were mirrored as if they were a triangle of distances.",
        "8787d1b",
        "read_tables distance",
        r"general\.mtx",
    ),
    # Lists and matrices that were taken for each other.
    Correction(
        "Two or three numbered edges were taken for a matrix, since they make a square.",
        _EARLY,
        inputs=rf".*edge view|edge frame.*|polars frame|{_BARE_LISTS}",
        networks=_NUMBERED + r"-\w+-3x[23]",
        may_refuse=True,
    ),
    Correction(
        "A square of numbers under the header source, target was taken for a matrix.",
        _EARLY,
        inputs=r"frame with column labels|header\.csv",
        networks="headers",
        may_refuse=True,
    ),
    Correction(
        "A square frame was taken for a list of edges because of its labels.",
        "d4f8df4",
        "QAP flow",
        "frame with (row|column) labels|edge frame with own names",
        r"\w+-\w+-3x",
    ),
    Correction(
        "A small matrix with named rows was taken for a list of edges.",
        "5d4eff0 d4f8df4",
        "match.*|edit_distance.*|shortest_paths",
        "frame with row labels",
        r"(words|letters|headers|digits)-\w+-3x",
        may_refuse=True,
    ),
    Correction(
        "A labelled matrix was taken for a list, because its labels spell the ends of an edge.",
        _ALL,
        inputs=f"{_MATRIX_FILES}|labelled frame|frame with (turned columns|blanks)",
        networks="headers",
        may_refuse=True,
    ),
    Correction(
        "A first edge was taken for a header, because of how its nodes are spelt.",
        _ALL,
        inputs=rf"pairs|pairs as lists|{_BARE_LISTS}|networkx\.edgelist",
        networks="headers",
        may_refuse=True,
    ),
    Correction(
        "Labels that are digits were not aligned with the same labels as numbers.",
        _EARLY,
        inputs="frame with (row|column) labels",
        networks="digits",
    ),
    # Columns and weights.
    Correction(
        "Columns were taken by position, and not by their names or by the argument columns.",
        "5d4eff0",
        "match.*",
        "edge frame in another order|edge frame with a time",
    ),
    Correction("The argument columns was ignored.", "5d4eff0", "match columns"),
    Correction(
        "A mapping's weights were dropped, and a multigraph's keys became weights.",
        "5d4eff0",
        "match.*",
        "weights by pairs|multigraph edge view|multigraph edges in a list",
    ),
    Correction(
        "Times or ids in a third column without a header became weights. Now the user must say.",
        _EARLY,
        inputs=_BARE_LISTS,
        networks=r"\w+-(epoch|counting)",
        may_refuse=True,
    ),
    Correction(
        "A list's only column of amounts was dropped, because its values look like times or ids.",
        "d4f8df4",
        inputs=f"{_HEADED_LISTS}|edge frame with own names",
        networks=r"\w+-(epoch|counting)",
        may_refuse=True,
    ),
    Correction(
        "The edges of an undirected graph went one way only.", _ALL, inputs="undirected edge view"
    ),
    # Edit distances.
    Correction(
        "An edge of a list vanished if its weight was 0, unlike that of a networkx graph.",
        "d4f8df4",
        "edit_distance.*",
        networks=r"\w+-(signed|counting)",
    ),
    Correction(
        "An edge of a list vanished if its weight was 0, unlike that of a networkx graph.",
        "d4f8df4",
        "edit_distance.*",
        r"edge index|nested tuples|multigraph edges in a list|frame with .* labels|header\.csv",
    ),
    # The order that a bare array follows.
    Correction(
        "A bare array followed the order in which a list first names its nodes, not their numbers.",
        _ALL,
        "read_tables linear",
        _HEADED_LISTS,
        _NUMBERED,
    ),
    Correction(
        "A bare array followed the order in which a list first names its nodes, not their numbers.",
        "5d4eff0",
        "match similarity",
        rf".*(pairs|triples|tuples|view|edge frame|rows).*|iterator|polars frame|{_HEADED_LISTS}",
        _NUMBERED,
    ),
    Correction(
        "A bare array followed the nodes' numbers, not a graph's or a matrix's own order.",
        "d4f8df4",
        "match similarity",
        r".*[Gg]raph( without weights)?|(labelled )?frame.*|totals\.csv",
        _NUMBERED,
    ),
    Correction(
        "A bare array followed the order in which a list first names its nodes, not their numbers.",
        "5d4eff0",
        "match similarity",
        "array of .*|edge index",
    ),
    Correction(
        "Columns with weights were read as lists of neighbours if a node had a column's name, so "
        "each weight became a node. As distances, they are now refused like any list of edges.",
        "d4f8df4",
        inputs="columns",
        networks="headers",
        may_refuse=True,
    ),
    # Machines.
    Correction(
        "A link of length 0 was no link.", "d4f8df4", _MACHINES, networks=r"\w+-(signed|counting)"
    ),
    Correction(
        "The lengths of two links between the same nodes were added up.",
        "d4f8df4",
        _MACHINES,
        r"list-repeats\.csv|MultiDiGraph|repeated triples",
    ),
    Correction(
        "Links that were declared one-way were travelled both ways.",
        "d4f8df4",
        _MACHINES,
        r"directed\.(gml|graphml)|links\.json|cytoscape\.cyjs|directed igraph",
    ),
]


def agree(old, new):
    """The labels 0.0 and 0 are equal, and a release's refusal binds nobody."""
    return old == REFUSED or re.sub(r"\.0\b", "", old) == re.sub(r"\.0\b", "", new)


def correction_for(release, case, answer):
    call, given, network = case.split(": ")
    for correction in CORRECTIONS:
        if release not in correction.releases or (answer == REFUSED and not correction.may_refuse):
            continue
        is_of_call = re.fullmatch(correction.calls, call) and re.fullmatch(correction.inputs, given)
        if is_of_call and re.match(correction.networks, network):
            return correction
    return None
