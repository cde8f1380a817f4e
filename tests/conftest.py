import os
import shutil
import sys
from pathlib import Path

import pytest

from cpu_fallback.backend import CpuBackend
from cuda_kernels import backend as cuda_backend
from cuda_kernels.device import CudaUnavailableError
from tests.cuda.host_cupy import HostCupy


def require(condition, reason):
    """Skip on a developer's machine; in CI, fail."""
    if not condition:
        (pytest.fail if os.environ.get("GPUSOLVE_NO_SKIPS") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("GPUSOLVE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public instances are missing; set GPUSOLVE_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def harness(tmp_path_factory):
    require(shutil.which("g++"), "the CUDA harness needs g++")
    base = tmp_path_factory.getbasetemp()
    return HostCupy(base.parent if "PYTEST_XDIST_WORKER" in os.environ else base)


@pytest.fixture
def host_cupy(harness, monkeypatch):
    """The harness in CuPy's place, with its settings back at their defaults."""
    harness.__init__(harness.folder)
    monkeypatch.setitem(sys.modules, "cupy", harness)
    monkeypatch.setattr(cuda_backend, "_COMPILED", {})
    return harness


def _backend(request):
    if request.param == "cpu":
        return CpuBackend()
    if request.param == "harness":
        request.getfixturevalue("host_cupy")
    try:
        return cuda_backend.CudaBackend()
    except CudaUnavailableError as error:
        pytest.skip(str(error))


ON_DEVICE = pytest.param("gpu", marks=pytest.mark.gpu)


@pytest.fixture(params=["cpu", "harness", ON_DEVICE])
def backend(request):
    return _backend(request)


@pytest.fixture(params=["harness", ON_DEVICE])
def cuda(request):
    return _backend(request)
