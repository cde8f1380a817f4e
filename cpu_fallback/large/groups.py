"""Subproblems: a group of locations and their occupants, with all else held still.

A group's places are its *slots*. ``field[x][y]`` is what the occupant of slot x would cost in slot
y, modulo 2³². Setting it up is a product over all the facilities, or on a grid a look-up in the
layout's field per axis. A swap then costs GROUP² alone.
"""

import numpy as np

from cpu_fallback.arrays import local, member, view, views
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.large.pairs import pair_products
from cpu_fallback.large.tables import (
    CHUNK,
    GROUP,
    MOST_AXES,
    gather_distances,
    has_linear,
    linear_cost,
    look_up_coordinates,
)
from cpu_fallback.random import mix, stream_for
from cpu_fallback.vectors import (
    WIDTH,
    add,
    bits,
    converted,
    equal,
    filled,
    first_bit,
    less,
    load,
    multiply,
    store,
    subtract,
    to_float,
    whole_total,
)

NOISE_WINDOWS, ONE = 4096, 1 << 16
TERM_ROWS = 2 * GROUP
COLDEST, HOTTEST = np.float32(1e-3), np.float32(1e7)
LEAST_RATIO, GREATEST_RATIO = np.float32(0.06), np.float32(16)


@piece
def _add_dot_products(
    field: Record, flows: Record, who: Record, lengths: Record, at: Record
) -> None:
    """Add the occupants' flows times four rows of distances to four columns of the field."""
    first, count, column = at
    p, q, r, s = lengths[0], lengths[1], lengths[2], lengths[3]
    for x in range(0, GROUP, 2):
        upper, lower = flows[who[x]], flows[who[x + 1]]
        a = b = c = d = e = f = g = h = pair_products(filled(p, 0), filled(p, 0))
        for j in range(0, count, WIDTH):
            above, beneath = load(upper, first + j), load(lower, first + j)
            a, e = _add_both(a, e, above, beneath, load(p, j))
            b, f = _add_both(b, f, above, beneath, load(q, j))
            c, g = _add_both(c, g, above, beneath, load(r, j))
            d, h = _add_both(d, h, above, beneath, load(s, j))
        _add_totals(field[x], column, a, b, c, d)
        _add_totals(field[x + 1], column, e, f, g, h)


@inline
def _add_both(a: Record, b: Record, above: Record, beneath: Record, lengths: Record) -> Record:
    return add(a, pair_products(above, lengths)), add(b, pair_products(beneath, lengths))


@inline
def _add_totals(row: Record, column: int, a: Record, b: Record, c: Record, d: Record) -> None:
    row[column] += whole_total(a)
    row[column + 1] += whole_total(b)
    row[column + 2] += whole_total(c)
    row[column + 3] += whole_total(d)


@piece
def _fill_field(field: Record, tables: Record, layout: Record, who: Record, where: Record) -> None:
    lengths, placed = local(np.int16, 4, CHUNK), local(np.float32, MOST_AXES, CHUNK)
    places = layout.assignment
    for first in range(0, places.shape[0], CHUNK):
        count = min(CHUNK, places.shape[0] - first)
        look_up_coordinates(placed, tables, places, first, count)
        for term in range(tables.flows.shape[0]):
            for column in range(0, GROUP, 4):
                for k in range(4):
                    row, y = lengths[k], column + k
                    gather_distances(row, tables, term, where[y], placed, places, first, count)
                    if first <= who[y] < first + count:
                        row[who[y] - first] = 0
                _add_dot_products(field, tables.flows[term], who, lengths, (first, count, column))


@piece
def _read_planes(
    field: Record, planes: Record, lane: int, who: Record, where: Record, flow: Record
) -> None:
    """The constant distance counts alike in every slot, but for the flow to the slot's occupant."""
    at = local(np.int32, 1, GROUP)[0]
    for axis in range(planes.coordinate.shape[0]):
        for y in range(GROUP):
            at[y] = planes.first[axis] + planes.coordinate[axis][where[y]]
        for x in range(GROUP):
            row, paid = field[x], planes.field[lane][who[x]]
            for y in range(GROUP):
                row[y] += paid[at[y]]
    for x in range(GROUP):
        for base in range(0, GROUP, WIDTH):
            link = multiply(planes.constant[0], converted(at, load(flow[x], base)))
            store(field[x], base, subtract(load(field[x], base), link))


