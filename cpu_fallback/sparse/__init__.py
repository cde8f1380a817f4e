from cpu_fallback.primitive import Primitive


class SparseKernels:
    propose = Primitive("sparse.matching")
    survey = Primitive("sparse.borders")
    anneal_borders = Primitive("sparse.borders")
    begin_round = Primitive("sparse.refinement")
    anneal_tiles = Primitive("sparse.refinement")
