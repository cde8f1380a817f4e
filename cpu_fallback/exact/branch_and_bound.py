"""Depth-first branch and bound for the QAP, from a queue of partial assignments.

A node branches on the row or the column whose children promise the least work. Their bounds come
from its reduced costs or, where its gap is wide, from bounding each of them (strong branching).
Whatever a search leaves open goes back to the host as partial assignments.
"""

import numpy as np

from cpu_fallback.arrays import member, views
from cpu_fallback.exact.nodes import COST, FACILITIES, LOCATIONS, bound_of, far, place
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.vectors import (
    WIDTH,
    add,
    copy,
    filled,
    less,
    load,
    multiply,
    select,
    shifted,
    store,
    subtract,
    whole_total,
)

CLOSED = 2**63 - 1
TOP = np.int64(0)  # typed, so that Numba compiles no second copy for the literal
SCORE = 0  # the first two rows of a stack's work, while it chooses
FEWEST_PROBED, MOST_PROBED = 8, 32  # free facilities, for strong branching
NODE_WORK = 40  # beside the square of the free facilities


@piece
def _replay(stack: Record, root: Record, partial: Record) -> int:
    """Build a task's node at level 0. Returns the number of free facilities."""
    free = size = partial.shape[0]
    for kind in range(COST):
        for i in range(size):
            copy(stack.matrix[0][kind][i], root.matrix[kind][i])
    for i in range(size):
        stack.item[0][FACILITIES][i] = stack.item[0][LOCATIONS][i] = i
        stack.price[0][LOCATIONS][i] = 0
    stack.settled[0], level = 0, TOP
    for facility in range(size - 1, -1, -1):  # from the end, so that each is still in its own row
        if partial[facility] >= 0:
            column = level
            while stack.item[0][LOCATIONS][column] != partial[facility]:
                column += 1
            place(stack, root, level, level, free, facility, column)
            free -= 1
    return free


@inline
def _mark_distinct(stack: Record, kinds: Record, level: int, free: int) -> None:
    """Of the rows, or the columns, that are of one kind, only the first counts."""
    for side in range(2):
        members, kind, first = stack.item[level][side], kinds[side], stack.work[SCORE]
        for k in range(free - 1, -1, -1):
            first[kind[members[k]]] = k
        for k in range(free):
            stack.distinct[side][k] = first[kind[members[k]]] == k


@inline
def _probe(stack: Record, root: Record, level: int, free: int, bound: int, limit: int) -> int:
    """Raise each reduced cost to what the child's own bound shows. Returns the work."""
    cost, prices, work = stack.matrix[level][COST], stack.price[level], 0
    for row in range(free):
        for column in range(free):
            duals = prices[FACILITIES][row] + prices[LOCATIONS][column]
            is_distinct = stack.distinct[FACILITIES][row] & stack.distinct[LOCATIONS][column]
            if is_distinct and bound + cost[row][column] - duals <= limit:
                place(stack, root, level, level + 1, free, row, column)
                rise = min(bound_of(stack, root, level + 1, free - 1, limit), limit + 1) - bound
                cost[row][column] = max(cost[row][column], duals + min(rise, far(cost) >> 1))
                work += NODE_WORK + free * free
    return work


@inline
def _best_line(stack: Record, level: int, free: int, gap: int, active: int) -> tuple[int, int]:
    """The side and the place of the line with the least sum of cubes of its children's gaps."""
    cost, prices, members = stack.matrix[level][COST], stack.price[level], stack.item[level]
    sums, shift = stack.work[SCORE], 0
    while gap >> shift >= 64:
        shift += 1
    least, side, line = CLOSED, 0, 0
    for base in range(0, free, WIDTH):
        store(sums, base, filled(sums, 0))
    for row in range(free):
        if not stack.distinct[FACILITIES][row]:
            continue
        score = 0
        for base in range(0, free, WIDTH):
            left = subtract(
                gap,
                subtract(
                    subtract(load(cost[row], base), prices[FACILITIES][row]),
                    load(prices[LOCATIONS], base),
                ),
            )
            size = add(shifted(left, shift), 1)
            weight = select(less(left, 0), 0, multiply(size, multiply(size, size)))
            store(sums, base, add(load(sums, base), weight))
            score += whole_total(multiply(weight, load(stack.distinct[LOCATIONS], base)))
        if score < least and members[FACILITIES][row] < active:
            least, line = score, row
    for column in range(free):
        if sums[column] < least and stack.distinct[LOCATIONS][column]:
            least, side, line = sums[column], LOCATIONS, column
    return side, line


