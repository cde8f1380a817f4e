"""Swaps between two sparse graphs. A node is offered neighbours of a partner's image."""

import numpy as np

from cpu_fallback.arrays import member, view, views
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import mix, stream_for


@inline
def _degree(links: Record, node: int) -> int:
    return links.start[node + 1] - links.start[node]


@inline
def _any_partner(links: Record, node: int, draw: int) -> int:
    return links.partner[links.start[node] + ((draw & 0xFFFFFF) * _degree(links, node) >> 24)]


@inline
def _offer(pairing: Record, links: Record, node: int, draw: int) -> int:
    size = pairing.assignment.shape[0]
    if draw >> 10 & 15 and _degree(links, node):
        image = size + pairing.assignment[_any_partner(links, node, draw >> 14)]
        if _degree(links, image):
            return _any_partner(links, image, draw >> 38)
    return (draw >> 38 & 0xFFFFFF) * size >> 24


@piece
def _edge_gain(pairing: Record, links: Record, term: int, r: int, s: int) -> int:
    """``change`` holds what each node of the second graph would add to r, and is left clean."""
    assignment, change, weight = pairing.assignment, pairing.change, links.weight[term]
    start, partner, size, gain = links.start, links.partner, assignment.shape[0], 0
    here, there = size + assignment[r], size + assignment[s]
    for edge in range(start[there], start[there + 1]):
        change[partner[edge]] = weight[edge]
    for edge in range(start[here], start[here + 1]):
        change[partner[edge]] -= weight[edge]
    for edge in range(start[r], start[r + 1]):
        mutual = change[assignment[r]] * (partner[edge] == s)
        gain += weight[edge] * (change[assignment[partner[edge]]] + mutual)
    for edge in range(start[s], start[s + 1]):
        gain -= weight[edge] * change[assignment[partner[edge]]] * (partner[edge] != r)
    for node in (here, there):
        for edge in range(start[node], start[node + 1]):
            change[partner[edge]] = 0
    return gain


@inline
def _gain(pairing: Record, links: Record, r: int, s: int) -> np.float32:
    size, whole = pairing.assignment.shape[0], 0
    here, there, loop = pairing.assignment[r], pairing.assignment[s], links.loop
    for term in range(links.weight.shape[0]):
        whole += _edge_gain(pairing, links, term, r, s)
    gain = np.float32(whole) + (loop[r] - loop[s]) * (loop[size + there] - loop[size + here])
    if links.bonus.shape[0] > 1:
        own, other = links.bonus[r], links.bonus[s]
        gain += (own[there] - own[here]) + (other[here] - other[there])
    return gain


@kernel
def rematch(
    start: int,
    stop: int,
    pairings: Record,
    graphs: Record,
    noise: Record,
    rule: Record,
    first: int,
    count: int,
) -> None:
    links, thresholds = views(graphs), view(noise)
    for lane in range(start, stop):
        pairing, stream = member(pairings, lane), stream_for(rule.key, lane, 0)
        assignment, size = pairing.assignment, pairing.assignment.shape[0]
        for visit in range(first, first + count):
            r, draw = pairing.visitor[visit % pairing.visitors[0]], mix(stream + visit)
            here, there = assignment[r], _offer(pairing, links, r, draw)
            s = pairing.occupant[there]
            # A hub is slow to price, so it moves on its own visits and not on each of its leaves'.
            own = _degree(links, r) + _degree(links, size + here)
            is_modest = _degree(links, s) + _degree(links, size + there) <= 8 * own + 64
            if s == r or there >= rule.free or not is_modest:
                continue
            if -_gain(pairing, links, r, s) < thresholds[draw & 1023] * pairing.temperature[0]:
                assignment[r], assignment[s] = there, here
                pairing.occupant[here], pairing.occupant[there] = s, r
                pairing.moves[0] += 1
