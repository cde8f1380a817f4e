"""Every kernel instantiation compiles cleanly with the real NVRTC."""

import os

import pytest

from benchmarks.kernel_report import ARCHITECTURES, compile_file
from cuda_kernels.signatures import kernels
from tests.conftest import require


@pytest.fixture(scope="module", autouse=True)
def nvrtc():
    try:
        from cupy_backends.cuda.libs import nvrtc

        version = nvrtc.getVersion()
    except (ImportError, RuntimeError):
        version = ()
    require(version >= (12, 8), "needs CuPy and NVRTC 12.8 or later: the cuda-check extra")
    assert version[0] == int(os.environ.get("GPUSOLVE_NVRTC", version[0]))


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("file", sorted({kernel.file for kernel in kernels().values()}))
def test_no_warning_no_spill_no_static_shared_memory(file, architecture):
    log, reports = compile_file(file, architecture)
    assert reports and "warning" not in log.lower(), log
    for name, report in reports.items():
        # All shared memory is dynamic, so the launch code's limit is the only one.
        assert (report.spilled, report.static_shared) == (0, 0), name
        assert report.registers * 256 <= 65536, name
