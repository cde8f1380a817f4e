"""The CUDA back end of gpusolve. Internal: use it through ``gpusolve.solve``."""
