"""The stacks of levels that descents run through. They are derived from keys, and never saved."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from gpusolve._engines.sparse.levels import Level
from gpusolve._engines.sparse.pairing import paired_order, rows_of
from gpusolve._prepare.sites import Nested
from gpusolve._prepare.sparse import PreparedSparse

_NOISE = 0.3
Tower = list[Level]  # the finest first


def finest(prepared: PreparedSparse, tier: int) -> Level:
    sites = prepared.sites
    if isinstance(sites, Nested) and tier >= 0:
        sites = sites.down_to(tier)
    return Level(prepared.graph, sites, prepared.linear)


def tier_depths(prepared: PreparedSparse) -> dict[int, int]:
    """For each tier of a hierarchy, the halvings after which its groups hold two sites or more."""
    sites = prepared.sites
    if not isinstance(sites, Nested):
        return {}
    groups = {tier: len(np.unique(sites.points[: sites.size, tier])) for tier in sites.tiers}
    return {tier: int(math.log2(sites.size / count)) for tier, count in groups.items()}


def by_flows(
    tower: Tower, depth: int, rng: np.random.Generator, check: Callable[[], None]
) -> Tower:
    """The tower, built up to this depth by pairing along heavy edges."""
    tower = list(tower)
    while len(tower) <= depth:
        tower.append(tower[-1].coarser(paired_order(tower[-1].free_graph, rng, _NOISE, check)))
    return tower


def by_layout(level: Level, assignment: np.ndarray, depth: int, check: Callable[[], None]) -> Tower:
    """A tower that pairs the facilities at paired sites. The identity on top is this layout."""
    tower, order = [level], assignment.argsort().astype(np.int32)
    for _ in range(depth):
        check()
        tower.append(tower[-1].coarser(order))
        order = np.arange(tower[-1].size, dtype=np.int32)
    return tower


def within_groups(
    level: Level,
    assignment: np.ndarray,
    groups: np.ndarray,
    depth: int,
    rng: np.random.Generator,
    check: Callable[[], None],
) -> tuple[Tower, np.ndarray]:
    """A tower that pairs along heavy edges inside each group of sites, and the layout on top."""
    tower, group = [level], groups[assignment]
    for _ in range(depth):
        graph = tower[-1].free_graph
        inside = graph.data * (group[rows_of(graph)] == group[graph.indices])
        graph = csr_array((inside, graph.indices.copy(), graph.indptr.copy()), graph.shape)
        graph.eliminate_zeros()
        order = paired_order(graph, rng, _NOISE, check, group)
        tower.append(tower[-1].coarser(order))
        group = group[order[::2]]
    return tower, group.argsort(kind="stable").argsort().astype(np.int32)
