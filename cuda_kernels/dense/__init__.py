"""The dense engine's launches."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cuda_kernels.dense.shapes import (
    Shape,
    Tuner,
    annealing_on_chip,
    axes_in_warp,
    resident_threads,
    tiled,
)
from cuda_kernels.launch import (
    HEAD_BYTES,
    MOST_THREADS,
    WARP,
    Launcher,
    Record,
    primitive,
    shared_bytes,
    threads_for,
)
from cuda_kernels.signatures import kernels

_MOST_BLOCKS = 16  # on one multiprocessor of every GPU; some take twice as many


class Relays(NamedTuple):
    found: Any
    swapped: Any


def _walker_arrays(lanes: Record) -> list[Any]:
    return [lanes.assignment, lanes.occupant, lanes.scratch, lanes.field]


class DenseKernels(Launcher):
    # From this size on, a move outlasts the three launches that splitting it takes.
    split_from = 512
    uses_tiles = True  # and the other kernels that keep a lane on the chip

    breed = primitive("breed", WARP)
    construct = primitive("construct", WARP)
    admit = primitive("admit", MOST_THREADS)

    def resident_lanes(self, size: int, dtype: np.dtype) -> int:
        """As many as have their registers, and their fields in shared memory or else in L2."""
        most, device = resident_threads(dtype), self.device
        by_threads = min(self.width // device.multiprocessors, most // threads_for(size, most))
        if (tiles := tiled("walk", size, 1, dtype)) and (
            fitting := device.blocks_with(tiles.shared)
        ):
            by_registers = resident_threads(dtype, is_tiled=True) // tiles.threads
            return device.multiprocessors * min(by_threads, by_registers, fitting)
        field = (size + 8) * -(-size // 16) * 16 * dtype.itemsize
        if fitting := device.blocks_with(HEAD_BYTES + field):
            return device.multiprocessors * min(by_threads, fitting)
        return device.multiprocessors * max(
            1, min(by_threads, device.l2_bytes // (field * device.multiprocessors))
        )

    @cached_property
    def _tuners(self) -> dict[tuple[Any, ...], Tuner]:
        return {}

    def _shapes(self, name: str, lanes: Record, terms: int, staged: Sequence[Any]) -> list[Shape]:
        """The likeliest first."""
        device, dtype, (count, size, _) = self.device, lanes.field.dtype, lanes.field.shape
        most = resident_threads(dtype) if kernels()[name].is_lean else MOST_THREADS
        threads, waiting = threads_for(size, most), -(-count // device.multiprocessors)
        crowded = min(most // threads, waiting)
        roomy = min(crowded, device.blocks_with(shared_bytes(device.shared_limit, staged)))
        wide = min(2 * threads, most // roomy // WARP * WARP)
        shapes = [
            Shape(name, each, shared_bytes(device.shared_for_each(blocks), staged))
            for each, blocks in ((threads, roomy), (wide, roomy), (threads, crowded))
        ]
        on_chip = None
        if name in ("walk", "react"):
            on_chip = tiled(name, size, terms, dtype)
        elif name == "anneal":
            on_chip = annealing_on_chip(size, terms, dtype)
        if self.uses_tiles and on_chip and on_chip.shared <= device.shared_limit:
            return [on_chip, shapes[0]]
        return shapes

    def _run_lanes(
        self, name: str, lanes: Record, *arguments: Any, also: Sequence[Any] = ()
    ) -> None:
        """One block per lane. The last argument is the number of steps."""
        terms = next(each.flow.shape[1] for each in arguments if hasattr(each, "flow"))
        key = name, lanes.field.shape, lanes.field.dtype, terms
        if key not in self._tuners:
            staged = [*_walker_arrays(lanes), *also]
            self._tuners[key] = Tuner(self._shapes(name, lanes, terms, staged))
        tuner = self._tuners[key]
        shape = tuner.shape
        launch = self._bind(shape.kernel, arguments, shape.threads, shared=shape.shared)
        if tuner.is_settled:
            launch()
            self.device.wait()
            return
        before = int(self.download(lanes.moves).sum())
        self.device.start_timer()
        launch()
        self.device.wait()
        tuner.note(self.device.timed_seconds(), int(self.download(lanes.moves).sum()) - before)

    def _parts(self, lanes: Record, most: int) -> int:
        """How many blocks can share each lane before the device is full."""
        return max(1, min(most, 4 * self.device.multiprocessors // lanes.cost.shape[0]))

    def _is_split(self, lanes: Record) -> bool:
        """Under eight parts it gains nothing, since a lone block has four times the threads."""
        size = lanes.field.shape[1]
        return size >= self.split_from and self._parts(lanes, -(-size // 16)) >= 8

    def shuffle(self, lanes: Record, instances: Record, key: int) -> None:
        self._run("shuffle", lanes, instances, key, threads=WARP)

    def evaluate(self, lanes: Record, instances: Record) -> None:
        self._run("evaluate", lanes, instances, threads=threads_for(lanes.field.shape[1]))

    def fill_field(self, lanes: Record, instances: Record, first: int, count: int) -> None:
        threads = threads_for(lanes.field.shape[1])
        parts = self._parts(lanes, -(-count * lanes.field.shape[1] // (16 * threads)))
        self._run("fill_field", lanes, instances, first, count, threads=threads, parts=parts)

    def price_pairs(
        self, pairs: Record, lanes: Record, instances: Record, first: int, count: int
    ) -> None:
        threads, parts = threads_for(lanes.field.shape[1]), self._parts(lanes, count)
        self._run(
            "price_pairs", pairs, lanes, instances, first, count, threads=threads, parts=parts
        )

    def walk(
        self, pairs: Record, lanes: Record, instances: Record, rule: Record, first: int, count: int
    ) -> None:
        size, arguments = lanes.field.shape[1], (pairs, lanes, instances, rule)
        parts = self._parts(lanes, -(-size // 16))
        if not self._is_split(lanes):
            self._run_lanes("walk", lanes, *arguments, first, count, also=pairs[:2])
            return
        batch = lanes.cost.shape[0]
        relays = Relays(
            self.zeros((batch, parts, 3), np.int64), self.upload(np.full((batch, 2), -1, np.int32))
        )
        scan = self._bind("walk_scan", (relays, *arguments, 0), threads_for(size), parts)
        take = self._bind("walk_take", (relays, *arguments, 0), threads_for(size))
        spread = self._bind("walk_spread", (lanes, instances), threads_for(size), parts)
        scan(first + 1)
        for now in range(first + 1, first + count + 1):
            take(now)
            spread()
            scan(now + 1)
        self.device.wait()

    def react(self, memories: Record, pairs: Record, lanes: Record, *rest: Any) -> None:
        self._run_lanes("react", lanes, memories, pairs, lanes, *rest, also=pairs[:2])

    def descend(self, lanes: Record, *rest: Any) -> None:
        self._run_lanes("descend", lanes, lanes, *rest)

    def update_network(self, lanes: Record, *rest: Any) -> None:
        self._run_lanes("update_network", lanes, lanes, *rest)

    def anneal(self, heats: Record, lanes: Record, *rest: Any) -> None:
        self._run_lanes("anneal", lanes, heats, lanes, *rest)

    def resident_axis_lanes(
        self, size: int, axes: int, steps: tuple[int, int], dtype: np.dtype
    ) -> int:
        shape = axes_in_warp(size, axes, steps, dtype)
        if shape is None:
            return self.resident_lanes(size, dtype)
        blocks = min(self.device.blocks_with(shape.shared), _MOST_BLOCKS)
        return self.device.multiprocessors * blocks

    def anneal_axes(self, heats: Record, lanes: Record, tables: Record, *rest: Any) -> None:
        size, arguments = lanes.assignment.shape[1], (heats, lanes, tables, *rest)
        shape = axes_in_warp(
            size, tables.coordinate.shape[0], tables.steps.shape, tables.steps.dtype
        )
        if self.uses_tiles and shape and shape.shared <= self.device.shared_limit:
            self._run(shape.kernel, *arguments, threads=shape.threads, own_shared=shape.shared)
            return
        shared = tables.first[None], tables.steps[None]  # every block takes a copy
        staged = [lanes.assignment, lanes.rows, lanes.field, *shared]
        self._run("anneal_axes", *arguments, threads=threads_for(size), staged=staged)

    def anneal_chains(self, chains: Record, heats: Record, lanes: Record, *rest: Any) -> None:
        self._run_lanes("anneal_chains", lanes, chains, heats, lanes, *rest)

    def follow_rosaces(self, paths: Record, lanes: Record, *rest: Any) -> None:
        self._run_lanes("follow_rosaces", lanes, paths, lanes, *rest)

    def multiply_add(self, products: Record, factor: Record, first: int, count: int) -> None:
        self._run("multiply_add", products, factor, first, count, threads=2 * WARP, parts=count)

    def update_trails(self, colonies: Record, *rest: Any) -> None:
        self._run("update_trails", colonies, *rest, threads=threads_for(colonies.trail.shape[1]))
