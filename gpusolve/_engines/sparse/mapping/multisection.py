"""Mapping onto a hierarchy: cut for the dearest tier first, then all the siblings at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gpusolve._engines.search import AnySearch
from gpusolve._engines.sparse.mapping.cycles import FRESH_SHARE, Evolution
from gpusolve._engines.sparse.mapping.levels import TaskGraph
from gpusolve._engines.sparse.mapping.meter import Meter
from gpusolve._engines.sparse.mapping.refinement import Machine
from gpusolve._model.packing import in_order

_RESERVE = 0.4  # of the slack, which counts up to the next
_MOST_RESERVE = 0.05


def _tier_capacity(capacity: np.ndarray, loads: np.ndarray, below: int) -> np.ndarray:
    """Of each group of ``below`` locations, less some slack that is kept for the inner tiers."""
    whole = capacity.reshape(len(loads), -1, below).sum(axis=2)
    ratio = np.maximum(whole.sum(axis=1) / np.maximum(loads, 1), 1)[:, None]
    reserve = np.minimum(ratio, 1 + _MOST_RESERVE) ** _RESERVE
    return (
        whole
        if below == 1
        else np.maximum(whole / reserve, np.ceil(whole / ratio)).astype(np.int64)
    )


def _so_far(
    evolution: Evolution, level: TaskGraph, order: np.ndarray, capacity: np.ndarray
) -> np.ndarray:
    """The inner tiers are filled in an order that keeps partners close."""
    parts, mapped = evolution.underway(), np.empty_like(order)
    group = level.segment * capacity.shape[1] + (0 if parts is None else parts)
    if parts is None or capacity.shape[2] > 1:
        ranked = evolution.order()
        ranked = ranked[group[ranked].argsort(kind="stable")]
        order, group = order[ranked], in_order(level.size[ranked], capacity.ravel())
    mapped[order] = group
    return mapped


def multisection(
    search: AnySearch,
    meter: Meter,
    finest: TaskGraph,
    capacity: np.ndarray,
    tiers: Sequence[tuple[int, float]],
    until: float,
    rng: np.random.Generator,
    report: Callable[[Callable[[], np.ndarray]], None],
) -> np.ndarray:
    """``tiers`` holds each one's extent and distance, outermost first. ``report`` gets a
    function that makes the best of what there is so far."""
    extents = [extent for extent, _ in tiers]
    # A tier's time follows its part in the cost: its distance, times about its borders' length.
    shares = (
        np.sqrt([cost * math.prod(extents[: i + 1]) ** 0.5 for i, (_, cost) in enumerate(tiers)])
        + 1e-9
    )
    level, order, group = finest, np.arange(len(finest)), np.zeros(len(finest), np.int32)
    for tier, (extent, cost) in enumerate(tiers):
        below, groups = math.prod(extents[tier + 1 :]), math.prod(extents[:tier])
        if tier:
            level, moved = level.split(group)
            order, group = order[moved], level.segment
        pins, linear = finest.pin[order], None
        if finest.linear is not None:
            rows = finest.linear.reshape(len(finest), groups, extent, below)[order, group]
            linear = ((rows.min(axis=2) + rows.mean(axis=2)) / (2 * max(cost, 1))).astype(np.int64)
        level = replace(level, pin=np.where(pins < 0, -1, pins // below % extent), linear=linear)
        room = _tier_capacity(capacity, np.bincount(group, level.size, groups), below)
        evolution = Evolution(search, meter, level, Machine(room, roams=linear is not None), rng)
        share = shares[tier] / shares[tier:].sum()
        spare = max(until - meter.now - (len(tiers) - tier) * evolution.least, 0)
        report(partial(_so_far, evolution, level, order, capacity.reshape(groups, extent, below)))
        evolution.evolve(meter.now + evolution.least + share * spare, FRESH_SHARE)
        group = group * np.int32(extent) + evolution.best
    assignment = np.empty_like(group)
    assignment[order] = group
    return assignment
