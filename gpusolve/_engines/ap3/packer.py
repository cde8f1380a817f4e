"""Annealing partial solutions of a cubic AP3, from its triplets of least reduced cost."""

import numpy as np

from gpusolve._backend.records import NOISE_WINDOWS, UNSOLVED
from gpusolve._engines.ap3.duals import Core
from gpusolve._engines.ap3.prepared import PreparedAP3
from gpusolve._engines.ap3.protocol import Cores, PackRule, Packs
from gpusolve._engines.search import Search

_SIZES = range(8, 91)  # trees settle smaller cubes, and larger ones keep too many holes
# Triplets per row, round after round. Whole solutions begin to exist at about e² of them.
_WIDTHS = 8, 7, 8.5, 11
_HEAT = 256  # in the kernel's whole numbers
_HOLE, _DEAREST = 5.2, 2.0  # in heats: what an open row costs, and the dearest triplet in use


def suits_packing(prepared: PreparedAP3) -> bool:
    return prepared.size in _SIZES and prepared.size == prepared.seconds == prepared.thirds


class Packer:
    """Each round starts from nothing, so there is no state to save."""

    def __init__(self, search: Search[PreparedAP3], core: Core) -> None:
        self._search, backend, size = search, search.backend, search.prepared.size
        count = min(int(max(_WIDTHS) * size), core.reduced.size)
        # Among equals, each row's first comes before any row's second.
        ranks, rows = np.divmod(core.reduced.T.argsort(axis=None, kind="stable")[:count], size)
        self._reduced = core.reduced[rows, ranks].astype(float)
        triplets = rows, size + core.second[rows, ranks], 2 * size + core.third[rows, ranks]
        element = np.column_stack(triplets)
        order = element.argsort(axis=None, kind="stable")
        start = np.searchsorted(element.ravel()[order], np.arange(3 * size + 1))
        quantiles = (search.rng("packing").permutation(NOISE_WINDOWS) + 0.5) / NOISE_WINDOWS
        tables = element, start, order // 3, -_HEAT * np.log(-np.log(quantiles))
        self._cores = Cores._make(backend.upload(each.astype(np.int32)) for each in tables)

        def zeros(*shape: int, dtype: type = np.int32) -> object:
            return backend.zeros((search.lanes, *shape), dtype)

        self._packs = Packs(
            owner=zeros(3 * size),
            hole=zeros(3 * size),
            hole_of=zeros(3 * size),
            holes=zeros(),
            worth=zeros(count + 1),
            banned_until=zeros(count),
            best_cost=zeros(dtype=np.int64),
            best=zeros(2 * size),
        )

    def _empty(self, width: int) -> None:
        packs, size, count = self._packs, self._search.prepared.size, len(self._reduced)
        dearness = np.minimum(self._reduced / max(self._reduced[width - 1], 1), 1)
        worth = np.append(_HEAT * (_HOLE - _DEAREST * dearness), 0)
        for array, values in (
            (packs.owner, count),
            (packs.hole, np.arange(3 * size)),
            (packs.hole_of, np.arange(3 * size)),
            (packs.holes, 3 * size),
            (packs.worth, worth),
            (packs.banned_until, 0),
            (packs.best_cost, UNSOLVED),
        ):
            self._search.backend.write(
                array, np.broadcast_to(values, array.shape).astype(array.dtype)
            )

    def improve(self, solutions: np.ndarray) -> bool:
        """One round. Overwrites each lane's solution by a better one, and says if there was any."""
        search, size, download = (
            self._search,
            self._search.prepared.size,
            self._search.backend.download,
        )
        width = min(int(_WIDTHS[search.iteration % len(_WIDTHS)] * size), len(self._reduced))
        self._empty(width)
        rule = PackRule(search.key("pack", search.iteration), width)
        search.pace.open("pack", 1000)
        for first, count in search.pace.slices("pack", size**4 // 16):
            search.backend.pack_triplets(
                self._packs, self._cores, search.instances, rule, first, count
            )
        is_better = download(self._packs.best_cost) < search.prepared.costs(solutions)
        solutions[is_better] = download(self._packs.best)[is_better]
        return bool(is_better.any())
