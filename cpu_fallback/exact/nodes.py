"""A node of the QAP's branch and bound: its matrices, and their Gilmore-Lawler bound.

A node at some level has ``free`` facilities and as many locations left, packed to the front of its
rows and columns. All costs are doubled, since each pair is counted from both ends.
"""

from cpu_fallback.arrays import largest
from cpu_fallback.jit import Record, inline, piece
from cpu_fallback.vectors import (
    WIDTH,
    add,
    bits,
    equal,
    filled,
    first_bit,
    less,
    load,
    lowest,
    minimum,
    multiply,
    select,
    store,
    subtract,
)

FLOWS, DISTANCES, LINEAR, COST = range(4)  # a level's matrices
FACILITIES, LOCATIONS = range(2)  # its sides
# Rows of a stack's work. The first four are the flows and distances in and out of a placement.
FLOW_IN, FLOW_OUT, DISTANCE_IN, DISTANCE_OUT, REACH, VIA, STATE, ROW_OF, COLUMN_OF = range(9)
FREE, MATCHED = 0, 1  # a column's state, as in hungarian.py


@inline
def far(like: Record) -> int:
    """Beyond any cost, and small enough to be doubled."""
    return largest(like) >> 3


@inline
def mask_of(count: int) -> int:
    return (1 << min(count, WIDTH)) - 1


@inline
def _without(
    target: Record, source: Record, gone: Record, free: int, at: int, descends: int
) -> None:
    """Each sorted column less its entry of ``gone``. The last column fills the gap ``at``."""
    for base in range(0, free, WIDTH):
        entries = load(gone, base)
        for k in range(free - 2):
            own = load(source[k], base)
            stays = less(entries, own) if descends else less(own, entries)
            store(target[k], base, select(stays, own, load(source[k + 1], base)))
    for k in range(free - 2):
        target[k][at] = target[k][free - 1]


@piece
def place(
    stack: Record, root: Record, source: int, target: int, free: int, row: int, column: int
) -> None:
    """Make the child in which this row takes this column. The levels may be the same."""
    old, new, work, last = stack.matrix[source], stack.matrix[target], stack.work, free - 1
    stack.settled[target] = stack.settled[source] + old[LINEAR][row][column]
    for side in range(2):
        at, between = (column, root.distance) if side else (row, root.flow)
        members, kept = stack.item[source][side], stack.item[target][side]
        inward, outward = between[0][members[at]], between[1][members[at]]
        ins, outs = work[2 * side], work[2 * side + 1]
        for k in range(free):
            ins[k], outs[k], kept[k] = inward[members[k]], outward[members[k]], members[k]
        kept[at] = kept[last]
    _without(new[FLOWS], old[FLOWS], work[FLOW_IN], free, row, 1)
    _without(new[DISTANCES], old[DISTANCES], work[DISTANCE_IN], free, column, 0)
    for base in range(0, free, WIDTH):
        to, fro = load(work[DISTANCE_IN], base), load(work[DISTANCE_OUT], base)
        for i in range(last):
            k = last if i == row else i
            pull = add(multiply(work[FLOW_IN][k], to), multiply(work[FLOW_OUT][k], fro))
            store(new[LINEAR][i], base, add(load(old[LINEAR][k], base), pull))
    for i in range(last):
        new[LINEAR][i][column] = new[LINEAR][i][last]
    prices, inherited = stack.price[target][LOCATIONS], stack.price[source][LOCATIONS]
    origin = inherited[0]  # or they could drift out of range
    for k in range(last):
        prices[k] = inherited[last if k == column else k] - origin


@inline
def _fill_costs(matrix: Record, counting: Record, free: int) -> None:
    """The least that each placement can cost: its greatest flows on its shortest distances."""
    flows, distances = matrix[FLOWS], matrix[DISTANCES]
    for base in range(0, free, WIDTH):
        inside, beyond = less(load(counting, base), free), filled(counting, far(counting))
        for i in range(0, free, 2):
            j = min(i + 1, free - 1)  # two rows at a time, to share the loads
            first, second = load(matrix[LINEAR][i], base), load(matrix[LINEAR][j], base)
            for k in range(free - 1):
                lengths = load(distances[k], base)
                first = add(first, multiply(flows[k][i], lengths))
                second = add(second, multiply(flows[k][j], lengths))
            store(matrix[COST][i], base, select(inside, first, beyond))
            store(matrix[COST][j], base, select(inside, second, beyond))


