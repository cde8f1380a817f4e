"""Colour refinement: the quick way to match a graph with a shuffled copy of itself.

Both graphs are refined as one. Where colours still tie, a node of each is singled out. Nothing is
ever taken back, so on rare, highly regular graphs the answer is wrong; the caller prices it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import block_diag, csr_array
from scipy.sparse.csgraph import connected_components

from gpusolve._engines.soft.prepared import PreparedSoft

_MOST_ROUNDS = 3000


def _mixed(words: np.ndarray) -> np.ndarray:
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
    return (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)


def _hashed(rows: Any) -> np.ndarray:
    """A word per column, from its values to about seven digits."""
    words = np.zeros(len(rows[0]), np.uint64)
    for row in rows:
        words = _mixed(words + (np.asarray(row, np.float32) + np.float32(0)).view(np.uint32))
    return words


def _ranks(keys: np.ndarray) -> np.ndarray:
    """Each entry's place among those with the same key."""
    order, ranks = keys.argsort(kind="stable"), np.empty(len(keys), np.uint64)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return ranks


def _singled_out(graph: Any, colours: np.ndarray, is_second: np.ndarray) -> np.ndarray:
    """Alike components are paired off, and each gets one node of a colour of its own."""
    count, component = connected_components(graph.astype(bool), directed=False)
    kinds, sides = np.zeros(count, np.uint64), np.zeros(count, np.uint64)
    np.add.at(kinds, component, _mixed(colours))
    sides[component] = is_second
    colours = _mixed(colours + _mixed(kinds + _ranks(kinds + sides))[component])
    order = np.lexsort((colours, component))
    colours[order[np.searchsorted(component[order], np.arange(count))]] += np.uint64(1)
    return colours


def likely_isomorphism(
    prepared: PreparedSoft, triangles: np.ndarray, check: Callable[[], None]
) -> np.ndarray | None:
    """A solution, unless the colours show that the graphs differ."""
    first, second, size = prepared.first, prepared.second, len(prepared.locations)
    if first.pattern.nnz != second.pattern.nnz:
        return None
    graph = csr_array(block_diag([first.pattern, second.pattern], "csr"))
    graph.data = _hashed(np.c_[first.weights, second.weights]) | np.uint64(1)
    pins = np.tile((np.arange(size) - prepared.size + 1).clip(0), 2)
    loops = [each.loops / (np.abs(each.loops).max() or 1) for each in (first, second)]
    settled = _hashed([pins, triangles, np.concatenate(loops)])
    nodes, known = np.arange(2 * size), 0  # those whose colours may still tie
    for _ in range(_MOST_ROUNDS):
        check()
        colours = settled[nodes] = _mixed(settled[nodes] + graph @ _mixed(~settled[nodes]))
        own, other = np.sort(colours[nodes < size]), np.sort(colours[nodes >= size])
        if not np.array_equal(own, other):
            return None
        is_repeat = own[1:] == own[:-1]
        if (distinct := len(own) - is_repeat.sum()) > known:
            known = distinct
            continue
        tied = np.flatnonzero(np.isin(colours, own[1:][is_repeat]))
        if not len(tied):
            break
        nodes, graph, known = nodes[tied], graph[tied][:, tied], 0
        settled[nodes] = _singled_out(graph, settled[nodes], nodes >= size)
    solution = np.empty(size, np.int32)
    solution[settled[:size].argsort(kind="stable")] = settled[size:].argsort(kind="stable")
    return solution[: prepared.size]
