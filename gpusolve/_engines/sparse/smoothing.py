"""On a line, averaging over partners and sorting moves many facilities at once."""

from collections.abc import Callable

import numpy as np

from gpusolve._engines.sparse.levels import Level


def is_plain_line(level: Level) -> bool:
    """Whether the sites are in a row, and nothing but attraction places the facilities."""
    has_extras = level.linear is not None or level.nodes > level.size
    return level.sites.is_line and not has_extras and bool((level.graph.data > 0).all())


def smoothed(
    level: Level, assignment: np.ndarray, steps: int, check: Callable[[], None]
) -> np.ndarray:
    """The order after Chebyshev-weighted averaging. Many steps lead to the Fiedler vector's.

    Each component shrinks about its own centre, so it is sorted apart from the others.
    """
    graph, component = level.graph, level.components
    degree = np.asarray(graph.sum(axis=1)).astype(np.float64) + 1e-30
    mean = graph.multiply(0.6 / degree[:, None]).tocsr()
    mass = np.bincount(component, degree)
    centre = np.bincount(component, degree * assignment) / mass
    now = before = assignment - centre[component]
    for step in range(steps):
        if step % 16 == 0:
            check()
        inertia = step / (step + 3)
        ahead = now + inertia * (now - before)
        # Going only part of the way towards the mean keeps a bipartite graph from swinging.
        before, now = now, 0.4 * ahead + mean @ ahead
    return np.lexsort((assignment, now, component, centre[component])).argsort().astype(np.int32)
