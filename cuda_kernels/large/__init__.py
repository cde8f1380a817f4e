"""The large engine's launches. A block takes a numbered job, of which a lane has many."""

from typing import Any, NamedTuple

import numpy as np

from cuda_kernels.launch import BLOCK, HEAD_BYTES, MOST_THREADS, Launcher, Record
from cuda_kernels.signatures import constants

_GROUPS, _OFFERS = constants("large/groups.cu"), constants("large/offers.cu")
_GROUP, _DEPTH, _PITCH = _GROUPS["GROUP"], _GROUPS["DEPTH"], _GROUPS["PITCH"]


class Gathered(NamedTuple):
    lengths: Any


class LargeKernels(Launcher):
    _gathered: Gathered | None = None

    def resident_groups(self) -> int:
        return BLOCK["WIDE_BLOCKS"] * self.device.multiprocessors

    def _scratch(self, depth: int) -> Gathered:
        if self._gathered is None or self._gathered.lengths.shape[2] < depth:
            shape = self.resident_groups(), _GROUP, depth
            self._gathered = Gathered(self.device.empty(shape, np.int16))
        return self._gathered

    def fill_planes(self, layouts: Record, tables: Record, planes: Record, *rest: Any) -> None:
        shared = HEAD_BYTES + 4 * _GROUP * planes.steps.shape[1]
        arguments = layouts, tables, planes, *rest
        self._run(
            "fill_planes", *arguments, threads=MOST_THREADS, blocks=rest[-1], own_shared=shared
        )

    def anneal_groups(self, layouts: Record, tables: Record, *rest: Any) -> None:
        depth = -(-layouts.assignment.shape[1] // _DEPTH) * _DEPTH
        # Shared memory holds first a row of distances and the assignment, and then the subproblem.
        subproblem = _GROUP * _PITCH * 4 + tables.flows.shape[0] * _GROUP * _GROUP * 4
        self._run(
            "anneal_groups",
            self._scratch(depth),
            layouts,
            tables,
            *rest,
            threads=MOST_THREADS,
            blocks=min(rest[-1], self.resident_groups()),
            own_shared=_GROUPS["BODY"] + max(4 * depth, subproblem),
        )

    def settle_groups(self, *arguments: Any) -> None:
        self._run("settle_groups", *arguments, threads=MOST_THREADS, blocks=arguments[-1])

    def price_layouts(self, *arguments: Any) -> None:
        shared = HEAD_BYTES + 4 * (arguments[0].assignment.shape[1] + 3)
        layout = {"blocks": arguments[-1], "own_shared": shared}
        self._run("price_layouts", *arguments, threads=MOST_THREADS, **layout)

    def update_field(self, *arguments: Any) -> None:
        shared = HEAD_BYTES + _GROUPS["PANEL_BYTES"] + 16 * _GROUPS["MOST_DELAYED"]
        layout = {"blocks": arguments[-1], "parts": 4, "own_shared": shared}
        self._run("update_field", *arguments, threads=MOST_THREADS, **layout)

    def list_offers(self, *arguments: Any) -> None:
        shared = HEAD_BYTES + 4 * 2 * _OFFERS["STRIP"] * (1 + MOST_THREADS)
        layout = {"blocks": arguments[-1], "own_shared": shared}
        self._run("list_offers", *arguments, threads=MOST_THREADS, **layout)

    def take_offers(self, *arguments: Any) -> None:
        self._run("take_offers", *arguments, threads=MOST_THREADS)
