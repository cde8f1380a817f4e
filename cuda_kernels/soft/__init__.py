from typing import Any

from cuda_kernels.launch import MOST_THREADS, Launcher, Record, primitive


class SoftKernels(Launcher):
    weigh_columns = primitive("weigh_columns", MOST_THREADS)
    rematch = primitive("rematch", MOST_THREADS)

    def gather_support(self, slots: Record, *rest: Any) -> None:
        self._run("gather_support", slots, *rest, threads=MOST_THREADS, staged=slots)

    def weigh_rows(self, slots: Record, *rest: Any) -> None:
        self._run("weigh_rows", slots, *rest, threads=MOST_THREADS, staged=slots)

    def spread_shares(self, slots: Record, *rest: Any) -> None:
        self._run("spread_shares", slots, *rest, threads=MOST_THREADS, staged=slots)
