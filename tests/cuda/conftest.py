import pytest

from cuda_kernels.backend import CudaBackend
from cuda_kernels.dense import shapes
from mock_gpu.driver import MODELS
from tests.cuda.test_parity import CHECKED


@pytest.fixture(params=MODELS)
def gpu(request, mock_gpu, edit_kernels, monkeypatch):
    """The back end on each modelled GPU, with kernels that check their indices."""
    import cupy

    mock_gpu.reset(request.param)
    mock_gpu.detects_races = False
    edit_kernels(lambda source: CHECKED + source)
    architecture = "75" if mock_gpu.capability < 80 else "80"
    monkeypatch.setattr("cupy.cuda.compiler._get_arch", lambda: architecture)
    monkeypatch.setattr(shapes.Tuner, "is_settled", True)
    cupy.clear_memo()
    yield CudaBackend()
    cupy.clear_memo()
