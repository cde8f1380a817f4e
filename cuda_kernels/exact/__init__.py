from cuda_kernels.launch import WARP, Launcher, primitive


class ExactKernels(Launcher):
    explore = primitive("explore", WARP)
