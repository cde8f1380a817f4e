"""A GPU for machines without one: the real CuPy and NVRTC, on a driver that interprets their PTX.

It finds races and counts work. It knows nothing of machine code, of the real driver, or of time.
"""
