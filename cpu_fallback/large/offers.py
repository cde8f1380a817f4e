"""Choosing many swaps from one pass over a field."""

import numpy as np

from cpu_fallback.arrays import local, member, view, views, wrap
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.large.tables import distance_between
from cpu_fallback.random import below, mix, stream_for
from cpu_fallback.vectors import (
    WIDTH,
    add,
    bits,
    equal,
    first_bit,
    less,
    load,
    multiply,
    store,
    subtract,
    to_float,
    transpose,
)

NOISE_WINDOWS, MOST_DELAYED = 4096, 256
SQUARE = WIDTH * WIDTH


@piece
def _list_strip(state: Record, layout: Record, noise: Record, rule: Record, strip: int) -> None:
    """Against half of all the strips, those that follow it in a ring.

    The flow between the two facilities is left out here, and allowed for when an offer is taken.
    """
    field, occupant, size = state.field, layout.occupant, layout.occupant.shape[0]
    strips, top = field.shape[0] // WIDTH, strip * WIDTH
    back, deltas = local(np.int32, 1, SQUARE)[0], local(np.int32, 1, WIDTH)[0]
    lowest = local(np.float32, 1, WIDTH)[0]
    temperature = np.float32(0) if rule.is_quench else layout.temperature[0]
    stream = stream_for(rule.key, 0, strip)
    for a in range(WIDTH):
        state.offer[top + a], lowest[a] = -1, 0
    for step in range(strips // 2 + 1):
        base = (strip + step) % strips * WIDTH
        window = mix(stream + step) & (NOISE_WINDOWS - 1)
        for b in range(WIDTH):
            store(back, WIDTH * b, load(field[occupant[min(base + b, size - 1)]], top))
        transpose(back)
        for here in range(max(top, rule.held), min(top + WIDTH, size)):
            a = here - top
            delta = add(load(field[occupant[here]], base), load(back, WIDTH * a))
            delta = subtract(subtract(delta, load(state.own, base)), state.own[here])
            at = window + WIDTH * a
            margin = subtract(to_float(delta), multiply(load(noise, at), temperature))
            offers = bits(less(margin, lowest[a])) & ~bits(equal(delta, 0))
            if offers:
                store(deltas, 0, delta)
            while offers:
                b = first_bit(offers)
                offers &= offers - 1
                luck = noise[at + b] * temperature
                if rule.held <= base + b < size and np.float32(deltas[b]) - luck < lowest[a]:
                    lowest[a] = np.float32(deltas[b]) - luck
                    state.offer[here], state.luck[here] = base + b, luck


@kernel
def list_offers(
    start: int,
    stop: int,
    fields: Record,
    layouts: Record,
    noise: Record,
    rule: Record,
    first: int,
    count: int,
) -> None:
    for strip in range(first + start, first + stop):
        _list_strip(member(fields, 0), member(layouts, 0), view(noise), rule, strip)


@inline
def _step(tables: Record, term: int, here: int, there: int, other: int) -> int:
    return distance_between(tables, term, there, other) - distance_between(
        tables, term, here, other
    )


@piece
def _exact_delta(state: Record, tables: Record, swap: Record, taken: int) -> int:
    """The field's, corrected for each swap that it does not know of yet."""
    (r, s, here, there), field = swap, state.field
    delta = field[r][there] + field[s][here] - state.own[here] - state.own[there]
    delta += 2 * tables.flows[0][r][s] * distance_between(tables, 0, here, there)
    for term in range(tables.flows.shape[0]):
        upper, lower = tables.flows[term][r], tables.flows[term][s]
        for t in range(taken):
            past = state.swap[t]
            pull = upper[past[0]] - upper[past[1]] - lower[past[0]] + lower[past[1]]
            step = _step(tables, term, here, there, past[3])
            delta += pull * (step - _step(tables, term, here, there, past[2]))
    return wrap(field, delta)


@kernel
def take_offers(
    start: int, stop: int, fields: Record, layouts: Record, tables: Record, rule: Record
) -> None:
    state, layout = member(fields, 0), member(layouts, 0)
    size, tally, taken = layout.occupant.shape[0], layout.tally[0], 0
    opening = below(stream_for(rule.key, 1, 0), size)
    uphill = change = turn = 0
    while turn < size and taken < MOST_DELAYED:
        here = (opening + turn) % size
        there = state.offer[here]
        turn += 1
        # An offer of -2 marks a location whose occupant has moved.
        if there < 0 or state.offer[there] == -2:
            continue
        r, s = layout.occupant[here], layout.occupant[there]
        delta = _exact_delta(state, views(tables), (r, s, here, there), taken)
        if delta != 0 and np.float32(delta) < state.luck[here]:
            swap = state.swap[taken]
            swap[0], swap[1], swap[2], swap[3] = r, s, here, there
            layout.occupant[here], layout.occupant[there] = s, r
            state.offer[here] = state.offer[there] = -2
            taken, uphill, change = taken + 1, uphill + (delta > 0), change + delta
    state.swaps[0] = taken
    # The uphill moves are scaled to a whole pass, which a full list cuts short.
    tally[0], tally[1], tally[2] = taken, uphill * size // turn, change
