"""A batch of branch-and-bound trees over candidate triplets."""

import numpy as np

from gpusolve._backend.records import UNSOLVED, Array
from gpusolve._engines.ap3.duals import Core, optional_items
from gpusolve._engines.ap3.prepared import PreparedAP3
from gpusolve._engines.ap3.protocol import BranchRule, Trees
from gpusolve._engines.search import Search

_ALIVE = 2**31 - 1
_ROOT_STEPS, _STEPS = 150, 25


def tree_bytes(prepared: PreparedAP3, width: int) -> int:
    return prepared.size * (28 * width + 8 * prepared.width + 64) + 64 * prepared.width


class Forest:
    def __init__(
        self, search: Search[PreparedAP3], width: int, scale: int, name: str | None
    ) -> None:
        """A forest with a ``name`` is saved in checkpoints."""
        self._search, self._backend, self._scale = search, search.backend, scale
        lanes, rows, items = search.lanes, search.prepared.size, search.prepared.width

        def state(field: str, shape: tuple[int, ...], dtype: type) -> Array:
            if name is None:
                return search.backend.zeros((lanes, *shape), dtype)
            return search.saved_zeros(f"{name}.{field}", (lanes, *shape), dtype)

        self.trees = Trees(
            limit=state("limit", (), np.int64),
            depth=state("depth", (), np.int32),
            nodes=state("nodes", (), np.int64),
            best_cost=state("best_cost", (), np.int64),
            best=state("best", (rows,), np.int32),
            width=state("width", (rows,), np.int32),
            cost=state("cost", (rows, width), np.int64),
            second=state("second", (rows, width), np.int32),
            third=state("third", (rows, width), np.int32),
            dropped_at=state("dropped_at", (rows, width), np.int32),
            path=state("path", (rows + 1,), np.int32),
            dual=state("dual", (rows + 1, items), np.int64),
            optional=search.backend.upload(
                np.tile(optional_items(search.prepared), (lanes, 1)).astype(np.int32)
            ),
            live=search.backend.zeros((lanes, rows, width), np.int32),
            votes=search.backend.zeros((lanes, rows, width), np.int32),
            row_work=search.backend.zeros((lanes, 3, rows), np.int64),
            item_work=search.backend.zeros((lanes, 3, items), np.int64),
        )

    def plant(
        self, core: Core, wanted: np.ndarray, dual: np.ndarray, limit: np.ndarray | int
    ) -> None:
        """Start each tree on its ``wanted`` candidates, looking for a cost of ``limit`` or less."""
        trees, write = self.trees, self._backend.write
        lanes, rows, picks = np.nonzero(wanted)
        widths = wanted.sum(axis=2, dtype=np.int32)
        places = np.arange(len(picks)) - (widths.cumsum() - widths.ravel()).repeat(widths.ravel())
        thirds = core.third + self._search.prepared.seconds
        for array, values in (
            (trees.cost, core.cost),
            (trees.second, core.second),
            (trees.third, thirds),
        ):
            packed = np.zeros(array.shape, array.dtype)
            packed[lanes, rows, places] = np.broadcast_to(values, wanted.shape)[lanes, rows, picks]
            write(array, packed)
        write(trees.width, widths)
        write(trees.dual, np.broadcast_to(dual, trees.dual.shape))
        write(trees.limit, np.broadcast_to(limit, trees.limit.shape) * self._scale)
        for array, value in (
            (trees.dropped_at, _ALIVE),
            (trees.depth, 0),
            (trees.nodes, 0),
            (trees.best_cost, UNSOLVED),
        ):
            write(array, value)

    def tighten(self, limit: int) -> None:
        limits = self._backend.download(self.trees.limit)
        self._backend.write(self.trees.limit, np.minimum(limits, limit * self._scale))

    def grow(self, nodes: int) -> None:
        rule = BranchRule(self._scale, _ROOT_STEPS, _STEPS)
        opening = (1 << 12) // self._search.prepared.size  # nodes near the root are the slow ones
        for _, count in self._search.pace.slices(
            "branch", nodes, opening * self._backend.width // len(self.trees.depth) // 16
        ):
            self._backend.branch(self.trees, rule, count)
            if self.exhausted().all():
                break

    def exhausted(self) -> np.ndarray:
        return self._backend.download(self.trees.depth) < 0

    def nodes(self) -> int:
        return int(self._backend.download(self.trees.nodes).sum())

    def harvest(self, solutions: np.ndarray) -> np.ndarray:
        """Overwrite the solutions of the lanes whose trees found one. Says which those are."""
        trees, download, prepared = self.trees, self._backend.download, self._search.prepared
        found = download(trees.best_cost) < UNSOLVED
        if found.any():
            picks = download(trees.best)[found, :, None]
            seconds, thirds = (
                np.take_along_axis(download(items)[found], picks, axis=2)[..., 0]
                for items in (trees.second, trees.third)
            )
            solutions[found] = prepared.joined(seconds, thirds - prepared.seconds)
        return found
