from cpu_fallback.primitive import Primitive


class ExactKernels:
    explore = Primitive("exact.branch_and_bound")
