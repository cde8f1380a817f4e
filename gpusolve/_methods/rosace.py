"""The rosace heuristic. Its neighbourhood and restart are kernels; its starts are built here."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.dense.batch import OPENING_KERNELS, Batch, lane_bytes
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.protocol import EdgeOrder, Paths, RosaceRule
from gpusolve._engines.linear_assignment import match
from gpusolve._engines.search import Search
from gpusolve._methods.dense import DenseMethod
from gpusolve._model.checks import one_of, whole_number

_HUNGARIAN_ROUNDS = 5
_LARGEST = 2000  # sorting n²/2 edges cannot be cut into slices


def edge_ends(size: int) -> np.ndarray:
    """The two vertices of each edge, in the order of Eq. 2.2."""
    return np.column_stack(np.triu_indices(size, 1))


def feasibility_matrix(edge_permutation: np.ndarray, size: int) -> np.ndarray:
    """How many edges agree with putting each vertex on each other one (section 2.2)."""
    ends = edge_ends(size)
    cells = ends[:, :, None] * size + ends[edge_permutation][:, None, :]
    return np.bincount(cells.ravel(), minlength=size * size).reshape(size, size)


class _State(NamedTuple):
    batch: Batch
    paths: Paths
    order: EdgeOrder
    affinity: np.ndarray


@dataclass(frozen=True)
class Rosace(DenseMethod[_State]):
    """The method "rosace": the rosace heuristic (Boaventura-Netto 2003).

    A rosace is the 4- and 6-cycles around an assignment in the lattice of permutations. The search
    moves through them, and restarts by exchanges that bring the edges nearer to their sorted
    order. So its neighbourhood depends on how the facilities are numbered. An iteration is one
    rosace and its restart.

    Parameters
    ----------
    variant : str
        "simple" is the paper's Code 1, with blocking for one iteration and one restart solution.
        "tabu" is its Code 2, with tabu blocking and every favourable restart solution.
    patience : int
        How many iterations without a new best lead to a double restart.

    Raises
    ------
    ValueError
        If a parameter is out of range. From ``solve``, if neither flow nor distance is symmetric,
        or there are over 2,000 locations.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 20, seed=1)
    >>> result = gpusolve.solve(problem, gpusolve.Rosace("tabu"), max_iterations=50)
    >>> result.method
    'rosace'
    """

    name = "rosace"
    _kernels = f"{OPENING_KERNELS} follow_rosaces"
    _in_bulk = True
    _rearranges = _restates = False
    _stacks = False
    variant: str = "simple"
    patience: int = 20

    def __post_init__(self) -> None:
        self._check("variant", one_of, ("simple", "tabu"))
        self._check("patience", whole_number, 1)

    def _lane_bytes(self, prepared: PreparedDense) -> int:
        return lane_bytes(prepared, False) + 28 * prepared.size**2

    def _default_lanes(self, prepared: PreparedDense, width: int) -> int:
        return min(width, max(2, 2**21 // prepared.size**2))  # the host builds each lane's start

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return 2000

    def _start(self, search: Search[PreparedDense]) -> _State:
        prepared, lanes, size = search.prepared, search.lanes, search.prepared.size
        if prepared.flow.shape[1] > 1:
            raise ValueError(
                "rosace needs a symmetric flow or distance, and both are asymmetric; try 'tabu'"
            )
        if size > _LARGEST:
            raise ValueError(f"rosace takes up to {_LARGEST:,} locations, not {size:,}; try 'auto'")
        ends = edge_ends(size)
        by_flow = prepared.flow[0, 0][*ends.T].argsort(kind="stable")
        by_distance = (-prepared.distance[0, 0][*ends.T]).argsort(kind="stable")
        ranks = np.zeros((size, size), np.int32)
        ranks[*ends[by_distance].T] = np.arange(len(ends))
        order = EdgeOrder(
            *map(search.backend.upload, (ends[by_flow].astype(np.int32), ranks + ranks.T))
        )
        flow_rank = by_flow.argsort()
        lower, upper = (
            feasibility_matrix(e[flow_rank], size) for e in (by_distance, by_distance[::-1])
        )
        paths = Paths(
            iteration=search.saved_zeros("paths.iteration", (lanes,), np.int64),
            descending=search.saved_zeros("paths.descending", (lanes,), np.int32),
            improved_at=search.saved_zeros("paths.improved_at", (lanes,), np.int64),
            record=search.saved("paths.record", np.full(lanes, UNSOLVED)),
            values=search.saved_zeros("paths.values", (lanes, 5), np.int64),
            blocked=search.saved_zeros("paths.blocked", (lanes, size), np.int64),
            edges=search.backend.zeros((lanes, max(len(ends), 1)), np.int32),
        )
        return _State(Batch(search), paths, order, lower - upper)

    def _step(self, search: Search[PreparedDense], state: _State, count: int) -> None:
        batch, paths, order, affinity = state
        if search.iteration == 0 and search.initial is None:
            batch.restart(_starts(search, batch, affinity))
        elif search.iteration == 0:
            batch.restart_anywhere()
        is_tabu = self.variant == "tabu"
        rule = RosaceRule(
            key=search.key("rosace"),
            choices=3 + batch.size // 12,
            blocking=2 + batch.size // 12 if is_tabu else 1,
            patience=self.patience,
            several=int(is_tabu),
        )
        lanes, goal = batch.with_field(), search.iteration + count
        for _, work in batch.until_done("rosace"):
            search.backend.follow_rosaces(paths, lanes, search.instances, order, rule, goal, work)

    def _adopt(
        self, search: Search[PreparedDense], state: _State, solution: np.ndarray, cost: int
    ) -> None:
        state.batch.replace_worst(solution)


def _starts(search: Search[PreparedDense], batch: Batch, affinity: np.ndarray) -> np.ndarray:
    """Section 6.1: each lane's cheapest solution of an iterated, penalised Hungarian method."""
    size, backend = batch.size, search.backend
    noisy = affinity + search.rng("noise").integers(size // 4 + 2, size=(batch.count, size, size))
    costs = noisy.max() - noisy
    for _ in range(_HUNGARIAN_ROUNDS):
        chosen = match(backend, search.pace, costs)
        batch.restart(chosen)
        costs[np.arange(batch.count)[:, None], np.arange(size), chosen] += 1
    search.keep(batch.lanes)
    return backend.download(search.record.assignment)
