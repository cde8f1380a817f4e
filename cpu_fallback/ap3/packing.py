"""Annealing a partial AP3 solution, made of the cheapest triplets alone.

The indices of all three axes are elements. A step takes an uncovered one and may put in one of its
triplets, which throws out those that it clashes with. Holes let it pass where whole solutions
cannot. Whenever at most one row is open, the last triplet is forced and the solution is priced.
"""

from cpu_fallback.arrays import member, views
from cpu_fallback.jit import Record, inline, kernel
from cpu_fallback.random import mix, stream_for

NOISE_WINDOWS = 4096
BAN = 3  # steps for which a triplet that was thrown out stays out


@inline
def _choose(pack: Record, core: Record, rule: Record, element: int, at: int, step: int) -> int:
    """The element's triplet of the greatest noisy gain, if that beats staying put; or -1."""
    most, chosen = core.noise[at], -1
    for entry in range(core.start[element], core.start[element + 1]):
        triplet = core.through[entry]
        if triplet >= rule.width:
            break
        elements, at = core.element[triplet], (at + 1) & (NOISE_WINDOWS - 1)
        a, b, c = pack.owner[elements[0]], pack.owner[elements[1]], pack.owner[elements[2]]
        lost = pack.worth[a] + pack.worth[b] * (b != a) + pack.worth[c] * ((c != a) & (c != b))
        gain = pack.worth[triplet] - lost + core.noise[at]
        is_better = (gain > most) & (step >= pack.banned_until[triplet])
        most, chosen = gain if is_better else most, triplet if is_better else chosen
    return chosen


@inline
def _put_in(pack: Record, core: Record, triplet: int, holes: int, step: int) -> int:
    """Returns the number of uncovered elements."""
    nobody = core.element.shape[0]
    for axis in range(3):
        rival = pack.owner[core.element[triplet][axis]]
        if rival != nobody:
            pack.banned_until[rival] = step + BAN
            for other in range(3):
                element = core.element[rival][other]
                pack.owner[element], pack.hole[holes], pack.hole_of[element] = (
                    nobody,
                    element,
                    holes,
                )
                holes += 1
    for axis in range(3):
        element, holes = core.element[triplet][axis], holes - 1
        last, place = pack.hole[holes], pack.hole_of[element]
        pack.owner[element], pack.hole[place], pack.hole_of[last] = triplet, last, place
    return holes


@inline
def _partner(pack: Record, core: Record, size: int, row: int, axis: int) -> int:
    """The row's index on another axis; for the open row, the one that is uncovered."""
    if pack.owner[row] != core.element.shape[0]:
        return core.element[pack.owner[row]][axis] - axis * size
    place = 0
    while not axis * size <= pack.hole[place] < (axis + 1) * size:
        place += 1
    return pack.hole[place] - axis * size


@inline
def _note(pack: Record, core: Record, cost: Record) -> None:
    size, total = cost.shape[0], 0
    for row in range(size):
        total += cost[row][_partner(pack, core, size, row, 1)][_partner(pack, core, size, row, 2)]
    if total < pack.best_cost[0]:
        pack.best_cost[0] = total
        for place in range(2 * size):
            pack.best[place] = _partner(pack, core, size, place % size, 1 + place // size)


@kernel
def pack_triplets(
    start: int,
    stop: int,
    packs: Record,
    cores: Record,
    cube: Record,
    rule: Record,
    first: int,
    count: int,
) -> None:
    core, cost = views(cores), views(cube).cost
    for index in range(start, stop):
        pack, stream = member(packs, index), stream_for(rule.key, index, 0)
        holes = pack.holes[0]
        for step in range(first, first + count):
            draw = mix(stream + step)
            among = holes if holes else pack.hole.shape[0]
            element = (draw >> 31) * among >> 32
            element = pack.hole[element] if holes else element
            triplet = _choose(pack, core, rule, element, draw & (NOISE_WINDOWS - 1), step)
            if triplet >= 0 and pack.owner[element] != triplet:
                holes = _put_in(pack, core, triplet, holes, step)
                if holes <= 3:
                    _note(pack, core, cost)
        pack.holes[0] = holes
