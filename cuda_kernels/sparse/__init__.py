from typing import Any

from cuda_kernels.launch import MOST_THREADS, Launcher, Record, primitive


class SparseKernels(Launcher):
    begin_round = primitive("begin_round", MOST_THREADS)

    def anneal_tiles(self, tallies: Record, *rest: Any) -> None:
        self._run("anneal_tiles", tallies, *rest, threads=MOST_THREADS, staged=[tallies.wave])
