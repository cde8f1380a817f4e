"""The passes over a soft assignment. Each works on strips of 16 rows or columns, a vector wide.

All sums are float32 in a fixed order, and logarithms are read off a float's bits, so that the CUDA
twin gives the same bits.
"""

import numpy as np

from cpu_fallback.arrays import member, views
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.vectors import (
    WIDTH,
    absolute,
    add,
    divide,
    filled,
    less,
    load,
    maximum,
    multiply,
    rough_exp2,
    rough_log2,
    select,
    store,
    subtract,
    total,
    transpose,
)

CONTRAST, GAIN, MEMORY, LIKENESS = range(4)
NEARLY_ONE = 1.000001  # a vote of zero would let the support decay into slow, subnormal floats
FLOOR, TINY, PINNED = -60.0, 1e-9, 1e5


@inline
def _summed(strip: Record, networks: Record, term: int, node: int) -> Record:
    sums, weight = filled(strip, 0.0), networks.weight[term]
    for edge in range(networks.start[node], networks.start[node + 1]):
        sums = add(sums, multiply(load(strip, WIDTH * networks.partner[edge]), weight[edge]))
    return sums


@inline
def _unlikeness(state: Record, row: int, column: int) -> Record:
    squares = filled(state.setting, 1.0)
    for kind in range(state.feature.shape[0]):
        apart = subtract(load(state.feature[kind], column), state.feature[kind][row])
        squares = add(squares, multiply(apart, apart))
    return rough_log2(squares)


