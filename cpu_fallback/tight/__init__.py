from cpu_fallback.primitive import Primitive


class TightKernels:
    fill_ladders = Primitive("tight.ladders")
    climb_ladders = Primitive("tight.ladders")
