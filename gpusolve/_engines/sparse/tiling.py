"""Cutting a large level into tiles that can be annealed at the same time."""

import math

import numpy as np
from scipy.sparse import csr_array

from gpusolve._engines.sparse.levels import Level
from gpusolve._engines.sparse.matching import Matcher, contracted, matched_order
from gpusolve._engines.sparse.protocol import Tiles

SMALLEST_TILED = 8192
_TILE_BITS = 11  # at most; a tile's data then fits a core's second-level cache
_FEWEST_TILES, _PAIRINGS = 8, 4


def _stride(members: int) -> int:
    """Visits a golden section apart seldom meet, so a GPU can try many at once."""
    stride = round(0.381966 * members)
    while math.gcd(stride, members) != 1:
        stride += 1
    return stride % members


def _tiles(level: Level, tile_of: np.ndarray) -> Tiles:
    counts = np.bincount(tile_of)
    parts = (
        np.r_[0, counts.cumsum()],
        tile_of.argsort(kind="stable"),
        np.array([_stride(count) for count in counts.tolist()]),
        np.r_[tile_of, np.full(level.nodes - level.size, -1)],
    )
    return Tiles(*(part.astype(np.int32) for part in parts))


def tilings(
    level: Level,
    assignment: np.ndarray,
    count: int,
    rng: np.random.Generator,
    matcher: Matcher,
) -> list[Tiles]:
    """Tiles are blocks of sites that lie close or, in this assignment, exchange much flow.

    Their borders differ from one tiling to the next.
    """
    if level.size < SMALLEST_TILED:
        return [_tiles(level, np.zeros(level.size, np.int16))]
    blocks = level.sites
    block_bits = min(_TILE_BITS, (level.size // _FEWEST_TILES).bit_length() - 1) - _PAIRINGS
    for _ in range(block_bits):
        blocks = blocks.coarser
    flows = abs(contracted(level.free_graph, assignment >> block_bits, blocks.size))
    ends = np.arange(blocks.size).repeat(2), blocks.near[:, :2].ravel()
    close = csr_array((np.ones(2 * blocks.size, np.float32), ends), flows.shape)
    ties = flows.sqrt() + (close + close.T) * (flows.sqrt().sum() / blocks.size / 16 or 1)
    ties = contracted(ties, np.arange(blocks.size), blocks.size)  # a block is no mate of its own
    found = []
    for _ in range(count):
        graph, tile_of = ties, np.arange(blocks.size)
        for _ in range(_PAIRINGS):
            group = matched_order(graph, rng, 4, matcher).argsort() // 2
            graph, tile_of = contracted(graph, group, (len(group) + 1) // 2), group[tile_of]
        found.append(_tiles(level, tile_of.astype(np.int16)[np.arange(level.size) >> block_bits]))
    return found
