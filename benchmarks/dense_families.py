"""Generated dense problems of any size, with and without a shape."""

import numpy as np
from scipy.spatial.distance import cdist

import gpusolve

FAMILIES = "uniform", "grid", "skewed", "pictures", "points", "order"
# The flows of Skorin-Kapov's grids, and how often each comes.
_GRID_FLOWS = {0: 0.33, 1: 0.12, 2: 0.17, 3: 0.04, 4: 0.04, 5: 0.19, 6: 0.04, 10: 0.07}


def _mirrored(values):
    upper = np.triu(values, 1)
    return upper + upper.T


def similarities(size, rng, dtype=np.float64):
    """Of items from 20 clusters in 8 dimensions, from 0 to 100. Made in blocks, to save memory."""
    centres = rng.normal(size=(20, 8))
    items = centres[rng.integers(20, size=size)] + 0.6 * rng.normal(size=(size, 8))
    usual = np.median(cdist(items[:4096], items[:4096], "sqeuclidean"))
    similar = np.empty((size, size), dtype)
    for first in range(0, size, 256):
        apart = cdist(items[first : first + 256], items, "sqeuclidean")
        similar[first : first + 256] = 100 * np.exp(-2 * apart / usual)
    np.fill_diagonal(similar, 0)
    return similar


def family(name, size, seed=1):
    """Flows and distances, as whole numbers. On a grid, the size must be a square."""
    rng, side = np.random.default_rng(seed), round(size**0.5)
    if name == "uniform":
        flow = _mirrored(rng.integers(100, size=(size, size)))
        return flow, _mirrored(rng.integers(100, size=(size, size)))
    if name == "grid":
        flow = _mirrored(rng.choice([*_GRID_FLOWS], (size, size), p=[*_GRID_FLOWS.values()]))
    elif name == "skewed":
        flow = _mirrored(np.floor(10 ** (5 * rng.random((size, size)) - 2)))
    else:
        flow = similarities(size, rng)
    if name == "skewed":
        towns = 1000 * rng.random((12, 2))
        places = towns[rng.integers(12, size=size)] + rng.normal(0, 40, (size, 2))
        distance = gpusolve.distances.points(places)
    elif name == "points":
        distance = gpusolve.distances.points(100 * rng.random((size, 2)))
    elif name == "order":
        distance = gpusolve.distances.line(size)
    else:
        distance = gpusolve.distances.grid(side, side)
    return np.rint(flow).astype(np.int64), np.rint(np.asarray(distance)).astype(np.int64)


def saving(flow, distance, cost):
    """Percent below the mean cost of a random assignment. The diagonals must be zero."""
    size, lengths = len(flow), np.asarray(distance).sum(dtype=float)
    return 100 * (1 - cost * size * (size - 1) / (flow.sum(dtype=float) * lengths))
