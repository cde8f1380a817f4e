"""What gpusolve asks of a back end, and how one is chosen."""
