"""Updating a whole field for many swaps at once, as one matrix product.

A swap adds the outer product of a difference of two rows of flows and one of two rows of distances.
Those differences are laid out in strips, two swaps side by side, which is how 16-bit products are
summed in one instruction.
"""

import numpy as np

from cpu_fallback.arrays import local, member, views
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.large.pairs import interleaved, pair_products, repeated_pair
from cpu_fallback.large.tables import TABLE, formula_distances, has_linear
from cpu_fallback.vectors import (
    WIDTH,
    add,
    converted,
    filled,
    load,
    load_line,
    store,
    subtract,
)

TILE, MOST_DELAYED = 128, 256
STRIPS, PAIR = TILE // WIDTH, 2 * WIDTH
PANEL = MOST_DELAYED * WIDTH + PAIR  # the padding keeps the strips apart in the cache


@inline
def _flows(tables: Record, term: int, facility: int, base: int) -> Record:
    row = tables.flows[term][max(facility, 0)]
    return load(row, base) if facility >= 0 else filled(row, 0)


@inline
def _distances(tables: Record, term: int, location: int, base: int) -> Record:
    room = local(np.int16, 1, WIDTH)[0]
    if location < 0:
        return filled(room, 0)
    if tables.facts[0] == TABLE:
        return load(tables.distances[term][location], base)
    store(room, 0, converted(room, formula_distances(tables, location, tables.coordinates, base)))
    if base <= location < base + WIDTH:
        room[location - base] = 0
    return load(room, 0)


@inline
def _flow_change(tables: Record, term: int, swap: Record, base: int) -> Record:
    return subtract(_flows(tables, term, swap[0], base), _flows(tables, term, swap[1], base))


@inline
def _distance_change(tables: Record, term: int, swap: Record, base: int) -> Record:
    there = _distances(tables, term, swap[3], base)
    return subtract(there, _distances(tables, term, swap[2], base))


@piece
def _list_changes(changes: Record, state: Record, layout: Record, fill: int) -> int:
    """An even number of swaps. A facility that is filled in comes from nowhere, which is -1."""
    if fill < 0:
        count = state.swaps[0]
        for t in range(count):
            for k in range(4):
                changes[t][k] = state.swap[t][k]
    else:
        count = min(MOST_DELAYED, layout.assignment.shape[0] - fill)
        for t in range(count):
            change = changes[t]
            change[0], change[1], change[2] = fill + t, -1, -1
            change[3] = layout.assignment[fill + t]
    if count % 2:
        for k in range(4):
            changes[count][k] = -1
    return count + count % 2


@piece
def _add_product(field: Record, left: Record, right: Record, depth: int, at: Record) -> None:
    """To a square of WIDTH rows and columns."""
    top, base = at
    for i in range(0, WIDTH, 4):
        p, q, r, s = field[top + i], field[top + i + 1], field[top + i + 2], field[top + i + 3]
        a, b, c, d = load(p, base), load(q, base), load(r, base), load(s, base)
        for t in range(0, depth * WIDTH, PAIR):
            steps = load_line(right, t)
            a = add(a, pair_products(steps, repeated_pair(left, t + 2 * i)))
            b = add(b, pair_products(steps, repeated_pair(left, t + 2 * i + 2)))
            c = add(c, pair_products(steps, repeated_pair(left, t + 2 * i + 4)))
            d = add(d, pair_products(steps, repeated_pair(left, t + 2 * i + 6)))
        store(p, base, a)
        store(q, base, b)
        store(r, base, c)
        store(s, base, d)


@piece
def _begin_tile(field: Record, tables: Record, top: int, side: int) -> None:
    size = tables.flows.shape[1]
    for i in range(top, min(top + TILE, field.shape[0])):
        for location in range(side, min(side + TILE, field.shape[0])):
            is_priced = has_linear(tables) and i < size and location < size
            field[i][location] = tables.linear[i][location] if is_priced else 0


@piece
def _update_tile(state: Record, layout: Record, tables: Record, fill: int, at: Record) -> None:
    (top, side), field = at, state.field
    changes = local(np.int32, MOST_DELAYED, 4)
    left, right = local(np.int16, STRIPS, PANEL), local(np.int16, STRIPS, PANEL)
    depth = _list_changes(changes, state, layout, fill)
    rows = min(TILE, field.shape[0] - top) // WIDTH
    columns = min(TILE, field.shape[0] - side) // WIDTH
    if fill == 0:
        _begin_tile(field, tables, top, side)
    for term in range(tables.flows.shape[0]):
        for t in range(0, depth, 2):
            for strip in range(rows):
                even = _flow_change(tables, term, changes[t], top + strip * WIDTH)
                odd = _flow_change(tables, term, changes[t + 1], top + strip * WIDTH)
                store(left[strip], t * WIDTH, interleaved(even, odd))
            for strip in range(columns):
                even = _distance_change(tables, term, changes[t], side + strip * WIDTH)
                odd = _distance_change(tables, term, changes[t + 1], side + strip * WIDTH)
                store(right[strip], t * WIDTH, interleaved(even, odd))
        for row in range(rows):
            for column in range(columns):
                corner = top + row * WIDTH, side + column * WIDTH
                _add_product(field, left[row], right[column], depth, corner)
    for location in range(side, min(side + TILE, layout.occupant.shape[0])):
        if top <= layout.occupant[location] < top + TILE:
            state.own[location] = field[layout.occupant[location]][location]


@kernel
def update_field(
    start: int,
    stop: int,
    fields: Record,
    layouts: Record,
    tables: Record,
    fill: int,
    first: int,
    count: int,
) -> None:
    state, layout = member(fields, 0), member(layouts, 0)
    for job in range(first + start, first + stop):
        row, column = divmod(job, (state.field.shape[0] + TILE - 1) // TILE)
        _update_tile(state, layout, views(tables), fill, (row * TILE, column * TILE))
