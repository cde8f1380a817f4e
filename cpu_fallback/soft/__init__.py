from cpu_fallback.primitive import Primitive


class SoftKernels:
    gather_support = Primitive("soft.soft_assignment")
    weigh_rows = Primitive("soft.soft_assignment")
    weigh_columns = Primitive("soft.soft_assignment")
    spread_shares = Primitive("soft.soft_assignment")
    rematch = Primitive("soft.rematch")
