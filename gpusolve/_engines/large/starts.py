"""Starts for the coarsest level, and carrying the best layouts of a level to the next."""

import numpy as np

from gpusolve._engines.large.prepared import PreparedLarge

_COMPARED = 64  # facilities, whose places tell two layouts apart
_RENEWED = 4  # one layout in so many begins each of the two finest levels afresh
_ALIKE = 0.75  # layouts are one if their facilities' places correlate by more


def extended(layouts: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """With the new facilities anywhere on the new locations, for the others to pull into place."""
    newcomers = np.tile(np.arange(layouts.shape[1], size), (len(layouts), 1))
    return np.hstack([layouts, rng.permuted(newcomers, axis=1)])


def renew_last(layouts: np.ndarray, held: int, rng: np.random.Generator) -> None:
    """Shuffle the least promising, since a smaller sample may have missed the best shape."""
    last = layouts[len(layouts) - len(layouts) // _RENEWED :, held:]
    last[:] = rng.permuted(last, axis=1)


def best_distinct(
    prepared: PreparedLarge, layouts: np.ndarray, costs: np.ndarray, count: int
) -> np.ndarray:
    """The best of each global shape first. A small sample often prefers the wrong shape."""
    layouts = layouts[costs.argsort(kind="stable")]
    if 1 < count < len(layouts):
        some = prepared.held + np.arange(_COMPARED)
        places = layouts[:, some, None]
        views = prepared.distance.at(places, some[:16]) / (prepared.distance.matrix.magnitude or 1)
        views = (views - views.mean(axis=1, keepdims=True)).reshape(len(layouts), -1)
        views /= np.sqrt(np.einsum("ij,ij->i", views, views))[:, None] + 1e-300
        is_first = np.ones(len(layouts), bool)
        for lane in range(len(layouts)):
            if is_first[lane]:
                is_first[lane + 1 :] &= (
                    np.einsum("ij,j->i", views[lane + 1 :], views[lane]) < _ALIKE
                )
        layouts = layouts[(~is_first).argsort(kind="stable")]
    return layouts[np.arange(count) % len(layouts)]
