"""Which candidates each lane's tree gets."""

import numpy as np

from gpusolve._engines.ap3.duals import Core
from gpusolve._engines.ap3.prepared import PreparedAP3


def shared_out(wanted: np.ndarray, lanes: int) -> np.ndarray:
    """Split one tree among the lanes: each bit of a lane's number halves one row's candidates."""
    shares = np.repeat(wanted[None], lanes, axis=0)
    rows = np.argsort(wanted.sum(axis=1), kind="stable")
    rows = rows[wanted[rows].sum(axis=1) > 1][: lanes.bit_length() - 1]
    for bit, row in enumerate(rows):
        shares[:, row] &= (wanted[row].cumsum() ^ (np.arange(lanes)[:, None] >> bit)) & 1 == 1
    shares[1 << len(rows) :] = False
    return shares


def neighbourhoods(
    prepared: PreparedAP3,
    core: Core,
    dual: np.ndarray,
    scale: int,
    solutions: np.ndarray,
    freed: float,
    rng: np.random.Generator,
) -> tuple[Core, np.ndarray, np.ndarray]:
    """Per lane: its own triplets and the core, those that ``freed`` rows may take, and its cost."""
    lanes, (v, w) = np.arange(len(solutions))[:, None], np.split(dual, [prepared.seconds])
    seconds, thirds = prepared.partners(solutions)
    own = prepared.cost[np.arange(prepared.size), seconds, thirds]
    least = core.cost[:, 0] - v[core.second[:, 0]] - w[core.third[:, 0]]
    excess = own * scale - v[seconds] - w[thirds] - least
    # Dear triplets are the likeliest to be freed.
    urge = rng.random(own.shape) ** (1 / (0.5 + excess / (excess.mean(axis=1, keepdims=True) + 1)))
    is_free = (-urge).argsort(axis=1).argsort(axis=1) < freed
    used = np.zeros((len(solutions), prepared.width), bool)
    used[lanes, seconds] = used[lanes, prepared.seconds + thirds] = ~is_free
    wanted = is_free[..., None] & ~used[:, core.second] & ~used[:, prepared.seconds + core.third]
    wanted &= (core.second != seconds[..., None]) | (core.third != thirds[..., None])
    wanted &= core.reduced <= (own.sum(axis=1) * scale - core.bound)[:, None, None]

    def beside(first: np.ndarray, rest: np.ndarray) -> np.ndarray:
        return np.concatenate([first[..., None], np.broadcast_to(rest, wanted.shape)], axis=2)

    candidates = core._replace(
        second=beside(seconds, core.second),
        third=beside(thirds, core.third),
        cost=beside(own * scale, core.cost),
    )
    return candidates, beside(np.ones_like(is_free), wanted), own.sum(axis=1)
