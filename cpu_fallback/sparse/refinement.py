"""Metropolis sweeps on a sparse graph, with deltas from the two facilities' edges alone.

A swap is priced as two moves, one after the other, which counts an edge between the two rightly.
All sums are float32 in a fixed order, which the CUDA twin keeps.
"""

import numpy as np

from cpu_fallback.arrays import member, view, views
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import mix, stream_for
from cpu_fallback.vectors import (
    absolute,
    add,
    either,
    filled,
    joined,
    load_four,
    minimum,
    multiply,
    store,
    stretched,
    subtract,
    total,
)

ROW_STEP, NEAR, GROUP, THRESHOLDS, WAVE = 4, 16, 8, 1024, 32
STEEPEST = 1024
BY_AXES, EUCLIDEAN, SQUARED, CHEBYSHEV, BY_TABLE = range(5)


@inline
def _put(layout: Record, space: Record, spot: int, location: int) -> None:
    for chunk in range(space.point.shape[0]):
        store(layout.spot[chunk], 4 * spot, load_four(space.point[chunk], 4 * location))


@kernel
def begin_round(
    start: int,
    stop: int,
    tallies: Record,
    layouts: Record,
    graphs: Record,
    spaces: Record,
    tilings: Record,
    shift: int,
) -> None:
    graph, space, tiles = views(graphs), views(spaces), views(tilings)
    count, size, nodes = tiles.stride.shape[0], tiles.member.shape[0], tiles.tile_of.shape[0]
    for index in range(shift + start, min(shift + stop, count * layouts.link.shape[0])):
        layout, tile = member(layouts, index // count), index % count
        for fixed in range(size + tile, nodes, count):
            _put(layout, space, nodes + fixed, fixed)
        for slot in range(tiles.start[tile], tiles.start[tile + 1]):
            location = tiles.member[slot]
            facility = layout.occupant[location]
            _put(layout, space, facility, location)
            _put(layout, space, nodes + facility, location)
            for edge in range(graph.start[facility], graph.start[facility + 1]):
                partner = graph.partner[edge]
                is_away = tiles.tile_of[layout.assignment[partner]] != tile
                layout.link[edge] = partner + nodes * is_away


@inline
def _four_times(row: Record, index: int) -> Record:
    four = load_four(row, index)
    return joined(four, four, four, four)


@inline
def _along_axes(point: Record, others: Record, cap: Record, slope: Record) -> Record:
    apart = absolute(subtract(point, others))
    return minimum(apart, subtract(cap, multiply(slope, apart)))


@inline
def _move_by_axes(
    spot: Record, link: Record, graph: Record, axis: Record, facility: int, old: Record, new: Record
) -> Record:
    """The change in cost, spread over a vector of four edges by four axes."""
    before, after = joined(old, old, old, old), joined(new, new, new, new)
    cap, slope, sums = _four_times(axis, 4), _four_times(axis, 8), filled(spot, 0.0)
    edge, end = graph.start[facility], graph.start[facility + 1]
    while edge < end:
        others = joined(
            load_four(spot, 4 * link[edge]),
            load_four(spot, 4 * link[edge + 1]),
            load_four(spot, 4 * link[edge + 2]),
            load_four(spot, 4 * link[edge + 3]),
        )
        longer = subtract(
            _along_axes(after, others, cap, slope), _along_axes(before, others, cap, slope)
        )
        sums = add(sums, multiply(longer, stretched(load_four(graph.weight, edge))))
        edge += ROW_STEP
    return sums


@inline
def _swap_by_axes(
    layout: Record, graph: Record, space: Record, chunk: int, r: int, s: int
) -> np.float32:
    spot, axis, link = layout.spot[chunk], space.axis[chunk], layout.link
    here, there = load_four(spot, 4 * r), load_four(spot, 4 * s)
    change = _move_by_axes(spot, link, graph, axis, r, here, there)
    store(spot, 4 * r, there)
    change = add(change, _move_by_axes(spot, link, graph, axis, s, there, here))
    store(spot, 4 * r, here)
    return total(multiply(change, _four_times(axis, 0)))


@inline
def _distance(layout: Record, space: Record, metric: int, location: int, spot: int) -> np.float32:
    length = np.float32(0)
    for chunk in range(space.point.shape[0]):
        gaps = subtract(
            load_four(space.point[chunk], 4 * location), load_four(layout.spot[chunk], 4 * spot)
        )
        if metric == CHEBYSHEV:
            for axis in range(4):
                gap = space.point[chunk][4 * location + axis] - layout.spot[chunk][4 * spot + axis]
                length = max(length, abs(gap))
        else:
            length += total(multiply(gaps, gaps))
    return np.sqrt(length) if metric == EUCLIDEAN else length


@inline
def _longer(
    layout: Record, graph: Record, space: Record, metric: int, edge: int, old: int, new: int
) -> np.float32:
    spot = layout.link[edge]
    if metric == BY_TABLE:
        other = np.int32(layout.spot[0][4 * spot])
        return (space.table[new][other] - space.table[old][other]) * graph.weight[edge]
    after = _distance(layout, space, metric, new, spot)
    return (after - _distance(layout, space, metric, old, spot)) * graph.weight[edge]


@inline
def _move_by_edges(
    layout: Record, graph: Record, space: Record, metric: int, facility: int, old: int, new: int
) -> np.float32:
    a = b = c = d = np.float32(0)
    for edge in range(graph.start[facility], graph.start[facility + 1]):
        a, b, c, d = b, c, d, a + _longer(layout, graph, space, metric, edge, old, new)
    return (a + c) + (b + d)  # each sum has every fourth edge


@inline
def _price(
    layout: Record, graph: Record, space: Record, metric: int, here: int, there: int
) -> np.float32:
    r, s, delta = layout.occupant[here], layout.occupant[there], np.float32(0)
    if metric == BY_AXES:
        for chunk in range(space.point.shape[0]):
            delta += _swap_by_axes(layout, graph, space, chunk, r, s)
    else:
        delta = _move_by_edges(layout, graph, space, metric, r, here, there)
        _put(layout, space, r, there)
        delta += _move_by_edges(layout, graph, space, metric, s, there, here)
        _put(layout, space, r, here)
    if graph.linear.shape[0] > 1:
        own, other = graph.linear[r], graph.linear[s]
        delta += (own[there] - own[here]) + (other[here] - other[there])
    return delta


@inline
def _offer(layout: Record, graph: Record, space: Record, rule: Record, here: int, draw: int) -> int:
    """A location near this one or near a partner's, at a rank that is about log-uniform."""
    facility, nodes = layout.occupant[here], layout.assignment.shape[0]
    first = graph.start[facility]
    degree = graph.start[facility + 1] - first
    partner = layout.link[first + ((draw >> 39) * degree >> 24)]
    is_own = (draw >> 10 & 255 < rule.own_share) | (partner >= nodes) | (degree == 0)
    centre = layout.assignment[either(is_own, facility, partner)]
    rank = (draw >> 26 & NEAR - 1) >> (draw >> 30 & 3)
    close = space.near[centre][rank]
    wide = space.near_group[centre // GROUP][rank] * GROUP + (draw >> 32 & GROUP - 1)
    wide = min(wide, layout.occupant.shape[0] - 1)
    return either(draw >> 18 & 255 < rule.wide_share, wide, close)


@piece
def _draw_wave(
    wave: Record,
    layout: Record,
    graph: Record,
    space: Record,
    tiles: Record,
    rule: Record,
    tile: int,
    stream: int,
    number: int,
) -> int:
    """List the offers of a wave that are worth pricing, and return how many there are."""
    base, stride, start = tiles.start[tile], tiles.stride[tile], graph.start
    members, listed = tiles.start[tile + 1] - base, 0
    slot = number * WAVE * stride % members
    for visit in range(number * WAVE, (number + 1) * WAVE):
        here, draw = tiles.member[base + slot], mix(stream + visit)
        slot += stride - members * (slot + stride >= members)
        there = _offer(layout, graph, space, rule, here, draw)
        there = either(tiles.tile_of[there] == tile, there, here)
        r, s = layout.occupant[here], layout.occupant[there]
        # A hub is slow to price, so it moves on its own visits and not on each of its leaves'.
        is_modest = start[s + 1] - start[s] <= 8 * (start[r + 1] - start[r]) + 64
        wave[listed], wave[listed + 1], wave[listed + 2] = here, there, draw & THRESHOLDS - 1
        listed += 3 * (is_modest & (there != here))
    return listed


@inline
def _settle(
    tally: Record,
    layout: Record,
    here: int,
    there: int,
    delta: np.float32,
    thresholds: Record,
    luck: int,
    chunks: int,
) -> None:
    """Swap if the delta passes. A branch on that would be mispredicted too often."""
    r, s, passes = layout.occupant[here], layout.occupant[there], delta < thresholds[luck]
    to_here, to_there = either(passes, s, r), either(passes, r, s)
    for chunk in range(chunks):
        spot = layout.spot[chunk]
        own, other = load_four(spot, 4 * r), load_four(spot, 4 * s)
        store(spot, 4 * r, either(passes, other, own))
        store(spot, 4 * s, either(passes, own, other))
    layout.assignment[r], layout.assignment[s] = (
        either(passes, there, here),
        either(passes, here, there),
    )
    layout.occupant[here], layout.occupant[there] = to_here, to_there
    tally.moves[0] += passes
    rise = np.int32(min(max(delta * thresholds[THRESHOLDS], np.float32(0)), np.float32(STEEPEST)))
    tally.offered[0] += rise
    tally.climbed[0] += rise * passes


@piece
def _try_plain_wave(
    tally: Record, layout: Record, graph: Record, space: Record, thresholds: Record, listed: int
) -> None:
    """The common case in a loop of its own: up to four axes, and no linear term."""
    wave = tally.wave
    for i in range(0, listed, 3):
        here, there = wave[i], wave[i + 1]
        delta = _swap_by_axes(
            layout, graph, space, 0, layout.occupant[here], layout.occupant[there]
        )
        _settle(tally, layout, here, there, delta, thresholds, wave[i + 2], 1)


@piece
def _try_wave(
    tally: Record,
    layout: Record,
    graph: Record,
    space: Record,
    thresholds: Record,
    listed: int,
    metric: int,
) -> None:
    wave = tally.wave
    for i in range(0, listed, 3):
        here, there = wave[i], wave[i + 1]
        delta = _price(layout, graph, space, metric, here, there)
        _settle(tally, layout, here, there, delta, thresholds, wave[i + 2], space.point.shape[0])


@kernel
def anneal_tiles(
    start: int,
    stop: int,
    tallies: Record,
    layouts: Record,
    graphs: Record,
    spaces: Record,
    tilings: Record,
    thresholds: Record,
    rule: Record,
    shift: int,
    first: int,
    count: int,
) -> None:
    graph, space, tiles = views(graphs), views(spaces), views(tilings)
    is_plain = rule.metric == BY_AXES and space.point.shape[0] == graph.linear.shape[0] == 1
    for index in range(start, min(stop, tiles.stride.shape[0] * layouts.link.shape[0] - shift)):
        lane, tile = divmod(shift + index, tiles.stride.shape[0])
        tally, layout = member(tallies, index), member(layouts, lane)
        stream = stream_for(rule.key, lane, tile)
        for number in range(first, first + count):
            listed = _draw_wave(tally.wave, layout, graph, space, tiles, rule, tile, stream, number)
            if is_plain:
                _try_plain_wave(tally, layout, graph, space, view(thresholds), listed)
            else:
                _try_wave(tally, layout, graph, space, view(thresholds), listed, rule.metric)
