"""Parallel tempering on moves and swaps, with overload allowed at a price.

Each rung steers its own price, so that its replica fits about a fifth of the time. Where fitting is
rare, a price that only rose would freeze the replica. So after a long wait it drops again.
"""

import numpy as np

from cpu_fallback.arrays import member, views
from cpu_fallback.dense.field import add_multiple
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import mix, stream_for
from cpu_fallback.vectors import WIDTH, add, copy, load, multiply, store, subtract

NOISE_WINDOWS = 4096
# After this many rounds without a fit the price soars, in case a small overload is worth much.
PATIENCE, SOARING = 250, 60
DEARER, FAR_DEARER, CHEAPER = np.float32(1.01), np.float32(1.3), np.float32(0.96)
FRESH_PRICE, WIDEST_PRICES = np.float32(64), np.float32(1e15)  # as multiples of the least


@inline
def _excess(room: int) -> int:
    return max(-room, 0)


@kernel
def fill_ladders(start: int, stop: int, ladders: Record, tables: Record) -> None:
    plant = views(tables)
    for index in range(start, stop):
        ladder = member(ladders, index)
        for replica in range(ladder.cost.shape[0]):
            places, field = ladder.assignment[replica], ladder.field[replica]
            room, overload, placed, both_ways = ladder.room[replica], 0, 0, 0
            copy(room, plant.capacity)
            for k in range(field.shape[0]):
                copy(field[k], plant.linear[k])
                for term in range(plant.flow.shape[0]):
                    for i in range(places.shape[0]):
                        length = plant.distance[term][places[i]][k]
                        add_multiple(field[k], length, plant.flow[term][i])
            for i in range(places.shape[0]):
                room[places[i]] -= plant.size[i]
                placed += plant.linear[places[i]][i]
                both_ways += field[places[i]][i] - plant.linear[places[i]][i]
            for k in range(field.shape[0]):
                overload += _excess(room[k])
            ladder.cost[replica], ladder.overload[replica] = placed + both_ways // 2, overload


@inline
def _shift(field: Record, plant: Record, i: int, j: int, here: int, there: int) -> None:
    """Facility i goes there. Its partner j, unless that is -1, comes here."""
    for term in range(plant.flow.shape[0]):
        flow, distance = plant.flow[term], plant.distance[term]
        for base in range(0, field.shape[1], WIDTH):
            change = load(flow[i], base)
            if j >= 0:
                change = subtract(change, load(flow[j], base))
            for k in range(field.shape[0]):
                step = distance[there][k] - distance[here][k]
                store(field[k], base, add(load(field[k], base), multiply(step, change)))


@piece
def _sweep(ladder: Record, plant: Record, rungs: Record, rung: int, stream: int) -> None:
    replica, price, temperature = ladder.replica[rung], ladder.price[rung], rungs.temperature[rung]
    places, field, room = ladder.assignment[replica], ladder.field[replica], ladder.room[replica]
    size, sizes, allowed = places.shape[0], plant.size, plant.allowed
    offers = size + room.shape[0]
    for i in range(size):
        draw, here = mix(stream + i), places[i]
        window, offer = draw & (NOISE_WINDOWS - 1), (draw >> 31) * offers >> 32
        paid, link, apart = field[here][i], plant.link[i], plant.apart[here]
        for turn in range(offers):
            offer = offer + 1 if offer + 1 < offers else 0
            if offer < size:
                j, there, shift = offer, places[offer], sizes[i] - sizes[offer]
                delta = field[here][j] - field[there][j] + link[j] * apart[there]
            else:
                j, there, shift, delta = -1, offer - size, sizes[i], 0
            delta += field[there][i] - paid
            more = _excess(room[here] + shift) + _excess(room[there] - shift)
            more -= _excess(room[here]) + _excess(room[there])
            rise = np.float32(delta) + price * np.float32(more)
            if not (rise < temperature * rungs.noise[window + turn]) & (there != here):
                continue
            if not allowed[there][i] or (j >= 0 and not allowed[here][j]):
                continue
            _shift(field, plant, i, j, here, there)
            places[i] = there
            if j >= 0:
                places[j] = here
            room[here] += shift
            room[there] -= shift
            ladder.cost[replica] += delta
            ladder.overload[replica] += more
            ladder.moves[0] += 1
            break
        if not ladder.overload[replica] and ladder.cost[replica] < ladder.best_cost[replica]:
            ladder.best_cost[replica] = ladder.cost[replica]
            copy(ladder.best_assignment[replica], places)


@inline
def _steer(ladder: Record, rungs: Record, rung: int) -> None:
    least, price, waited = rungs.least_price[rung], ladder.price[rung], ladder.waited[rung] + 1
    if not ladder.overload[ladder.replica[rung]]:
        price, waited = max(price * CHEAPER, least), 0
    elif waited < PATIENCE + SOARING:
        price *= DEARER if waited < PATIENCE else FAR_DEARER
    else:
        price, waited = least * FRESH_PRICE, 0
    ladder.price[rung], ladder.waited[rung] = min(price, least * WIDEST_PRICES), waited


@inline
def _exchange(ladder: Record, rungs: Record, rung: int, draw: int) -> None:
    """With the next hotter rung, by the Metropolis rule."""
    cold, hot = ladder.replica[rung], ladder.replica[rung + 1]
    dearer = np.float32(ladder.cost[hot] - ladder.cost[cold])
    fuller = np.float32(ladder.overload[hot] - ladder.overload[cold])
    below = (dearer + ladder.price[rung] * fuller) / rungs.temperature[rung]
    above = (dearer + ladder.price[rung + 1] * fuller) / rungs.temperature[rung + 1]
    if below - above < rungs.noise[draw & (NOISE_WINDOWS - 1)]:
        ladder.replica[rung], ladder.replica[rung + 1] = hot, cold


@kernel
def climb_ladders(
    start: int,
    stop: int,
    ladders: Record,
    plant: Record,
    rungs: Record,
    key: int,
    first: int,
    count: int,
) -> None:
    for index in range(start, stop):
        ladder = member(ladders, index)
        height, size = ladder.assignment.shape
        for number in range(first, first + count):
            stream = stream_for(key, index, number)
            for rung in range(height):
                _sweep(ladder, views(plant), views(rungs), rung, stream + rung * size)
                _steer(ladder, views(rungs), rung)
            for rung in range(number & 1, height - 1, 2):
                _exchange(ladder, views(rungs), rung, mix(stream + height * size + rung))