@piece
def _gather_strip(tile: Record, state: Record, networks: Record, strip: int) -> None:
    rows, setting = state.favourite.shape[0], state.setting
    strips, column = state.support.shape[0] // networks.weight.shape[0], rows + WIDTH * strip
    scale = maximum(load(state.scale, column), TINY)
    price = add(load(state.price, WIDTH * strip), rough_log2(scale))
    store(state.price, WIDTH * strip, price)
    store(state.scale, column, load(networks.mass, column))
    pins = load(networks.pin, column)
    for across in range(rows // WIDTH):
        for slot in range(WIDTH):
            row, votes = WIDTH * across + slot, filled(setting, 0.0)
            for term in range(networks.weight.shape[0]):
                votes = add(
                    votes, _summed(state.support[term * strips + strip], networks, term, row)
                )
            if networks.bonus.shape[1] > 1:
                votes = add(votes, load(networks.bonus[strip], WIDTH * row))
            votes = add(multiply(votes, setting[GAIN]), price)
            votes = subtract(votes, multiply(_unlikeness(state, row, column), setting[LIKENESS]))
            clash = multiply(absolute(subtract(pins, networks.pin[row])), PINNED)
            store(tile, WIDTH * slot, subtract(votes, clash))
        transpose(tile)
        for slot in range(WIDTH):
            store(state.matrix[across], WIDTH * (WIDTH * strip + slot), load(tile, WIDTH * slot))


@kernel
def gather_support(
    start: int, stop: int, slots: Record, states: Record, networks: Record, shift: int
) -> None:
    strips = states.price.shape[1] // WIDTH
    for index in range(start, min(stop, states.price.shape[0] * strips - shift)):
        lane, strip = divmod(shift + index, strips)
        _gather_strip(member(slots, index).tile, member(states, lane), views(networks), strip)


@piece
def _exponentiate(matrix: Record) -> None:
    highest = load(matrix, 0)
    for at in range(0, matrix.shape[0], WIDTH):
        highest = maximum(highest, load(matrix, at))
    for at in range(0, matrix.shape[0], WIDTH):
        store(matrix, at, rough_exp2(maximum(subtract(load(matrix, at), highest), FLOOR)))


@piece
def _weigh_strip(state: Record, networks: Record, strip: int) -> None:
    matrix, rows, part = (
        state.matrix[strip],
        state.favourite.shape[0],
        state.price.shape[0] // WIDTH,
    )
    whole = peak = favourite = filled(matrix, 0.0)
    for first in range(0, WIDTH * part, part):
        sums = filled(matrix, 0.0)
        for column in range(first, first + part):
            share = multiply(load(matrix, WIDTH * column), state.scale[rows + column])
            favourite = select(less(peak, share), np.float32(column), favourite)
            sums, peak = add(sums, share), maximum(peak, share)
        whole = add(whole, sums)
    store(state.scale, WIDTH * strip, divide(load(networks.mass, WIDTH * strip), add(whole, 1e-30)))
    store(state.peak, WIDTH * strip, peak)
    store(state.favourite, WIDTH * strip, favourite)


@kernel
def weigh_rows(
    start: int, stop: int, slots: Record, states: Record, networks: Record, fresh: int, shift: int
) -> None:
    strips = states.matrix.shape[1]
    for index in range(start, min(stop, states.price.shape[0] * strips - shift)):
        lane, strip = divmod(shift + index, strips)
        if fresh:
            _exponentiate(member(states, lane).matrix[strip])
        _weigh_strip(member(states, lane), views(networks), strip)


@kernel
def weigh_columns(
    start: int, stop: int, slots: Record, states: Record, networks: Record, shift: int
) -> None:
    strips, rows, mass = states.price.shape[1] // WIDTH, states.peak.shape[1], views(networks).mass
    for index in range(start, min(stop, states.price.shape[0] * strips - shift)):
        lane, strip = divmod(shift + index, strips)
        tile, state = member(slots, index).tile, member(states, lane)
        for slot in range(WIDTH):
            store(tile, WIDTH * slot, filled(tile, 0.0))
        for across in range(rows // WIDTH):
            scale, matrix = load(state.scale, WIDTH * across), state.matrix[across]
            for slot in range(WIDTH):
                share = multiply(load(matrix, WIDTH * (WIDTH * strip + slot)), scale)
                store(tile, WIDTH * slot, add(load(tile, WIDTH * slot), share))
        for slot in range(WIDTH):
            node = rows + WIDTH * strip + slot
            state.scale[node] = mass[node] / (total(load(tile, WIDTH * slot)) + np.float32(TINY))


@piece
def _spread_strip(tile: Record, state: Record, networks: Record, strip: int, term: int) -> None:
    matrix, rows, setting = state.matrix[strip], state.favourite.shape[0], state.setting
    strips, weight = state.price.shape[0] // WIDTH, networks.weight[term]
    scale, novelty = (
        multiply(load(state.scale, WIDTH * strip), setting[CONTRAST]),
        1 - setting[MEMORY],
    )
    for across in range(strips):
        for slot in range(WIDTH):
            node, sums = rows + WIDTH * across + slot, filled(matrix, 0.0)
            for edge in range(networks.start[node], networks.start[node + 1]):
                column = networks.partner[edge]
                pull = weight[edge] * state.scale[rows + column]
                sums = add(sums, multiply(load(matrix, WIDTH * column), pull))
            vote = rough_log2(add(multiply(absolute(sums), scale), NEARLY_ONE))
            store(tile, WIDTH * slot, select(less(sums, 0.0), multiply(vote, -1.0), vote))
        transpose(tile)
        support = state.support[term * strips + across]
        for slot in range(WIDTH):
            at = WIDTH * (WIDTH * strip + slot)
            kept = multiply(load(support, at), setting[MEMORY])
            store(support, at, add(kept, multiply(load(tile, WIDTH * slot), novelty)))


@kernel
def spread_shares(
    start: int, stop: int, slots: Record, states: Record, networks: Record, shift: int
) -> None:
    strips = states.matrix.shape[1]
    for index in range(start, min(stop, states.price.shape[0] * strips - shift)):
        lane, strip = divmod(shift + index, strips)
        tile, state = member(slots, index).tile, member(states, lane)
        for term in range(networks.weight.shape[0]):
            _spread_strip(tile, state, views(networks), strip, term)
