"""Deriving the sizes at which a launch changes, from the launch code and the kernels' constants."""

import itertools
from types import SimpleNamespace

import numpy as np

from cuda_kernels.launch import BLOCK, HEAD_BYTES, MOST_THREADS, WARP, shared_bytes
from cuda_kernels.signatures import constants, kernels


def like(dtype, *shape):
    """Stands for an array of one lane, of which a launch reads only the shape and the type."""
    return SimpleNamespace(shape=(1, *shape), dtype=np.dtype(dtype))


def staged(limit, arrays):
    """Whether each of the arrays gets into shared memory."""
    ends = [HEAD_BYTES, *(shared_bytes(limit, arrays[: k + 1]) for k in range(len(arrays)))]
    return tuple(np.diff(ends) > 0)


def sides_of(layout_at, sizes):
    """The sizes just before and just after each change of the layout."""
    layouts = {size: layout_at(size) for size in sizes}
    changes = [pair for pair in itertools.pairwise(sizes) if layouts[pair[0]] != layouts[pair[1]]]
    return sorted(set(itertools.chain(*changes)))


def planned(gpu, name, *arguments):
    """The threads and the memory that a primitive asks for. Nothing is launched."""
    plans = []
    gpu._run = lambda *_, **plan: plans.append(plan)
    try:
        getattr(gpu, name)(*arguments)
    finally:
        del gpu._run
    return plans[0]


def sides_of_strips(engine):
    """The sizes that just fill, and just overflow, each width in which its kernels cut work."""
    widths = {WARP, MOST_THREADS}
    for file in {each.file for each in kernels().values() if each.file.startswith(f"{engine}/")}:
        own = (value for name, value in constants(file).items() if name not in BLOCK)
        widths.update(value for value in own if value.bit_count() == 1)
    return sorted(width + more for width in widths if 8 <= width <= MOST_THREADS for more in (0, 1))
