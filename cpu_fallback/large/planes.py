"""The field per axis of a whole layout: sums of the flows by coordinate, times the steps."""

import numpy as np

from cpu_fallback.arrays import local, member, views
from cpu_fallback.jit import Record, kernel, piece
from cpu_fallback.large.tables import GROUP
from cpu_fallback.vectors import WIDTH, add, converted, filled, load, multiply, store

LONGEST_AXIS = 128


@piece
def _fill_band(
    layout: Record, tables: Record, planes: Record, lane: int, top: int, axis: int
) -> None:
    places, coordinate, first = layout.assignment, planes.coordinate[axis], planes.first[axis]
    extent, rows = planes.first[axis + 1] - first, min(GROUP, places.shape[0] - top)
    sums, paid = local(np.int32, LONGEST_AXIS, GROUP), local(np.int32, 1, GROUP)[0]
    for k in range(extent):
        for base in range(0, GROUP, WIDTH):
            store(sums[k], base, filled(paid, 0))
    # The flows are symmetric, so a band's columns stand for its rows.
    for j in range(places.shape[0]):
        row, flows = sums[coordinate[places[j]]], tables.flows[0][j]
        for base in range(0, rows, WIDTH):
            store(row, base, add(load(row, base), converted(row, load(flows, top + base))))
    for plane in range(first, first + extent):
        steps = planes.steps[plane]
        a = b = c = d = filled(paid, 0)
        for k in range(extent):
            a = add(a, multiply(steps[k], load(sums[k], 0)))
            b = add(b, multiply(steps[k], load(sums[k], WIDTH)))
            c = add(c, multiply(steps[k], load(sums[k], 2 * WIDTH)))
            d = add(d, multiply(steps[k], load(sums[k], 3 * WIDTH)))
        store(paid, 0, a)
        store(paid, WIDTH, b)
        store(paid, 2 * WIDTH, c)
        store(paid, 3 * WIDTH, d)
        for i in range(rows):
            planes.field[lane][top + i][plane] = paid[i]


@kernel
def fill_planes(
    start: int, stop: int, layouts: Record, tables: Record, planes: Record, first: int, count: int
) -> None:
    for job in range(first + start, first + stop):
        number, axis = divmod(job, planes.coordinate.shape[0])
        lane, band = divmod(number, layouts.price.shape[1])
        _fill_band(member(layouts, lane), views(tables), views(planes), lane, GROUP * band, axis)
