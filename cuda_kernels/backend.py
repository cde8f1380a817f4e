"""The CUDA back end: which kernel runs on what grid, with how much shared memory."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cuda_kernels.device import Device
from cuda_kernels.signatures import C_TYPES, Packer, kernels, source_of

Record: TypeAlias = Any  # see gpusolve/_backend/records.py

HEAD_BYTES = 1024  # as in block.cuh
WARP, MOST_THREADS = 32, 256
_BLOCKS_PER_MULTIPROCESSOR = 8
# The threads of a lane's block, up to each size. Its work per move is about size².
_THREADS = (16, WARP), (32, 64), (64, 128), (160, 256), (320, 512)
_COMPILED: dict[tuple[Any, ...], Any] = {}


class Relays(NamedTuple):
    found: Any
    swapped: Any


def shared_bytes(limit: int, arrays: Sequence[Any]) -> int:
    """Room for one lane's part of each array that still fits, by the rule of block.cuh's Stage."""
    used = HEAD_BYTES
    for array in arrays:
        size = -(-math.prod(array.shape[1:]) * array.dtype.itemsize // 16) * 16
        used += size if used + size <= limit else 0
    return used


def threads_for(size: int, most: int = MOST_THREADS) -> int:
    return min(next((threads for limit, threads in _THREADS if size <= limit), most), most)


def resident_threads(dtype: np.dtype) -> int:
    """Of a LANE_KERNEL on one multiprocessor, by its registers."""
    return 512 if dtype.itemsize > 4 else 1024


def _walker_arrays(lanes: Record) -> list[Any]:
    return [lanes.assignment, lanes.occupant, lanes.scratch, lanes.field]


class CudaBackend:
    name = "cuda"
    # From this size on, a move outlasts the three launches that splitting it takes.
    split_from = 512

    def __init__(self, index: int | None = None) -> None:
        self.device = Device(index)
        self.width = self.full_width = self.device.multiprocessors * _BLOCKS_PER_MULTIPROCESSOR
        self.loading: Callable[[], AbstractContextManager[Any]] = nullcontext
        self.on_compile: Callable[[], None] = lambda: None
        self._packer = Packer(self.device.address)

    def close(self) -> None:
        pass

    def free_memory(self) -> int | None:
        return self.device.free_memory()

    def resident_lanes(self, size: int, dtype: np.dtype) -> int:
        most = resident_threads(dtype)
        return min(self.width, self.device.multiprocessors * (most // threads_for(size, most)))

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Any:
        array = self.device.empty(shape, dtype)
        self.device.clear(array)
        return array

    def upload(self, values: np.ndarray) -> Any:
        array = self.device.empty(values.shape, values.dtype)
        self.device.write(array, values)
        return array

    def download(self, array: Any, index: int | None = None) -> np.ndarray:
        return self.device.read(array, index)

    def write(self, array: Any, values: np.ndarray | int) -> None:
        if isinstance(values, int) and values == 0:
            self.device.clear(array)
        else:
            self.device.write(array, np.asarray(values))

    def _bind(
        self,
        name: str,
        arguments: Sequence[Any],
        threads: int,
        parts: int = 1,
        staged: Sequence[Any] = (),
        resident: int = 1,
    ) -> Callable[..., None]:
        """A launch of ``parts`` blocks per lane. Numbers given to it replace the last ones.

        Shared memory is left for ``resident`` blocks on a multiprocessor, if there are that many.
        """
        kernel, device, grid = kernels()[name], self.device, (arguments[0][0].shape[0], parts)
        resident = min(resident, -(-grid[0] // device.multiprocessors))
        shared = shared_bytes(device.shared_for_each(resident), staged)
        packed, dtype = self._packer.pack(name, [*arguments, shared] if staged else arguments)
        expression = name if dtype is None else f"{name}<{C_TYPES[dtype.name]}>"
        key = device.model, device.index, expression
        if key not in _COMPILED:
            with self.loading():
                _COMPILED[key] = device.compile(source_of(kernel.file), expression)

        def launch(*last: int) -> None:
            values = [*packed[: len(packed) - len(last)], *map(np.int64, last)]
            device.launch(_COMPILED[key], grid, threads, values, shared)

        return launch

    def _run(self, name: str, *arguments: Any, threads: int, **layout: Any) -> None:
        self._bind(name, arguments, threads, **layout)()
        if ("i64", "count") in kernels()[name].parameters:  # its time sizes the next slice
            self.device.wait()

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

    def keep_best(self, kept: Record, found: Record) -> None:
        self._run("keep_best", kept, found, threads=WARP)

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

    def breed(self, *arguments: Any) -> None:
        self._run("breed", *arguments, threads=WARP)

    def admit(self, *arguments: Any) -> None:
        self._run("admit", *arguments, threads=MOST_THREADS)

    def follow_rosaces(self, paths: Record, lanes: Record, *rest: Any) -> None:
        self._run_lanes("follow_rosaces", lanes, paths, lanes, *rest)

    def construct(self, *arguments: Any) -> None:
        self._run("construct", *arguments, threads=WARP)

    def update_trails(self, colonies: Record, *rest: Any) -> None:
        self._run("update_trails", colonies, *rest, threads=threads_for(colonies.trail.shape[1]))

    def assign(self, matchings: Record, first: int, count: int) -> None:
        self._run("assign", matchings, first, count, threads=_thread_per_column(matchings))

    def _run_triplets(self, name: str, matchings: Record, *arguments: Any) -> None:
        staged = [*matchings[1:], matchings.cost]
        self._run(name, *arguments, threads=_thread_per_column(matchings), staged=staged)

    def restart_triplets(self, lanes: Record, matchings: Record, *rest: Any) -> None:
        self._run_triplets("restart_triplets", matchings, lanes, matchings, *rest)

    def forage(self, pheromones: Record, lanes: Record, matchings: Record, *rest: Any) -> None:
        self._run_triplets("forage", matchings, pheromones, lanes, matchings, *rest)

    def branch(self, trees: Record, rule: Record, count: int) -> None:
        staged = [trees.row_work, trees.item_work]
        self._run(
            "branch",
            trees,
            rule,
            count,
            threads=threads_for(4 * trees.cost.shape[1]),
            staged=staged,
        )

    def pack_triplets(self, *arguments: Any) -> None:
        self._run("pack_triplets", *arguments, threads=WARP)

    def explore(self, *arguments: Any) -> None:
        self._run("explore", *arguments, threads=WARP)

    def begin_round(self, *arguments: Any) -> None:
        self._run("begin_round", *arguments, threads=MOST_THREADS)

    def anneal_tiles(self, tallies: Record, *rest: Any) -> None:
        self._run("anneal_tiles", tallies, *rest, threads=MOST_THREADS, staged=[tallies.wave])

    def gather_support(self, desks: Record, *rest: Any) -> None:
        self._run("gather_support", desks, *rest, threads=MOST_THREADS, staged=desks)

    def weigh_rows(self, desks: Record, *rest: Any) -> None:
        self._run("weigh_rows", desks, *rest, threads=MOST_THREADS, staged=desks)

    def weigh_columns(self, *arguments: Any) -> None:
        self._run("weigh_columns", *arguments, threads=MOST_THREADS)

    def spread_beliefs(self, desks: Record, *rest: Any) -> None:
        self._run("spread_beliefs", desks, *rest, threads=MOST_THREADS, staged=desks)

    def rematch(self, *arguments: Any) -> None:
        self._run("rematch", *arguments, threads=MOST_THREADS)


def _thread_per_column(matchings: Record) -> int:
    return min(MOST_THREADS, -(-matchings.cost.shape[2] // WARP) * WARP)
