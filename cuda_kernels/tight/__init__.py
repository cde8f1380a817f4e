from cuda_kernels.launch import MOST_THREADS, Launcher, primitive


class TightKernels(Launcher):
    fill_ladders = primitive("fill_ladders", MOST_THREADS)
    climb_ladders = primitive("climb_ladders", MOST_THREADS)
