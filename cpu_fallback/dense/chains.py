"""Annealing by chains of swaps, which carry a tightly bound group of facilities along.

A chain opens with a random swap. Each later link takes the facility that the chain has strained
most, and the partner that it has made most attractive. Links share no facility, so a chain is
priced without touching the field. If its cost comes well down from its peak, it is made and mended
by a descent. The Metropolis rule then keeps or undoes the whole.
"""

import numpy as np

from cpu_fallback.arrays import member, view, wrap
from cpu_fallback.dense.anneal import NOISE_WINDOWS
from cpu_fallback.dense.descent import look
from cpu_fallback.dense.field import difference, instance_of, price, swap
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import below, stream_for
from cpu_fallback.vectors import WIDTH, add, copy, filled, load, multiply, store, subtract

STRAIN, RELIEF = 0, 1  # rows of a chain's sums
PROMISING = 0.6  # of its peak, a chain's cost must fall below this
MOST_LOOKS = 128
FAR = 2**63 - 1


@inline
def _clear(row: Record) -> None:
    for base in range(0, row.shape[0], WIDTH):
        store(row, base, filled(row, 0))


@inline
def _most_strained(chain: Record, lane: Record, instance: Record, link: int) -> int:
    """Note what this link changes, and return the free facility whose cost has risen most."""
    r, s, place, strain = (
        chain.pair[link][0],
        chain.pair[link][1],
        lane.assignment,
        chain.sums[STRAIN],
    )
    size, terms = instance.size[0], instance.flow.shape[0]
    for term in range(terms):
        u, w = chain.flow_change[link * terms + term], chain.placed_change[link * terms + term]
        difference(u, instance.flow[term][r], instance.flow[term][s])
        here, there = instance.distance[term][place[r]], instance.distance[term][place[s]]
        for k in range(size):
            w[k] = there[place[k]] - here[place[k]]
        for base in range(0, size, WIDTH):
            store(strain, base, add(load(strain, base), multiply(load(u, base), load(w, base))))
    most, chosen = -FAR, -1
    for k in range(size):
        if strain[k] > most and not lane.awake[k]:
            most, chosen = strain[k], k
    return chosen


@inline
def _partner(chain: Record, lane: Record, instance: Record, links: int, r: int) -> tuple[int, int]:
    """The free facility with the least sum of its price and that price's change, and the price."""
    size, relief, kind = instance.size[0], chain.sums[RELIEF], instance.kind
    for base in range(0, size, WIDTH):
        total = filled(relief, 0)
        for row in range(links * instance.flow.shape[0]):
            u, w = chain.flow_change[row], chain.placed_change[row]
            total = add(
                total, multiply(subtract(load(u, base), u[r]), subtract(load(w, base), w[r]))
            )
        store(relief, base, total)
    least, chosen, its_price = FAR, -1, 0
    for k in range(size):
        before = price(lane, instance, r, k)
        after = wrap(relief, before - relief[k])
        if 2 * after - before < least and not lane.awake[k] and kind[k] != kind[r]:
            least, chosen, its_price = 2 * after - before, k, after
    return chosen, its_price


@piece
def _plan(chain: Record, lane: Record, instance: Record, stream: int, allowed: float) -> int:
    """Lay a chain out. Returns how many of its links are worth making."""
    size = instance.size[0]
    r = below(stream, size)
    s, other = (
        (r + 1 + below(stream + 1, size - 1)) % size,
        (r + 1 + below(stream + 2, size - 1)) % size,
    )
    s = other if price(lane, instance, r, other) < price(lane, instance, r, s) else s
    if instance.kind[r] == instance.kind[s]:
        return 0
    for k in range(size):
        lane.awake[k] = 0
    _clear(chain.sums[STRAIN])
    rise, peak, best_share, links = price(lane, instance, r, s), 1, np.float32(PROMISING), 0
    for link in range(chain.pair.shape[0]):
        chain.pair[link][0], chain.pair[link][1] = r, s
        lane.awake[r] = lane.awake[s] = 1
        peak = max(peak, rise)
        share = np.float32(rise) / np.float32(peak)
        if share < best_share:
            best_share, links = share, link + 1
        elif links == 0 and np.float32(rise) < allowed:
            links = link + 1
        if link + 1 == chain.pair.shape[0]:
            break
        r = _most_strained(chain, lane, instance, link)
        if r < 0:
            break
        s, delta = _partner(chain, lane, instance, link + 1, r)
        if s < 0:
            break
        rise += delta
    return links


@piece
def _attempt(chain: Record, lane: Record, instance: Record, links: int, allowed: float) -> None:
    size, cost = instance.size[0], lane.cost[0]
    copy(chain.before, lane.assignment)
    for k in range(size):
        lane.awake[k] = 0
    for link in range(links):
        r, s = chain.pair[link][0], chain.pair[link][1]
        swap(lane, instance, r, s, price(lane, instance, r, s))
        lane.awake[r] = lane.awake[s] = 1
    for _ in range(MOST_LOOKS):
        if not look(lane, instance):
            break
    if np.float32(lane.cost[0] - cost) < allowed:
        return
    for r in range(size):
        s = lane.occupant[chain.before[r]]
        if s != r:
            swap(lane, instance, r, s, price(lane, instance, r, s))


@kernel
def anneal_chains(
    start: int,
    stop: int,
    chains: Record,
    heats: Record,
    lanes: Record,
    instances: Record,
    noise: Record,
    key: int,
    first: int,
    count: int,
) -> None:
    for index in range(start, stop):
        chain, heat, lane = member(chains, index), member(heats, index), member(lanes, index)
        instance = instance_of(instances, lanes, index)
        for step in range(first, first + count):
            stream = stream_for(key, index, step)
            allowed = heat.temperature[0] * view(noise)[below(stream + 3, NOISE_WINDOWS)]
            links = _plan(chain, lane, instance, stream, allowed)
            if links:
                _attempt(chain, lane, instance, links, allowed)
            heat.temperature[0] *= heat.cooling[0]
