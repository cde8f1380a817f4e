"""On a line, averaging over partners and sorting moves many facilities at once."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from gpusolve._engines.sparse.levels import Level
from gpusolve._engines.sparse.pairing import rows_of

_TIDYING_STEPS, _SPECTRAL_STEPS, _INVERSE_STEPS = 8, 40, 5
_ALWAYS_FACTORED, _NEVER_FACTORED = 200, 25_000  # factoring cannot be interrupted


def is_plain_line(level: Level) -> bool:
    """Whether the sites are in a row, and nothing but attraction places the facilities."""
    has_extras = level.linear is not None or level.nodes > level.size
    return level.sites.is_line and not has_extras and bool((level.graph.data > 0).all())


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
    """Each component shrinks about its own centre, so it is sorted apart from the others."""
    component = level.components
    centre = (np.bincount(component, assignment) / np.bincount(component))[component]
    positions = _averaged(level, assignment - centre, _TIDYING_STEPS, check)
    return np.lexsort((assignment, positions, component, centre)).argsort().astype(np.int32)


def is_quick_to_factor(level: Level) -> bool:
    """Whether it is small, or like a mesh: in breadth-first order, partners are about √n apart."""
    if level.size <= _ALWAYS_FACTORED or level.size > _NEVER_FACTORED or not level.graph.nnz:
        return level.size <= _ALWAYS_FACTORED
    return np.abs(rows_of(level.graph) - level.graph.indices).mean() <= 3 * level.size**0.5


def _fiedler_vector(level: Level) -> np.ndarray:
    """By inverse iteration on a block, since the next few eigenvalues may be close."""
    matrix = laplacian(level.graph.astype(np.float64)).tocsc()
    shift = 1e-9 * (matrix.diagonal().max() or 1) * eye_array(level.size, format="csc")
    factors = splu(matrix + shift, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    block = np.cos(np.outer(np.linspace(0, np.pi, level.size), np.arange(1, 4)))
    for _ in range(_INVERSE_STEPS):
        block = factors.solve(block - block.mean(axis=0))
        block = np.linalg.qr(block - block.mean(axis=0))[0]
    return block @ np.linalg.eigh(block.T @ (matrix @ block))[1][:, 0]


def spectral_order(tower: list[Level], check: Callable[[], None]) -> np.ndarray:
    """About the order of the Fiedler vector, found on the coarsest level and carried down."""
    positions = _fiedler_vector(tower[-1])
    for coarse, fine in zip(tower[:0:-1], tower[-2::-1], strict=True):
        positions = positions[coarse.order.argsort() // 2]
        positions = _averaged(fine, positions, _SPECTRAL_STEPS, check)
    return tidied(tower[0], positions.argsort(kind="stable").argsort(), check)