@piece
def _fill_inner(flow: Record, distance: Record, tables: Record, who: Record, where: Record) -> None:
    """The flows and the distances within the group, with a row per term and slot."""
    placed = local(np.float32, MOST_AXES, GROUP)
    look_up_coordinates(placed, tables, where, 0, GROUP)
    for term in range(tables.flows.shape[0]):
        for x in range(GROUP):
            amounts, row = tables.flows[term][who[x]], term * GROUP + x
            for y in range(GROUP):
                flow[row][y] = amounts[who[y]]
            gather_distances(distance[row], tables, term, where[x], placed, where, 0, GROUP)
            distance[row][x] = 0


@inline
def _swap_rows(upper: Record, lower: Record) -> None:
    for base in range(0, GROUP, WIDTH):
        kept = load(upper, base)
        store(upper, base, load(lower, base))
        store(lower, base, kept)


@inline
def _swap(group: Record, terms: int, x: int, y: int) -> None:
    field, flow, distance, own, who = group
    u, w = local(np.int32, 1, GROUP)[0], local(np.int32, 1, GROUP)[0]
    for top in range(0, terms * GROUP, GROUP):
        for base in range(0, GROUP, WIDTH):
            pull = converted(u, subtract(load(flow[top + x], base), load(flow[top + y], base)))
            step = subtract(load(distance[top + y], base), load(distance[top + x], base))
            store(u, base, pull)
            store(w, base, converted(w, step))
            store(own, base, add(load(own, base), multiply(pull, load(w, base))))
        a, b, c, d = load(w, 0), load(w, WIDTH), load(w, 2 * WIDTH), load(w, 3 * WIDTH)
        for slot in range(GROUP):
            row, factor, amounts = field[slot], u[slot], flow[top + slot]
            store(row, 0, add(load(row, 0), multiply(a, factor)))
            store(row, WIDTH, add(load(row, WIDTH), multiply(b, factor)))
            store(row, 2 * WIDTH, add(load(row, 2 * WIDTH), multiply(c, factor)))
            store(row, 3 * WIDTH, add(load(row, 3 * WIDTH), multiply(d, factor)))
            amounts[x], amounts[y] = amounts[y], amounts[x]
        _swap_rows(flow[top + x], flow[top + y])
    _swap_rows(field[x], field[y])
    own[x], own[y] = field[x][x], field[y][y]
    who[x], who[y] = who[y], who[x]


@inline
def _best_offer(
    group: Record, x: int, members: int, temperature: float, noise: Record, at: int
) -> tuple[int, int]:
    """The slot whose delta is furthest below its random threshold, or -1; and that delta."""
    field, flow, distance, own, _ = group
    deltas, margins = local(np.int32, 1, GROUP)[0], local(np.float32, 1, GROUP)[0]
    for y in range(GROUP):
        deltas[y] = field[y][x]
    offers = 0
    for base in range(0, GROUP, WIDTH):
        delta = add(load(deltas, base), subtract(load(field[x], base), load(own, base)))
        pair = multiply(
            converted(own, load(flow[x], base)), converted(own, load(distance[x], base))
        )
        delta = subtract(add(delta, add(pair, pair)), own[x])
        margin = subtract(to_float(delta), multiply(load(noise, at + base), temperature))
        store(deltas, base, delta)
        store(margins, base, margin)
        # A delta of 0 is a swap of twins, or of the visitor with itself.
        offers |= (bits(less(margin, 0.0)) & ~bits(equal(delta, 0))) << base
    if members < GROUP:
        offers &= (1 << members) - 1
    best, lowest = -1, np.float32(0)
    while offers:
        y = first_bit(offers)
        offers &= offers - 1
        if margins[y] < lowest:
            best, lowest = y, margins[y]
    return best, deltas[max(best, 0)]


