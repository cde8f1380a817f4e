"""A bound on the overlap of two graphs."""

from itertools import product

import numpy as np

from gpusolve._model.qap import QAPModel


def overlap_bound(problem: QAPModel) -> int | float:
    """The cost if the heaviest edges of two graphs lay on each other, and so did their loops."""
    sign, total = (1 if problem.maximize else -1), 0
    first, second = (each.edges().tocoo() for each in (problem.flow, problem.distance))
    for are_loops, side in product((False, True), (1, -1)):
        own, other = (side * m.data[(m.row == m.col) == are_loops] for m in (first, second))
        own, other = (np.sort(each[each > 0])[::-1] for each in (sign * own, other))
        total += (own[: len(other)] * other[: len(own)]).sum().item()
    if problem.linear is not None:
        total += (sign * problem.linear).max(axis=1).sum().item()
    return sign * total
