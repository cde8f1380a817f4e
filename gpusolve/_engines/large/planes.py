"""A field per axis for a whole layout, from which the subproblems of a grid read their own.

It takes one pass over the flows, where the subproblems' products take as long as twenty.
"""

from collections.abc import Callable

import numpy as np

from gpusolve._backend.records import STRIP
from gpusolve._engines.axes import Axis, axes_of, summed
from gpusolve._engines.large import protocol
from gpusolve._engines.large.protocol import LONGEST_AXIS, Planes
from gpusolve._engines.large.tables import Formula, Rounding, Side
from gpusolve._model.matrices import Dense

SMALLEST = 256  # locations on a level; below, setting a subproblem up is a small part of its work
MOST_ROWS = 1 << 14  # of the fields of a level, over all its layouts
_MOST_STRIPS = 16
_PRODUCT_WORK = 20  # of the subproblems' products, in additions for each entry of the flows


def _of_formula(formula: Formula, order: np.ndarray) -> list[Axis] | None:
    axes = []
    for along, (period, cap, weight) in zip(formula.coordinates, formula.axis, strict=True):
        values, coordinate = np.unique(along[order], return_inverse=True)
        if cap == 1 and len(values) == len(order):
            continue  # a hierarchy's innermost tier costs every pair alike
        if len(values) > LONGEST_AXIS:
            return None
        gaps = np.abs(values[:, None] - values)
        steps = np.minimum(np.minimum(gaps, period - gaps), cap) * weight * formula.unit
        if np.abs(steps - np.rint(steps)).max() > 1e-6:
            return None
        axes.append(Axis(coordinate, np.rint(steps).astype(np.int64)))
    return axes


def _axes(distance: Side, formula: Formula | None, check: Callable[[], None]) -> list[Axis] | None:
    matrix = distance.matrix
    if formula is not None:
        return _of_formula(formula, distance.order) if formula.metric == protocol.SUM else None
    if not isinstance(matrix, Dense) or matrix.stored.dtype.kind != "i" or not matrix.is_symmetric:
        return None
    axes = axes_of(matrix.stored, _MOST_STRIPS, check)
    return axes and [each._replace(coordinate=each.coordinate[distance.order]) for each in axes]


def planes_of(distance: Side, rounding: Rounding, check: Callable[[], None]) -> Planes | None:
    """On the host, with no field yet. None unless they give the tables' own distances exactly."""
    if rounding.exact_scale is None or not (axes := _axes(distance, rounding.formula, check)):
        return None
    extents, (centre, factor) = [len(each.steps) for each in axes], rounding.exact_scale
    if max(extents) > LONGEST_AXIS or sum(extents) > STRIP * _MOST_STRIPS:
        return None
    first = np.cumsum([0, *extents], dtype=np.int32)
    steps = np.zeros((first[-1], max(extents)), np.int32)
    for top, each in zip(first, axes, strict=False):
        steps[top : top + len(each.steps), : len(each.steps)] = factor * each.steps
    constant = distance.at(np.array([0]), np.array([1]))[0] - summed(axes, slice(1))[0, 1]
    return Planes(
        field=np.zeros((1, 1, 1), np.int32),
        coordinate=np.array([each.coordinate for each in axes], np.int32),
        steps=steps,
        first=first,
        constant=np.array([round(factor * (constant - centre))], np.int32),
    )


def no_planes() -> Planes:
    return Planes(*(np.zeros((1,) * axes, np.int32) for axes in (3, 2, 2, 1, 1)))


def most_waves(planes: Planes, size: int) -> int:
    """The field is filled for each wave of a round. Up to this many, that still saves time."""
    extents = np.diff(planes.first)
    return int(_PRODUCT_WORK * size / (len(extents) * size + extents @ extents))
