"""Telling by its type and its shape what kind of graph an object is."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from gpusolve._io.columns import named_ends
from gpusolve._io.dialect import Dialect
from gpusolve._io.edges import EdgeTable
from gpusolve._io.objects.attributes import from_triples
from gpusolve._io.objects.frames import from_frame, header_of
from gpusolve._io.objects.libraries import from_library
from gpusolve._io.objects.mappings import from_mapping
from gpusolve._io.objects.rows import from_rows
from gpusolve._model import arrays
from gpusolve._model.checks import ReadingNote, warn_user
from gpusolve._model.matrices import Matrix, is_sparse

_FEWEST_BARE_ROWS = 5  # fewer rows of numbers, as a QAP's flow, are a matrix of the wrong shape
_EDGE_VIEW = re.compile("(?P<direction>Out|In)?(Multi)?Edge(?P<data>Data)?View")  # networkx's


def _plain(values: Any) -> Any:
    """A lazy frame collected, the ends taken out of an index, or two lists of ends as an array."""
    if hasattr(values, "collect_schema") and hasattr(values, "collect"):
        return values.collect()
    if getattr(getattr(values, "index", None), "nlevels", 1) == 2:
        if values.ndim == 1:
            return [(*ends, weight) for ends, weight in values.items()]
        if values.shape[0] != values.shape[1] or named_ends(values.index.names):
            return values.reset_index()
    if isinstance(values, tuple | list) and len(values) == 2:
        are_lists = all(isinstance(each, list | np.ndarray) for each in values)
        if are_lists and len(values[0]) == len(values[1]) > 3:
            return np.array(values) if all(isinstance(x, Integral) for x in values[0]) else values
    return values


def _from_view(view: Any, kind: re.Match[str], name: str, dialect: Dialect) -> EdgeTable:
    """A multigraph's rows may hold a key, which the view declares."""
    if kind["data"] and dialect.columns:
        edges = from_rows(list(view), name, dialect)
    else:
        has_keys = not kind["data"] or getattr(view, "keys", None) is True
        first = 3 if has_keys else 2
        triples = [(row[0], row[1], row[-1] if len(row) > first else None) for row in view]
        edges = from_triples(triples, name, dialect)
    return replace(edges, both_ways=not kind["direction"])


def _rows_of_array(values: Any, name: str, dialect: Dialect, prefers_matrix: bool) -> Any:
    """None for a matrix."""
    if len(values.shape) != 2:
        return None
    count, width = values.shape
    fewest_columns = 4 if isinstance(values, np.ndarray) else 3
    if count == 2 and width >= fewest_columns and "int" in str(values.dtype):  # an edge_index
        return arrays.on_host(values, name).T.tolist()
    if count == width or (prefers_matrix and count < _FEWEST_BARE_ROWS):
        return None
    return arrays.on_host(values, name).tolist() if width in (2, 3) or dialect.columns else None


def _are_rows(values: Any, dialect: Dialect, prefers_matrix: bool) -> bool:
    """A square of tuples is a list of edges, unless it ``prefers_matrix``."""
    if isinstance(values, Iterator):
        return True
    first = next(iter(values), None) if isinstance(values, Collection) else None
    if isinstance(first, Mapping):
        return True
    if not isinstance(first, tuple | list) or len(first) < 2:
        return False
    is_square, is_narrow = len(first) == len(values), len(first) <= 3 or bool(dialect.columns)
    if not prefers_matrix:
        has_names = not all(isinstance(cell, Real | np.bool_) for cell in first)
        return has_names or (is_narrow and (isinstance(first, tuple) or not is_square))
    if not is_narrow:
        return False
    if any(isinstance(end, str) for end in first[:2]):
        return True
    return not is_square and (isinstance(first, tuple) or len(values) >= _FEWEST_BARE_ROWS)


def _note_if_too_small_to_tell(values: Any, name: str, prefers_matrix: bool) -> None:
    """A few numbered edges have the shape of something else."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu" and not prefers_matrix:
        if values.shape == (2, 3):
            taken = "two edges with weights"
        elif values.shape == (2, 2) and values.diagonal().any():
            taken = "a matrix"
        else:
            return
        note = f"{name} was read as {taken}. If it is an edge_index, give list(zip(*edge_index))"
        warn_user(note, ReadingNote)
    elif prefers_matrix and name == "flow" and isinstance(values, list) and len(values) in (2, 3):
        is_square = all(isinstance(row, tuple) and len(row) == len(values) for row in values)
        are_numbered = is_square and all(isinstance(x, Integral) for e in values for x in e[:2])
        if are_numbered and any(row[i] for i, row in enumerate(values)):
            note = (
                f"{name} was read as a matrix. If its rows are edges, give {{(from, to): weight}}"
            )
            warn_user(note, ReadingNote)


def edges_of(
    values: Any, name: str, dialect: Dialect, prefers_matrix: bool = False
) -> EdgeTable | None:
    """None for a matrix."""
    if values is None:
        raise ValueError(f"{name} is None; it must be a matrix or a graph")
    if isinstance(values, EdgeTable):
        return values
    if isinstance(values, Matrix | str | bytes) or is_sparse(values):
        return None
    if (graph := from_library(values, name, dialect)) is not None:
        return graph
    if kind := _EDGE_VIEW.fullmatch(type(values).__name__):
        return _from_view(values, kind, name, dialect)
    values = _plain(values)
    if not dialect.columns:
        _note_if_too_small_to_tell(values, name, prefers_matrix)
    if isinstance(values, Mapping):
        return from_mapping(values, name, dialect)
    if header := header_of(values):
        return from_frame(values, header, name, dialect, prefers_matrix)
    if hasattr(values, "shape"):
        rows = _rows_of_array(values, name, dialect, prefers_matrix)
        return None if rows is None else from_rows(rows, name, dialect)
    if _are_rows(values, dialect, prefers_matrix):
        return from_rows(list(values), name, dialect)
    return None
