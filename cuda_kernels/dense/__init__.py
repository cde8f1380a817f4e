"""The dense engine's launches."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cuda_kernels.launch import MOST_THREADS, WARP, Launcher, Record, primitive, threads_for
from cuda_kernels.signatures import kernels


class Relays(NamedTuple):
    found: Any
    swapped: Any


def resident_threads(dtype: np.dtype) -> int:
    """Of a LANE_KERNEL on one multiprocessor, by its registers."""
    return 512 if dtype.itemsize > 4 else 1024


def _walker_arrays(lanes: Record) -> list[Any]:
    return [lanes.assignment, lanes.occupant, lanes.scratch, lanes.field]


class DenseKernels(Launcher):
    # From this size on, a move outlasts the three launches that splitting it takes.
    split_from = 512

    breed = primitive("breed", WARP)
    construct = primitive("construct", WARP)
    admit = primitive("admit", MOST_THREADS)

    def resident_lanes(self, size: int, dtype: np.dtype) -> int:
        most = resident_threads(dtype)
        return min(self.width, self.device.multiprocessors * (most // threads_for(size, most)))

    def _run_lanes(
        self, name: str, lanes: Record, *arguments: Any, also: Sequence[Any] = ()
    ) -> None:
        """One block per lane, with as much of the lane as fits in shared memory."""
        most = resident_threads(lanes.field.dtype) if kernels()[name].is_lean else MOST_THREADS
        threads, staged = threads_for(lanes.field.shape[1], most), [*_walker_arrays(lanes), *also]
        self._run(name, *arguments, threads=threads, staged=staged, resident=most // threads)

    def _parts(self, lanes: Record, most: int) -> int:
        """How many blocks can share each lane before the device is full."""
        return max(1, min(most, 4 * self.device.multiprocessors // lanes.cost.shape[0]))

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
        if (
            size < self.split_from or parts < 8
        ):  # a whole block of its own has four times the threads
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

    def anneal_chains(self, chains: Record, heats: Record, lanes: Record, *rest: Any) -> None:
        self._run_lanes("anneal_chains", lanes, chains, heats, lanes, *rest)

    def follow_rosaces(self, paths: Record, lanes: Record, *rest: Any) -> None:
        self._run_lanes("follow_rosaces", lanes, paths, lanes, *rest)

    def multiply_add(self, products: Record, factor: Record, first: int, count: int) -> None:
        self._run("multiply_add", products, factor, first, count, threads=2 * WARP, parts=count)

    def update_trails(self, colonies: Record, *rest: Any) -> None:
        self._run("update_trails", colonies, *rest, threads=threads_for(colonies.trail.shape[1]))
