from cpu_fallback.primitive import Primitive


class SparseKernels:
    begin_round = Primitive("sparse.refinement")
    anneal_tiles = Primitive("sparse.refinement")
