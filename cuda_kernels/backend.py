"""The CUDA back end: every engine's launches, and those that they share."""

from cuda_kernels.ap3 import AP3Kernels
from cuda_kernels.dense import DenseKernels
from cuda_kernels.exact import ExactKernels
from cuda_kernels.large import LargeKernels
from cuda_kernels.launch import WARP, Record, primitive, thread_per_column
from cuda_kernels.soft import SoftKernels
from cuda_kernels.sparse import SparseKernels
from cuda_kernels.tight import TightKernels


class CudaBackend(
    DenseKernels, LargeKernels, SparseKernels, SoftKernels, TightKernels, ExactKernels, AP3Kernels
):
    keep_best = primitive("keep_best", WARP)

    def assign(self, matchings: Record, first: int, count: int) -> None:
        self._run("assign", matchings, first, count, threads=thread_per_column(matchings))
