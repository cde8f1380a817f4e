"""What gpusolve asks of a back end."""