@piece
def _anneal_group(
    layout: Record,
    tables: Record,
    planes: Record,
    order: Record,
    noise: Record,
    rule: Record,
    at: Record,
) -> None:
    lane, number = at
    groups = layout.tally.shape[0]
    start = number * order.shape[0] // groups
    members = (number + 1) * order.shape[0] // groups - start
    who, where = local(np.int32, 1, GROUP)[0], local(np.int32, 1, GROUP)[0]
    field, own = local(np.int32, GROUP, GROUP), local(np.int32, 1, GROUP)[0]
    flow, distance = local(np.int16, TERM_ROWS, GROUP), local(np.int16, TERM_ROWS, GROUP)
    for x in range(GROUP):  # the slots past the last member repeat it, and get no offers
        where[x] = order[start + min(x, members - 1)]
        who[x] = layout.occupant[where[x]]
    for x in range(GROUP):
        for y in range(GROUP):
            field[x][y] = 0
        if has_linear(tables):
            for y in range(GROUP):
                field[x][y] = linear_cost(tables, who[x], where[y], rule.linear_share)
    _fill_inner(flow, distance, tables, who, where)
    if rule.has_planes:
        _read_planes(field, planes, lane, who, where, flow)
    else:
        _fill_field(field, tables, layout, who, where)
    for x in range(GROUP):
        own[x] = field[x][x]
    group, stream = (field, flow, distance, own, who), stream_for(rule.key, lane, number)
    temperature = np.float32(0) if rule.is_quench else layout.temperature[0]
    moves = uphill = change = quiet = x = 0
    for visit in range(rule.visits):
        window = mix(stream + visit) & (NOISE_WINDOWS - 1)
        y, delta = _best_offer(group, x, members, temperature, noise, window)
        quiet += 1
        if y >= 0:
            _swap(group, tables.flows.shape[0], x, y)
            moves, uphill, change, quiet = moves + 1, uphill + (delta > 0), change + delta, 0
        if rule.is_quench and quiet == members:
            break
        x = x + 1 if x + 1 < members else 0
    for x in range(members):
        layout.occupant[where[x]] = who[x]
    tally = layout.tally[number]
    tally[0], tally[1], tally[2] = moves, uphill, change


@kernel
def anneal_groups(
    start: int,
    stop: int,
    layouts: Record,
    tables: Record,
    planes: Record,
    order: Record,
    noise: Record,
    rule: Record,
    first: int,
    count: int,
) -> None:
    for job in range(first + start, first + stop):
        lane, number = divmod(job, rule.groups)
        layout, at = member(layouts, lane), (lane, rule.first_group + number)
        _anneal_group(layout, views(tables), views(planes), view(order), view(noise), rule, at)


@inline
def steered(temperature: float, wanted: int, made: int) -> np.floating:
    """Uphill moves grow faster than the temperature does, so it follows their fourth root."""
    ratio = np.float32(wanted + 2 * ONE) / np.float32((made + 2) * ONE)
    ratio = min(max(ratio, LEAST_RATIO), GREATEST_RATIO)
    return min(max(temperature * np.sqrt(np.sqrt(ratio)), COLDEST), HOTTEST)


@kernel
def settle_groups(start: int, stop: int, layouts: Record, rule: Record, lanes: int) -> None:
    for lane in range(start, stop):
        layout = member(layouts, lane)
        for location in range(layout.occupant.shape[0]):
            layout.assignment[layout.occupant[location]] = location
        if rule.ends_round:
            uphill = 0
            for number in range(layout.tally.shape[0]):
                tally = layout.tally[number]
                layout.moves[0] += tally[0]
                uphill += tally[1]
                layout.change[0] += tally[2]
                tally[0] = tally[1] = tally[2] = 0
            if rule.uphill:
                layout.temperature[0] = steered(layout.temperature[0], rule.uphill, uphill)
