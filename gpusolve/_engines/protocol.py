"""The one typed boundary between gpusolve and its back ends."""

from typing import Protocol

from gpusolve._backend.protocol import Device
from gpusolve._engines.ap3.protocol import AP3Kernels
from gpusolve._engines.dense.protocol import DenseKernels
from gpusolve._engines.exact.protocol import ExactKernels
from gpusolve._engines.large.protocol import LargeKernels
from gpusolve._engines.soft.protocol import SoftKernels
from gpusolve._engines.sparse.protocol import SparseKernels
from gpusolve._engines.tight.protocol import TightKernels


class Backend(
    Device,
    DenseKernels,
    LargeKernels,
    SparseKernels,
    SoftKernels,
    TightKernels,
    ExactKernels,
    AP3Kernels,
    Protocol,
):
    """All that a back end offers."""
