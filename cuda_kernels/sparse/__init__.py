from typing import Any

from cuda_kernels.launch import MOST_THREADS, WARP, Launcher, Record, primitive


class SparseKernels(Launcher):
    propose = primitive("propose", MOST_THREADS)
    survey = primitive("survey", WARP)
    anneal_borders = primitive("anneal_borders", WARP)
    begin_round = primitive("begin_round", MOST_THREADS)

    def anneal_tiles(self, tallies: Record, *rest: Any) -> None:
        self._run("anneal_tiles", tallies, *rest, threads=MOST_THREADS, staged=[tallies.wave])
