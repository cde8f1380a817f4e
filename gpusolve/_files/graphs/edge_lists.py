"""Lists of edges between numbered nodes, read fast enough for millions of lines."""

import io
import re
import warnings

import numpy as np

from gpusolve._files.graphs.formats import GraphFile
from gpusolve._files.tables.cells import Dialect
from gpusolve._files.tables.layout import names_both_ends
from gpusolve._input.graphs import adjacency
from gpusolve._input.limits import check_qap_size, require_memory
from gpusolve._storage.source import Source

# Fewer rows of two or three bare numbers are as likely a matrix with a column missing.
FEWEST_ROWS = {2: 4, 3: 5}
_COMMENTS = re.compile(r"^[ \t]*[#%].*", re.MULTILINE)
_ATTRIBUTES = re.compile(rb"\{[^\n]*\}(?=[ \t\r]*$)", re.MULTILINE)
_WEIGHT = re.compile(rb"""['"]weight['"]: *(?:np\.\w+\()?([^,)}]+)""")
_SMALL = 1 << 18  # bytes; up to here a list with a header is left to the reader of tables


def without_attributes(source: Source) -> Source:
    """networkx ends each line with a dictionary; only its weight is kept."""
    if not re.search(rb"^\S+[ \t,]\S+[ \t,]\{(?:['\"].*)?\}\s*$", source.data[:4096], re.MULTILINE):
        return source

    def weight(attributes: re.Match[bytes]) -> bytes:
        return found[1] if (found := _WEIGHT.search(attributes[0])) else b"1"

    return source._replace(data=_ATTRIBUTES.sub(weight, source.data))


def says_undirected(source: Source) -> bool:
    """As the headers of the KONECT and SNAP collections do."""
    return bool(re.search(rb"^(% *sym\b|# *undirected\b)", source.data[:4096], re.M | re.I))


def numbered(
    source: Source, ends: np.ndarray, weights: np.ndarray, as_they_come: bool
) -> GraphFile:
    """Numbers from 0 with few gaps are indices. Others are labels, sorted or in order of coming."""
    names, first, index = np.unique(ends, return_index=True, return_inverse=True)
    check_qap_size(len(names), source.name)
    size, labels = len(names), names.tolist()
    if as_they_come:
        index, labels = (
            first.argsort().argsort()[index],
            list(map(str, names[first.argsort()].tolist())),
        )
    elif names[0] == 0 and names[-1] < 2 * len(names):
        size, index, labels = int(names[-1]) + 1, ends, None
    tails, heads = index.reshape(ends.shape).T
    edges = adjacency(size, tails, heads, weights)
    note = f"{source.name}: edges listed twice were added up"
    return GraphFile(edges, labels, (note,) * (edges.tocsr().nnz < len(weights)))


def read_numbered_edges(source: Source, dialect: Dialect, is_known: bool) -> GraphFile | None:
    """None unless the file is plainly such a list. The reader of tables then says what is wrong."""
    if (
        dialect.layout not in (None, "list")
        or dialect.decimal == ","
        or dialect.columns
        or source.data[:2] in (b"PK", b"\xd0\xcf")
    ):
        return None
    require_memory(12 * len(source.data), source.name)
    text = source.text(dialect.encoding)[0]
    text = (_COMMENTS.sub("", text) if "#" in text or "%" in text else text).strip()
    first = text[:1000].partition("\n")[0]
    delimiter = dialect.delimiter or next((mark for mark in ";\t," if mark in first), None)
    names = [name.strip(' "') for name in first.split(delimiter)]
    has_header = names_both_ends(names)
    if len(names) not in FEWEST_ROWS or (has_header and len(text) < _SMALL):
        return None
    if (
        delimiter in (";", "\t")
        and "." in text
        and not re.search(r"\.(\d\d?|\d{4,})\b|\b0\.", text)
    ):
        return None  # the points may separate thousands
    is_whole = len(names) == 2 or not re.search("[.eE]", text[len(first) * has_header :])
    kind = np.dtype(
        [("ends", np.int64, 2), ("weight", np.int64 if is_whole else float, (len(names) - 2,))]
    )
    try:
        with warnings.catch_warnings(action="error"):
            rows = np.loadtxt(
                io.StringIO(text), kind, None, delimiter, skiprows=int(has_header), ndmin=1
            )
    except (ValueError, Warning):
        return None
    is_declared = has_header or dialect.layout == "list"
    if (len(rows) < FEWEST_ROWS[len(names)] and not (is_declared or is_known)) or rows[
        "ends"
    ].min() < 0:
        return None
    weights = rows["weight"][:, 0] if len(names) == 3 else np.ones(len(rows), np.int64)
    if not is_whole and np.abs(weights).max() < 2**53 and (weights == np.rint(weights)).all():
        weights = weights.astype(np.int64)
    return numbered(source, rows["ends"], weights, is_declared and len(names) == 3)
