"""Duals of the AP3's linear relaxation, by Sinkhorn scaling at a falling temperature.

Any duals give a valid bound, and that bound is computed in integers. Floats only steer.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpusolve._engines.ap3.prepared import PreparedAP3

_NEGLIGIBLE = 40.0  # exponents are cut here, which keeps clear of slow subnormal floats
_BLOCK = 1 << 19
_NEWTON_ITEMS = 240  # beyond this, solving for Newton's step is too slow


class Core(NamedTuple):
    """Each row's candidates of least reduced cost, in order. Costs are scaled."""

    second: np.ndarray
    third: np.ndarray
    cost: np.ndarray
    reduced: np.ndarray
    bound: int
    complete_to: int  # every solution of this cost or less is made of candidates


def _blocks(prepared: PreparedAP3, check: Callable[[], None]) -> Iterator[slice]:
    rows = max(1, _BLOCK // (prepared.seconds * prepared.thirds))
    for row in range(0, prepared.size, rows):
        check()
        yield slice(row, row + rows)


def optional_items(prepared: PreparedAP3) -> np.ndarray:
    sizes = [prepared.seconds, prepared.thirds]
    return np.repeat(np.greater(sizes, prepared.size), sizes)


def _newton_step(
    weight: np.ndarray, y: np.ndarray, z: np.ndarray, is_free: np.ndarray
) -> np.ndarray:
    """The change in log y and log z. Scaling alone stalls where rows are only weakly linked."""
    use = weight * np.outer(y, z)
    use /= use.sum(axis=(1, 2), keepdims=True)
    by_row, together = np.hstack([use.sum(axis=2), use.sum(axis=1)]), use.sum(axis=0)
    totals = by_row.sum(axis=0)
    hessian = np.diag(totals + 1e-4) - np.einsum("ia,ib->ab", by_row, by_row)
    hessian[: len(y), len(y) :] += together
    hessian[len(y) :, : len(y)] += together.T
    step = np.zeros(len(totals))
    step[is_free] = np.linalg.solve(hessian[np.ix_(is_free, is_free)], 1 - totals[is_free])
    return step / max(1.0, np.abs(step).max() / 2)


def balance(
    prepared: PreparedAP3,
    dual: np.ndarray,
    temperature: float,
    rounds: int,
    check: Callable[[], None],
) -> tuple[np.ndarray, np.ndarray]:
    """Duals under which each item is used once, and how much each row uses each second index."""
    v, w = dual[: prepared.seconds], dual[prepared.seconds :]
    weight = np.empty(
        prepared.cost.shape, np.float32 if prepared.cost.size > _BLOCK else np.float64
    )
    for block in _blocks(prepared, check):
        gain = (v[:, None] + w) - prepared.cost[block]
        gain -= gain.max(axis=(1, 2), keepdims=True)
        weight[block] = np.exp(np.maximum(gain / temperature, -_NEGLIGIBLE))
    # An item that may stay unused has a dual of zero or less.
    most = np.where(
        optional_items(prepared), np.exp(np.minimum(-dual / temperature, 15)), np.exp(15)
    )
    most_y, most_z = most[: prepared.seconds], most[prepared.seconds :]
    y, z = np.ones(prepared.seconds), np.ones(prepared.thirds)
    for turn in range(rounds):
        check()
        if turn % 3 == 2 and prepared.width <= _NEWTON_ITEMS:
            scaling = np.concatenate([y, z])
            scaling *= np.exp(_newton_step(weight, y, z, scaling < most))
            y, z = np.split(np.clip(scaling, np.exp(-15), most), [prepared.seconds])
        by_second = np.einsum("ijk,k->ij", weight, z.astype(weight.dtype))
        x = 1 / np.einsum("ij,j->i", by_second, y)
        y = np.clip(1 / np.einsum("ij,i->j", by_second, x), np.exp(-15), most_y)
        pairs = np.outer(x, y)
        z = np.clip(
            1 / np.einsum("ijk,ij->k", weight, pairs.astype(weight.dtype)), np.exp(-15), most_z
        )
    return dual + temperature * np.log(np.concatenate([y, z])), by_second * pairs


def whole_duals(prepared: PreparedAP3, dual: np.ndarray, scale: int) -> np.ndarray:
    reach = 2**60 // len(dual)
    whole = np.rint(np.clip(dual * scale, -reach, reach)).astype(np.int64)
    return np.where(optional_items(prepared), np.minimum(whole, 0), whole)


def bound_of(prepared: PreparedAP3, dual: np.ndarray, scale: int, check: Callable[[], None]) -> int:
    """The Lagrangian bound, scaled like the duals."""
    prices = dual[: prepared.seconds, None] + dual[prepared.seconds :]
    priced = (prepared.cost[block] * scale - prices for block in _blocks(prepared, check))
    return int(dual.sum()) + sum(int(block.min(axis=(1, 2)).sum()) for block in priced)


def core_of(
    prepared: PreparedAP3, dual: np.ndarray, scale: int, width: int, check: Callable[[], None]
) -> Core:
    prices = (dual[: prepared.seconds, None] + dual[prepared.seconds :]).ravel()
    costs = prepared.cost.reshape(prepared.size, -1)
    # Ties fall differently in each row, or all rows would share the same few items.
    shuffled = np.random.default_rng(0).permutation(len(prices))
    pairs, reduced = [], []
    for block in _blocks(prepared, check):
        for row in range(prepared.size)[block]:
            priced = costs[row] * scale - prices
            cut = np.partition(priced, width - 1)[width - 1]
            order = np.roll(shuffled, row * 7919)
            near = order[priced[order] <= cut]
            pairs.append(near[priced[near].argsort(kind="stable")[:width]])
            reduced.append(priced[pairs[-1]])
    chosen, excess = np.array(pairs), np.array(reduced)
    bound = int(dual.sum() + excess[:, 0].sum())
    excess = excess - excess[:, :1]
    cost = np.take_along_axis(costs, chosen, axis=1)
    # A row leaves nothing out if it lists all its triplets, or at least all the allowed ones.
    allowed = np.count_nonzero(costs < prepared.feasible_below, axis=1)
    lacking = np.count_nonzero(cost < prepared.feasible_below, axis=1) < allowed
    complete_to = bound + int(excess[lacking, -1].min()) - 1 if lacking.any() else 2**62
    return Core(*np.divmod(chosen, prepared.thirds), cost * scale, excess, bound, complete_to)