@inline
def _reduce(cost: Record, dues: Record, prices: Record, counting: Record, free: int) -> int:
    """Feasible duals from the inherited prices: by rows, then by columns. Returns their sum."""
    total = 0
    for base in range(0, free, WIDTH):
        store(
            prices,
            base,
            select(less(load(counting, base), free), load(prices, base), filled(prices, 0)),
        )
    for i in range(free):
        least = subtract(load(cost[i], 0), load(prices, 0))
        for base in range(WIDTH, free, WIDTH):
            least = minimum(least, subtract(load(cost[i], base), load(prices, base)))
        dues[i] = lowest(least)
    for base in range(0, free, WIDTH):
        least = filled(prices, far(prices))
        for i in range(free):
            least = minimum(least, subtract(load(cost[i], base), dues[i]))
        store(prices, base, select(less(load(counting, base), free), least, filled(prices, 0)))
    for i in range(free):
        total += dues[i] + prices[i]
    return total


@inline
def _match_tight(work: Record, cost: Record, dues: Record, prices: Record, free: int) -> None:
    """Give each row in turn the first free column of no reduced cost."""
    for base in range(0, free, WIDTH):
        store(work[ROW_OF], base, filled(dues, -1))
        store(work[COLUMN_OF], base, filled(dues, -1))
    for base in range(0, free, WIDTH):
        vacant = mask_of(free - base)
        for i in range(free):
            tight = vacant & bits(
                less(subtract(load(cost[i], base), load(prices, base)), dues[i] + 1)
            )
            if tight and work[COLUMN_OF][i] < 0:
                column = base + first_bit(tight)
                work[COLUMN_OF][i], work[ROW_OF][column] = column, i
                vacant ^= tight & -tight


@inline
def _nearest(
    work: Record, costs: Record, prices: Record, free: int, row: int, offset: int
) -> tuple[int, int]:
    """Try the paths through this row. Returns the nearest column that is not done, and how far."""
    reach, via, state = work[REACH], work[VIA], work[STATE]
    least, nearest = largest(reach), 0
    for base in range(0, free, WIDTH):
        lengths, known = (
            add(offset, subtract(load(costs, base), load(prices, base))),
            load(reach, base),
        )
        store(via, base, select(less(lengths, known), row, load(via, base)))
        known = minimum(lengths, known)
        store(reach, base, known)
        ranks = add(add(known, known), load(state, base))
        rank = lowest(ranks)
        if rank < least:
            least, nearest = rank, base + first_bit(bits(equal(ranks, rank)))
    return nearest, least >> 1


@inline
def _augment(
    work: Record,
    cost: Record,
    dues: Record,
    prices: Record,
    counting: Record,
    free: int,
    new_row: int,
    room: int,
) -> int:
    """Match one more row. Returns the rise in the bound, and gives up once that passes ``room``."""
    reach, state, row_of, done = work[REACH], work[STATE], work[ROW_OF], 4 * far(dues)
    for base in range(0, free, WIDTH):
        store(reach, base, filled(reach, far(reach)))
        store(state, base, select(less(load(row_of, base), 0), FREE, filled(state, MATCHED)))
    row, end, distance = new_row, 0, 0
    while row >= 0:
        end, distance = _nearest(work, cost[row], prices, free, row, distance - dues[row])
        if distance > room:
            return distance
        row, base = row_of[end], end & -WIDTH
        # A whole vector is written, because the next load would stall on a single element.
        is_end = equal(load(counting, base), end)
        store(state, base, select(is_end, done, load(state, base)))
    for column in range(free):
        if state[column] == done and column != end:
            prices[column] -= distance - reach[column]
            dues[row_of[column]] += distance - reach[column]
    dues[new_row] += distance
    while row != new_row:
        row = work[VIA][end]
        row_of[end] = row
        work[COLUMN_OF][row], end = end, work[COLUMN_OF][row]
    return distance


@piece
def bound_of(stack: Record, root: Record, level: int, free: int, limit: int) -> int:
    """The node's bound, with its duals; or some lesser bound that is already above the limit."""
    matrix, work = stack.matrix[level], stack.work
    cost, dues, prices = (
        matrix[COST],
        stack.price[level][FACILITIES],
        stack.price[level][LOCATIONS],
    )
    _fill_costs(matrix, root.counting, free)
    bound = stack.settled[level] + _reduce(cost, dues, prices, root.counting, free)
    if bound > limit:
        return bound
    _match_tight(work, cost, dues, prices, free)
    for row in range(free):
        if work[COLUMN_OF][row] < 0 and bound <= limit:
            bound += _augment(work, cost, dues, prices, root.counting, free, row, limit - bound)
    return bound