@inline
def _child(stack: Record, level: int, k: int) -> tuple[int, int]:
    """The row and the column of one of the level's children."""
    side, line = stack.branch[level][0], stack.branch[level][1]
    return (k, line) if side == LOCATIONS else (line, k)


@piece
def _branch(
    stack: Record,
    root: Record,
    rule: Record,
    kinds: Record,
    level: int,
    free: int,
    bound: int,
    floor: int,
) -> int:
    """List the node's children with their bounds, none under ``floor``. Returns the work."""
    cost, prices, work = stack.matrix[level][COST], stack.price[level], 0
    _mark_distinct(stack, kinds, level, free)
    if rule.limit - bound > rule.wide_gap and FEWEST_PROBED <= free <= MOST_PROBED:
        work = _probe(stack, root, level, free, bound, rule.limit)
    side, line = _best_line(
        stack, level, free, min(rule.limit - bound, far(cost) >> 1), rule.active
    )
    stack.branch[level][0], stack.branch[level][1] = side, line
    for k in range(free):
        row, column = _child(stack, level, k)
        own = max(
            floor, bound + cost[row][column] - prices[FACILITIES][row] - prices[LOCATIONS][column]
        )
        stack.open[level][k] = own if own <= rule.limit and stack.distinct[1 - side][k] else CLOSED
    return work


@inline
def _hand_back(stack: Record, queue: Record, task: int, level: int, k: int) -> None:
    """Close one child, and give it to the host."""
    count = queue.left[0]
    node = queue.leftover[count]
    copy(node, queue.partial[task])
    queue.leftover_task[count] = task
    for above in range(level + 1):
        row, column = _child(stack, above, k if above == level else stack.branch[above][2])
        node[stack.item[above][FACILITIES][row]] = stack.item[above][LOCATIONS][column]
    queue.leftover_bound[count], stack.open[level][k], queue.left[0] = (
        stack.open[level][k],
        CLOSED,
        count + 1,
    )


@inline
def _lowest_child(bounds: Record, free: int) -> int:
    least, chosen = CLOSED, -1
    for k in range(free):
        chosen, least = k if bounds[k] < least else chosen, min(least, bounds[k])
    return chosen


@inline
def _is_complete(facilities: Record, free: int, active: int) -> bool:
    least = active
    for k in range(free):
        least = min(least, facilities[k])
    return least == active


@piece
def _search(stack: Record, queue: Record, root: Record, rule: Record, task: int, quota: int) -> int:
    """Search below one task for about ``quota`` of work, or up to a solution. Returns the work."""
    partial, kinds = queue.partial[task], queue.kind[task]
    top = _replay(stack, root, partial)
    level, work = TOP, (NODE_WORK + top * top) * 3
    bound = bound_of(stack, root, level, top, rule.limit)
    if bound > rule.limit:
        return work
    work += _branch(stack, root, rule, kinds, level, top, bound, queue.bound[task])
    while level >= 0 and work < quota and level + 2 < stack.settled.shape[0]:
        free = top - level
        k = _lowest_child(stack.open[level], free)
        if k < 0:
            level -= 1
            continue
        row, column = _child(stack, level, k)
        place(stack, root, level, level + 1, free, row, column)
        work += NODE_WORK + free * free
        bound = (
            bound_of(stack, root, level + 1, free - 1, rule.limit)
            if free > 1
            else stack.settled[level + 1]
        )
        floor, stack.open[level][k] = stack.open[level][k], CLOSED
        if bound <= rule.limit:
            if _is_complete(stack.item[level + 1][FACILITIES], free - 1, rule.active):
                stack.open[level][k] = bound
                break
            stack.branch[level][2] = k
            level += 1
            work += _branch(stack, root, rule, kinds, level, free - 1, bound, floor)
    for above in range(level + 1):
        for k in range(top - above):
            if stack.open[above][k] < CLOSED:
                _hand_back(stack, queue, task, above, k)
    return work


@kernel
def explore(
    start: int, stop: int, stacks: Record, queues: Record, roots: Record, rule: Record
) -> None:
    root = views(roots)
    for index in range(start, stop):
        stack, queue = member(stacks, index), member(queues, index)
        room = queue.leftover.shape[0] - stack.open.shape[0] * stack.open.shape[1]
        queue.left[0] = work = 0
        for task in range(queue.waiting[0]):
            if work >= rule.budget or queue.left[0] > room:
                break
            quota = min(queue.quota[task], rule.budget - work)
            queue.spent[task] = _search(stack, queue, root, rule, task, quota)
            work += queue.spent[task]
