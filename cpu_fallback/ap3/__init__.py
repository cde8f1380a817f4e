from cpu_fallback.primitive import Primitive


class AP3Kernels:
    restart_triplets = Primitive("ap3.local_search")
    forage = Primitive("ap3.fant")
    branch = Primitive("ap3.branch_and_bound")
    pack_triplets = Primitive("ap3.packing")
