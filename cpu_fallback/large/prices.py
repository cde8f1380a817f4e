"""The costs of whole assignments, in bands of facilities."""

import numpy as np

from cpu_fallback.arrays import local, member, views
from cpu_fallback.jit import Record, kernel, piece
from cpu_fallback.large.tables import (
    CHUNK,
    GROUP,
    MOST_AXES,
    gather_distances,
    has_linear,
    linear_cost,
    look_up_coordinates,
)


@piece
def _price_band(places: Record, tables: Record, linear_share: int, top: int) -> int:
    lengths, placed = local(np.int16, 1, CHUNK)[0], local(np.float32, MOST_AXES, CHUNK)
    bottom, cost = min(top + GROUP, places.shape[0]), 0
    for first in range(0, bottom, CHUNK):
        look_up_coordinates(placed, tables, places, first, min(CHUNK, bottom - first))
        for i in range(top, bottom):
            count = min(CHUNK, i - first)
            for term in range(tables.flows.shape[0]):
                flow = tables.flows[term][i]
                gather_distances(lengths, tables, term, places[i], placed, places, first, count)
                for j in range(count):
                    cost += flow[first + j] * lengths[j]
    if has_linear(tables):
        for i in range(top, bottom):
            cost += linear_cost(tables, i, places[i], linear_share)
    return cost


@kernel
def price_layouts(
    start: int,
    stop: int,
    layouts: Record,
    tables: Record,
    linear_share: int,
    first: int,
    count: int,
) -> None:
    for job in range(first + start, first + stop):
        lane, band = divmod(job, layouts.price.shape[1])
        layout = member(layouts, lane)
        cost = _price_band(layout.assignment, views(tables), linear_share, band * GROUP)
        layout.price[band] = cost
