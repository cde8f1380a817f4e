"""The distances along a machine's links."""

from typing import Any

import numpy as np

from gpusolve._io.edges import EdgeTable
from gpusolve._model.checks import ReadingNote, listing, warn_user
from gpusolve._model.constraints import named
from gpusolve._model.limits import check_dense_size, require_memory

_BLOCK = 1 << 22  # distances that are found at a time


def without_unused_numbers(links: EdgeTable) -> EdgeTable:
    """For a list of numbered links, in which a number that no link names is no location."""
    used = np.unique(np.r_[links.tails, links.heads])
    if links.labels is not None or len(used) in (0, links.size):
        return links
    unused = np.setdiff1d(np.arange(links.size), used)
    warn_user(f"no link names node {listing(unused)}, so that is no location", ReadingNote)
    tails, heads = used.searchsorted(links.tails), used.searchsorted(links.heads)
    return EdgeTable(len(used), tails, heads, links.weights, tuple(used.tolist()))


def _shortest_of_each_pair(
    size: int, tails: np.ndarray, heads: np.ndarray, lengths: np.ndarray
) -> Any:
    """A sparse graph, in which a link of length 0 is an entry."""
    from scipy.sparse import csr_array

    order = np.lexsort((lengths, heads, tails))
    pairs = tails[order].astype(np.int64) * size + heads[order]
    order = order[np.unique(pairs, return_index=True)[1]]
    starts = tails[order].searchsorted(np.arange(size + 1)).astype(np.int32)
    return csr_array((lengths[order], heads[order].astype(np.int32), starts), (size, size))


def _graph(links: EdgeTable, lengths: np.ndarray, is_directed: bool) -> Any:
    """Unless it is directed, a link also goes back where the way back is not listed."""
    tails, heads = links.tails.astype(np.int64), links.heads.astype(np.int64)
    goes_back = np.broadcast_to(links.both_ways, len(links))
    if not is_directed:
        goes_back = goes_back | ~np.isin(heads * links.size + tails, tails * links.size + heads)
    return _shortest_of_each_pair(
        links.size,
        np.r_[tails, heads[goes_back]],
        np.r_[heads, tails[goes_back]],
        np.r_[lengths, lengths[goes_back]].astype(float),
    )


def path_lengths(
    links: EdgeTable, ends: np.ndarray | None = None, may_reverse: bool = False
) -> np.ndarray:
    """Between all nodes, or between these ``ends``.

    Many programs declare every drawing directed. If it ``may_reverse``, links that would leave a
    location out of reach are therefore taken both ways.
    """
    from scipy.sparse.csgraph import connected_components, dijkstra

    ends = np.arange(links.size) if ends is None else ends
    check_dense_size(len(ends), "the machine")
    require_memory(24 * len(ends) ** 2, "the machine's distances")
    lengths = links.amounts("the machine")
    if len(lengths) and not 0 <= lengths.min() <= lengths.max() < np.inf:
        worst = lengths.min() if lengths.min() < 0 else lengths.max()
        raise ValueError(f"a link's length must not be negative or infinite, and one is {worst}")
    if len(lengths) > 1 and not lengths.any():
        raise ValueError(
            "every link of the machine has the length 0, so no placement costs anything"
        )
    if not len(ends):
        return np.zeros((0, 0), np.int64)
    graph = _graph(links, lengths, bool(links.is_directed))
    is_split = np.ptp(connected_components(graph, connection="strong")[1][ends]) > 0
    if links.is_directed and may_reverse and is_split:
        note = "the machine's one-way links leave a location out of reach, so they go both ways"
        warn_user(note, ReadingNote)
        graph = _graph(links, lengths, False)
    paths, step = np.empty((len(ends),) * 2), max(1, _BLOCK // links.size)
    for first in range(0, len(ends), step):
        paths[first : first + step] = dijkstra(graph, indices=ends[first : first + step])[:, ends]
    if np.isinf(paths).any():
        start, end = (named(links.labels, int(k)) for k in ends[np.argwhere(np.isinf(paths))[0]])
        counting = "" if links.labels else " (counting from 0)"
        raise ValueError(f"the machine has no path from {start} to {end}{counting}")
    if lengths.dtype.kind in "iub" and paths.max() < 2**53:
        return paths.astype(np.int64)
    # Sums in another order may differ in their last bit.
    return np.minimum(paths, paths.T) if np.allclose(paths, paths.T, 1e-13, 0) else paths
