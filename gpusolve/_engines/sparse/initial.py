"""Starts from a spectral drawing of the graph, for sites on a line or in the plane.

Averaging over partners and sorting moves many facilities at once, which swaps cannot.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from gpusolve._engines.drawing import by_laplacian, turned
from gpusolve._engines.sparse.geometry import COARSEST
from gpusolve._engines.sparse.levels import Level
from gpusolve._engines.sparse.matching import rows_of
from gpusolve._engines.sparse.sites import bisection_order

_TIDYING_STEPS, _SPECTRAL_STEPS = 8, 40
_ALWAYS_FACTORED, _NEVER_FACTORED = 200, 66_000  # factoring cannot be interrupted
_FEWEST_DRAWN = 16


def _is_mesh_like(level: Level) -> bool:
    """Whether partners are about √n apart in the facilities' order, which is breadth first."""
    return np.abs(rows_of(level.graph) - level.graph.indices).mean() <= 3 * level.size**0.5


def _main_component(level: Level) -> np.ndarray:
    return np.flatnonzero(level.components == np.bincount(level.components).argmax())


def is_drawable(level: Level) -> bool:
    """The flows must attract, and no facility be fixed."""
    has_extras = level.nodes > level.size
    if has_extras or not level.sites.flat_axes or not level.graph.nnz or level.graph.data.min() < 0:
        return False
    joined = len(_main_component(level))
    # In the plane only an exact drawing beats annealing.
    fills_the_plane = level.sites.flat_axes == 2 and joined > 0.9 * level.size
    return joined >= _FEWEST_DRAWN and (
        level.sites.flat_axes == 1 or (fills_the_plane and is_quick_to_factor(level))
    )


def is_quick_to_factor(level: Level) -> bool:
    if not level.graph.nnz or len(_main_component(level)) <= _ALWAYS_FACTORED:
        return True
    return level.size <= _NEVER_FACTORED and _is_mesh_like(level)


def _averaged(level: Level, now: np.ndarray, steps: int, check: Callable[[], None]) -> np.ndarray:
    """Positions after averaging with momentum, which damps all but the longest waves."""
    graph, before = level.graph, now
    reach = 0.6 / (np.asarray(graph.sum(axis=1), np.float64) + 1e-30)
    for step in range(steps):
        check()
        ahead = now + step / (step + 3) * (now - before)
        # Going only part of the way towards the mean keeps a bipartite graph from swinging.
        before, now = now, 0.4 * ahead + reach * (graph @ ahead)
    return now


def tidied(level: Level, assignment: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """On a line. Each component shrinks about its centre, so it is sorted apart from the others."""
    component = level.components
    centre = (np.bincount(component, assignment) / np.bincount(component))[component]
    positions = _averaged(level, assignment - centre, _TIDYING_STEPS, check)
    return np.lexsort((assignment, positions, component, centre)).argsort().astype(np.int32)


def _laid(level: Level, drawing: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """The assignment that cuts the drawing as the sites are cut. Strays go to the far end."""
    points, nodes = level.sites.points, _main_component(level)  # type: ignore[attr-defined]
    positions = np.full_like(drawing, np.inf)
    positions[:, nodes] = drawing[:, nodes]
    snapped = np.empty_like(points)
    for axis, position in enumerate(positions):
        snapped[position.argsort(kind="stable"), axis] = np.sort(points[:, axis])
    return bisection_order(snapped, COARSEST, check, like=points).argsort().astype(np.int32)


def spectral_starts(levels: list[Level], check: Callable[[], None]) -> list[np.ndarray]:
    """Drawn on the finest level that is quick to factor, as the last one is, and carried down."""
    top = next(depth for depth, level in enumerate(levels) if is_quick_to_factor(level))
    drawing, finest = (
        by_laplacian(
            levels[top].graph, _main_component(levels[top]), levels[0].sites.flat_axes, check
        ),
        levels[0],
    )
    for depth in range(top, 0, -1):
        coarse, finer = drawing[:, levels[depth].order.argsort() // 2], levels[depth - 1]
        drawing = np.array([_averaged(finer, each, _SPECTRAL_STEPS, check) for each in coarse])
    if len(drawing) == 1:
        return [tidied(finest, _laid(finest, drawing, check), check)]
    # As it is, and squared up by its fourth moment; each also mirrored.
    square = np.angle(((drawing[0] + 1j * drawing[1]) ** 4).sum()) / 4
    turns = product((0, square, square + np.pi / 4), (1, -1))
    drawings = [turned(drawing, -angle)[::flip] for angle, flip in turns]
    if finest.linear is not None:  # which tells mirror images apart
        drawings += [each * signs for each in drawings for signs in ([[1], [-1]], [[-1], [1]], -1)]
    return [_laid(finest, each, check) for each in drawings]
