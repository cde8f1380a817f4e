"""Depth-first branch and bound for the AP3, on a Lagrangian bound.

Each row takes one of its candidates, and a candidate uses two items. With a dual price per item,
the rows choose freely, which bounds the cost from below; subgradient steps raise that bound. A node
ends when the bound passes the limit. Otherwise it drops the candidates whose reduced cost alone
would pass it, and branches on the most chosen candidate of the row with the fewest: first with it,
then without.
"""

import numpy as np

from cpu_fallback.arrays import member
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.vectors import copy

ALIVE = 2**31 - 1
FAR = 1 << 62
COUNT, CHOICE, LEAST = 0, 1, 2  # rows of row_work
USES, DIRECTION, BEST_DUAL = 0, 1, 2  # rows of item_work
_LONGEST_STEP = 2.0**60
NO_VOTE = np.int64(0)
UNIT_STEP = 64  # a direction's fixed point


@inline
def _reduced(tree: Record, dual: Record, row: int, candidate: int) -> int:
    second, third = tree.second[row][candidate], tree.third[row][candidate]
    return tree.cost[row][candidate] - dual[second] - dual[third]


@piece
def _gather(tree: Record) -> bool:
    """List each row's living candidates. False if a row has none."""
    for row in range(tree.cost.shape[0]):
        count = 0
        for candidate in range(tree.width[row]):
            tree.live[row][count], tree.votes[row][candidate] = candidate, 0
            count += tree.dropped_at[row][candidate] == ALIVE
        tree.row_work[COUNT][row] = count
        if count == 0:
            return False
    return True


@piece
def _relax(tree: Record, dual: Record, vote: int) -> int:
    """Let every row take its cheapest candidate. Returns the bound."""
    uses, bound = tree.item_work[USES], 0
    for item in range(dual.shape[0]):
        uses[item] = 0
        bound += dual[item]
    for row in range(tree.cost.shape[0]):
        least, choice, live = FAR, 0, tree.live[row]
        for position in range(tree.row_work[COUNT][row]):
            reduced = _reduced(tree, dual, row, live[position])
            choice = live[position] if reduced < least else choice
            least = min(least, reduced)
        tree.row_work[CHOICE][row], tree.row_work[LEAST][row] = choice, least
        tree.votes[row][choice] += vote
        uses[tree.second[row][choice]] += 1
        uses[tree.third[row][choice]] += 1
        bound += least
    return bound


@piece
def _note_solution(tree: Record, unit: int) -> None:
    """The rows' choices share no item: keep them if they are within the limit."""
    total = 0
    for row in range(tree.cost.shape[0]):
        total += tree.cost[row][tree.row_work[CHOICE][row]]
    if total <= tree.limit[0]:
        tree.best_cost[0], tree.limit[0] = total, total - unit
        copy(tree.best, tree.row_work[CHOICE])


@piece
def _ascend(tree: Record, dual: Record, rule: Record, steps: int) -> int:
    """Raise the bound by deflected subgradient steps, leaving the best duals in ``dual``."""
    uses, direction, kept = (
        tree.item_work[USES],
        tree.item_work[DIRECTION],
        tree.item_work[BEST_DUAL],
    )
    best = -FAR
    reach = (1 << 60) // dual.shape[0]  # any duals give a valid bound; these cannot overflow
    for item in range(dual.shape[0]):
        direction[item] = 0
    for step in range(steps):
        bound = _relax(tree, dual, step + 1)
        norm, clashes = 0, 0
        for item in range(dual.shape[0]):
            clashes += uses[item] > 1
            heading = (1 - uses[item]) * UNIT_STEP + (direction[item] >> 1)
            direction[item] = (
                0 if tree.optional[item] and dual[item] == 0 and heading > 0 else heading
            )
            norm += direction[item] * direction[item]
        if clashes == 0:
            _note_solution(tree, rule.unit)
        if bound > best:
            best = bound
            copy(kept, dual)
        if best > tree.limit[0] or norm == 0:
            break
        # Polyak's step and a half, aimed just past the limit. Twice it makes trees far larger.
        length = float(tree.limit[0] + rule.unit - best) * (1.5 * UNIT_STEP) / norm
        for item in range(dual.shape[0]):
            moved = dual[item] + int(
                max(-_LONGEST_STEP, min(length * direction[item], _LONGEST_STEP))
            )
            dual[item] = max(-reach, min(moved, 0 if tree.optional[item] else reach))
    copy(dual, kept)
    return best


@piece
def _narrow(tree: Record, dual: Record, depth: int) -> int:
    """Drop candidates by reduced cost, and choose the one to branch on; -1 if none is left open."""
    room = tree.limit[0] - _relax(tree, dual, NO_VOTE)
    fewest, branch = FAR, -1
    for row in range(tree.cost.shape[0]):
        count, favourite, votes = 0, 0, -1
        for position in range(tree.row_work[COUNT][row]):
            candidate = tree.live[row][position]
            if _reduced(tree, dual, row, candidate) - tree.row_work[LEAST][row] > room:
                tree.dropped_at[row][candidate] = depth
            else:
                count += 1
                if tree.votes[row][candidate] > votes:
                    favourite, votes = candidate, tree.votes[row][candidate]
        if 1 < count < fewest:
            fewest, branch = count, row * tree.cost.shape[1] + favourite
    return branch


@piece
def _take(tree: Record, depth: int, branch: int) -> None:
    """Go one level down, dropping everything that clashes with the candidate."""
    chosen_row, chosen = divmod(branch, tree.cost.shape[1])
    second, third = tree.second[chosen_row][chosen], tree.third[chosen_row][chosen]
    for row in range(tree.cost.shape[0]):
        for position in range(tree.row_work[COUNT][row]):
            candidate = tree.live[row][position]
            clash = tree.second[row][candidate] == second or tree.third[row][candidate] == third
            if candidate != chosen if row == chosen_row else clash:
                tree.dropped_at[row][candidate] = min(tree.dropped_at[row][candidate], depth + 1)
    tree.path[depth], tree.depth[0] = branch, depth + 1
    copy(tree.dual[depth + 1], tree.dual[depth])


@piece
def _back_up(tree: Record, depth: int) -> None:
    """Go one level up, and rule out the candidate that led here."""
    tree.depth[0] = depth - 1
    if depth > 0:
        for row in range(tree.cost.shape[0]):
            dropped = tree.dropped_at[row]
            for candidate in range(tree.width[row]):
                dropped[candidate] = ALIVE if dropped[candidate] >= depth else dropped[candidate]
        row, candidate = divmod(tree.path[depth - 1], tree.cost.shape[1])
        tree.dropped_at[row][candidate] = depth - 1


@kernel
def branch(start: int, stop: int, trees: Record, rule: Record, count: int) -> None:
    for index in range(start, stop):
        tree = member(trees, index)
        for _ in range(count):
            depth = tree.depth[0]
            if depth < 0:
                break
            steps = rule.steps if tree.nodes[0] else rule.root_steps
            tree.nodes[0] += 1
            choice = -1
            if _gather(tree) and _ascend(tree, tree.dual[depth], rule, steps) <= tree.limit[0]:
                choice = _narrow(tree, tree.dual[depth], depth)
            if choice < 0:
                _back_up(tree, depth)
            else:
                _take(tree, depth, choice)
