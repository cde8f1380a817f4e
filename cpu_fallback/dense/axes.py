"""Annealing where the distance is a sum over axes, as on a grid.

The field is then such a sum too. ``field[plane][i]`` is what facility i would pay along one axis at
one coordinate, so a swap updates at most (width + height) * n entries. A visit prices every partner
exactly, a vector at a time, and takes the first that passes.

Deltas only compare a facility's entries along one axis. So the change that most planes of an axis
would share is left out, and those planes are not touched. On a grid, that is about half of them.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import local, member, reshaped, view, views
from cpu_fallback.dense.field import add_multiple, difference
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import mix, stream_for
from cpu_fallback.vectors import (
    WIDTH,
    add,
    bits,
    converted,
    copy,
    either,
    equal,
    first_bit,
    less,
    line_width,
    load,
    load_column,
    load_like,
    load_line,
    looked_up,
    multiply,
    select,
    shifted,
    store,
    subtract,
    to_float,
)

NOISE_WINDOWS, WIDTH_BITS, WORD = 4096, 4, 64
MOST_PLANES = 128
QUAD = 4  # the partners of a thread on a GPU, which loads their noise at once
# A lane's rows by facility. Each axis then has one of coordinates.
OWN, DELTA, CHANGE, COORDINATES = 0, 1, 2, 3


class _Walker(NamedTuple):
    """A lane and its tables."""

    assignment: Record
    field: Record
    rows: Record
    flow: Record
    steps: Record
    common: Record
    linear: Record
    first: Record
    axes: int
    has_linear: bool
    is_plane: bool  # it has two short axes and no linear costs


@inline
def _walker(lane: Record, tables: Record) -> _Walker:
    axes, has_linear = tables.coordinate.shape[0], tables.linear.shape[1] > 1
    return _Walker(
        assignment=lane.assignment,
        field=lane.field,
        rows=lane.rows,
        flow=tables.flow,
        steps=tables.steps,
        common=tables.common,
        linear=tables.linear,
        first=tables.first,
        axes=axes,
        has_linear=has_linear,
        is_plane=axes == 2 and tables.steps.shape[1] == WIDTH and not has_linear,
    )


@inline
def _in_plane(walker: _Walker, stride: int) -> _Walker:
    """The same walker, with constants for all that ``is_plane`` implies."""
    return _Walker(
        assignment=walker.assignment,
        field=reshaped(walker.field, walker.field.shape[0], stride),
        rows=reshaped(walker.rows, COORDINATES + 2, stride),
        flow=reshaped(walker.flow, walker.flow.shape[0], stride),
        steps=reshaped(walker.steps, walker.steps.shape[0], WIDTH),
        common=reshaped(walker.common, walker.common.shape[0], WIDTH),
        linear=walker.linear,
        first=walker.first,
        axes=2,
        has_linear=False,
        is_plane=True,
    )


@inline
def _extent(walker: _Walker, axis: int) -> int:
    return walker.first[axis + 1] - walker.first[axis]


@inline
def _strips(walker: _Walker, axis: int) -> int:
    return either(walker.steps.shape[1] == WIDTH, 1, (_extent(walker, axis) + WIDTH - 1) // WIDTH)


@inline
def _within(walker: _Walker, values: Record, coordinates: Record, strip: int) -> Record:
    """0 where the coordinate is not among the WIDTH of this strip."""
    if walker.steps.shape[1] == WIDTH:
        return values
    return select(equal(shifted(coordinates, WIDTH_BITS), strip), values, multiply(0, values))


@inline
def _linear_cost(walker: _Walker, i: int) -> int:
    return walker.linear[0][i][walker.assignment[i]] if walker.has_linear else 0


@piece
def _fill(walker: _Walker, coordinate: Record) -> None:
    size, own = walker.assignment.shape[0], walker.rows[OWN]
    for i in range(size):
        own[i] = _linear_cost(walker, i)
    for axis in range(walker.axes):
        coordinates = walker.rows[COORDINATES + axis]
        for i in range(size):
            coordinates[i] = coordinate[axis][walker.assignment[i]]
        for plane in range(walker.first[axis], walker.first[axis + 1]):
            row = walker.field[plane]
            for i in range(row.shape[0]):
                row[i] = 0
            for j in range(size):
                add_multiple(row, walker.steps[plane][coordinates[j]], walker.flow[j])
        for i in range(size):
            own[i] += walker.field[walker.first[axis] + coordinates[i]][i]


@inline
def _price_all(walker: _Walker, r: int) -> None:
    """The delta of swapping r with each facility."""
    rows, field, flow, line = walker.rows, walker.field, walker.flow[r], line_width(walker.flow)
    deltas, own, paid = rows[DELTA], rows[OWN], rows[OWN][r]
    for base in range(0, flow.shape[0], line):
        store(deltas, base, subtract(-paid, load_line(own, base)))
    if walker.has_linear:
        wanted, offered = walker.linear[0][r], walker.linear[1][walker.assignment[r]]
        for s in range(walker.assignment.shape[0]):
            deltas[s] += wanted[walker.assignment[s]] + offered[s]
    for axis in range(walker.axes):
        first, coordinates = walker.first[axis], rows[COORDINATES + axis]
        plane = first + coordinates[r]
        for strip in range(_strips(walker, axis)):
            # LLVM shuffles only by tables that are loaded before the loop.
            costs = load_column(field, first + WIDTH * strip, r)
            lengths = multiply(2, load(walker.steps[plane], WIDTH * strip))
            for base in range(0, flow.shape[0], line):
                at = load_line(coordinates, base)
                moved = add(load_line(field[plane], base), looked_up(costs, at))
                moved = add(moved, multiply(load_line(flow, base), looked_up(lengths, at)))
                store(deltas, base, add(load_line(deltas, base), _within(walker, moved, at, strip)))


@inline
def _price_in_plane(walker: _Walker, r: int) -> None:
    """As ``_price_all``, in one pass, for two short axes whose four tables fit registers."""
    rows, field, flow, width = walker.rows, walker.field, walker.flow[r], walker.first[1]
    xs, ys, own = rows[COORDINATES], rows[COORDINATES + 1], rows[OWN]
    x, y = xs[r], width + ys[r]
    x_costs, y_costs = subtract(load_column(field, 0, r), own[r]), load_column(field, width, r)
    x_steps, y_steps = multiply(2, load(walker.steps[x], 0)), multiply(2, load(walker.steps[y], 0))
    for base in range(0, flow.shape[0], line_width(flow)):
        at_x, at_y = load_line(xs, base), load_line(ys, base)
        theirs = add(load_line(field[x], base), load_line(field[y], base))
        ours = add(looked_up(x_costs, at_x), looked_up(y_costs, at_y))
        apart = add(looked_up(x_steps, at_x), looked_up(y_steps, at_y))
        link = multiply(load_line(flow, base), apart)
        store(rows[DELTA], base, add(add(subtract(theirs, load_line(own, base)), ours), link))


@inline
def _partner(walker: _Walker, heat: float, noise: Record, draw: int) -> int:
    """The first that passes by the deltas, from a random quad on; or -1.

    A swap that changes nothing never passes, or those within a hierarchy's groups would take every
    visit. Every partner is tested, because a branch on each line would be mispredicted.
    """
    size, deltas = walker.assignment.shape[0], walker.rows[DELTA]
    quads = (size + QUAD - 1) // QUAD
    at, start = draw & (NOISE_WINDOWS - QUAD), ((draw >> 31) * quads >> 32) * QUAD
    first = first_from_start = -1
    for top in range(deltas.shape[0] - WORD, -1, -WORD):
        passed = 0
        for offset in range(0, WORD, line_width(deltas)):
            some = load_line(deltas, top + offset)
            limits = multiply(heat, load_like(noise, at + top + offset, some))
            passed |= (bits(less(to_float(some), limits)) & ~bits(equal(some, 0))) << offset
        passed &= either(size - top < WORD, (1 << (size - top)) - 1, -1)
        later = either(start - top < WORD, passed & (-1 << max(start - top, 0)), 0)
        first = either(passed != 0, top + first_bit(passed), first)
        first_from_start = either(later != 0, top + first_bit(later), first_from_start)
    return either(first_from_start >= 0, first_from_start, first)


@inline
def _add_to_planes(walker: _Walker, factors: Record, top: int, planes: int) -> None:
    """``planes`` has a bit for each that changes, from the ``top`` one on."""
    change = walker.rows[CHANGE]
    while planes:
        plane = top + first_bit(planes)
        planes &= planes - 1
        add_multiple(walker.field[plane], factors[plane], change)


@inline
def _swap(walker: _Walker, r: int, s: int) -> None:
    rows, assignment, factors = walker.rows, walker.assignment, local(np.int32, 1, MOST_PLANES)[0]
    change, own, link = rows[CHANGE], rows[OWN], walker.flow[r][s]
    difference(change, walker.flow[r], walker.flow[s])
    assignment[r], assignment[s] = assignment[s], assignment[r]
    r_pays, s_pays, top, planes = _linear_cost(walker, r), _linear_cost(walker, s), 0, 0
    for axis in range(walker.axes):
        first, coordinates = walker.first[axis], rows[COORDINATES + axis]
        here, there = coordinates[r], coordinates[s]
        left, reached = walker.steps[first + here], walker.steps[first + there]
        common = walker.common[first + here][there]
        r_pays += walker.field[first + there][r] + link * (left[there] + common)
        s_pays += walker.field[first + here][s] + link * (left[there] - common)
        for strip in range(_strips(walker, axis)):
            offset = WIDTH * strip
            steps = subtract(subtract(load(reached, offset), load(left, offset)), common)
            for base in range(0, change.shape[0], line_width(change)):
                at = load_line(coordinates, base)
                gained = multiply(load_line(change, base), looked_up(steps, at))
                store(own, base, add(load_line(own, base), _within(walker, gained, at, strip)))
            if not walker.is_plane and first + offset + WIDTH > top + WORD:
                _add_to_planes(walker, factors, top, planes)
                top, planes = first + offset, 0
            store(factors, first + offset, converted(factors, steps))
            is_plane_of_axis = (1 << min(_extent(walker, axis) - offset, WIDTH)) - 1
            planes |= (~bits(equal(steps, 0)) & is_plane_of_axis) << (first + offset - top)
        coordinates[r], coordinates[s] = there, here
    # The field comes last, since the next visit would wait for single stores that follow it.
    own[r], own[s] = r_pays, s_pays
    _add_to_planes(walker, factors, top, planes)


@inline
def _visit(walker: _Walker, lane: Record, heat: Record, noise: Record, visits: Record) -> None:
    stream, first, count = visits
    size, temperature = walker.assignment.shape[0], heat.temperature[0]
    r, excess, moves = first % size, lane.excess[0], 0
    for visit in range(first, first + count):
        if walker.is_plane:
            _price_in_plane(walker, r)
        else:
            _price_all(walker, r)
        s = _partner(walker, temperature, noise, mix(stream + visit))
        if s >= 0:
            excess += walker.rows[DELTA][s]
            _swap(walker, r, s)
            moves += 1
            if excess < 0:
                excess = 0
                copy(lane.best_assignment, walker.assignment)
        r += 1
        if r == size:
            r = 0
            temperature *= heat.cooling[0]
    heat.temperature[0], lane.excess[0] = temperature, excess
    lane.moves[0] += moves


@kernel
def anneal_axes(
    start: int,
    stop: int,
    heats: Record,
    lanes: Record,
    tables: Record,
    noise: Record,
    key: int,
    first: int,
    count: int,
) -> None:
    for index in range(start, stop):
        heat, lane = member(heats, index), member(lanes, index)
        rest = lane, heat, view(noise), (stream_for(key, index, 0), first, count)
        walker = _walker(lane, views(tables))
        if first == 0:
            _fill(walker, view(tables.coordinate))
        # Counting the turns of such short loops takes as long as their work, unless it is constant.
        if walker.is_plane and walker.flow.shape[1] == 2 * WORD:
            _visit(_in_plane(walker, 2 * WORD), *rest)
        else:
            _visit(walker, *rest)
