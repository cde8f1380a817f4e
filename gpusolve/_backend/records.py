"""The named tuples that primitives take. ``cuda_kernels/records.cuh`` mirrors them.

An array's first axis runs over lanes (or instances), each of them C-contiguous. In the shapes, n
is the largest size in the batch and ``stride`` is n padded to whole vectors. T is int16, int32
or int64, whichever holds every delta.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Array: TypeAlias = Any  # lives in a back end; only that back end looks inside

UNSOLVED = 2**63 - 1  # the cost of a lane that has found nothing yet
NOISE_WINDOWS = 4096
TRAIL_MAX = 1 << 16
STRIP = 16  # columns in a strip of a delta matrix or a soft assignment
METROPOLIS = -np.log((np.arange(1024) + 0.5) / 1024)  # exponential quantiles spare a logarithm
ROW_STEP, NEAR, GROUP, THRESHOLDS, WAVE = 4, 16, 8, 1024, 32
STEEPEST = 1024
BY_AXES, EUCLIDEAN, SQUARED, CHEBYSHEV, BY_TABLE = range(5)  # the metrics of a Space


class Instances(NamedTuple):
    """QAPs of cost ``sum(flow[t, i, j] * distance[t, p[i], p[j]], i < j) + sum(linear[i, p[i]])``.

    Term 0 is symmetric and term 1, if any, antisymmetric. Instances share the lanes equally.
    """

    flow: Array  # T [terms, n, stride]
    distance: Array  # T [terms, n, stride]
    linear: Array  # T [n, stride]
    kind: Array  # int32 [n]: equal for interchangeable facilities
    size: Array  # int32
    active: Array  # int32: the facilities from here on are all of one kind
    slack: Array  # float32: the most that one flow times one distance falls below zero


class Solutions(NamedTuple):
    cost: Array  # int64
    assignment: Array  # int32 [width]


class Lanes(NamedTuple):
    """A walk through the assignments of a QAP."""

    assignment: Array  # int32 [n]
    occupant: Array  # int32 [n]: the inverse of the assignment
    cost: Array  # int64
    best_assignment: Array  # int32 [n]
    best_cost: Array  # int64
    moves: Array  # int64
    running: Array  # int32: 0 once a descent has ended
    cursor: Array  # int32: where first-improvement descent looks next
    awake: Array  # int32 [n]: cleared don't-look bits
    field: Array  # T [n, stride]
    scratch: Array  # T [6, stride]


class Pairs(NamedTuple):
    """The delta matrix in strips, and the tabu memory."""

    delta: Array  # T [slots]
    until: Array  # int32 [slots]
    tabu: Array  # int32 [n, n]: the last move at which a facility may not return to a location


class WalkRule(NamedTuple):
    key: int
    min_tenure: int  # in thousandths of the size
    max_tenure: int  # likewise; 0 for no memory
    horizon: int  # a placement unused for horizon * size**2 moves is forced; 0 for never
    stop_at: int  # the walk ends when the best delta is this or more


class Reactions(NamedTuple):
    """What reactive tabu search remembers. Tenure and cycle are in 1/1024ths."""

    tenure: Array  # int64
    cycle: Array  # int64: moving average of the cycle length
    changed_at: Array  # int64
    escaped_at: Array  # int64: older table entries are void
    chaos: Array  # int64: often-repeated solutions since the last escape
    escape: Array  # int64: random moves still to make
    signature: Array  # int64 [table]
    seen_at: Array  # int32 [table]
    repeats: Array  # int32 [table]


class NetworkRule(NamedTuple):
    key: int
    partners: int  # how many other neurons an update tries
    stop_at: int  # a swap needs a delta below this


class Heats(NamedTuple):
    temperature: Array  # float32
    cooling: Array  # float32: the factor applied after each sweep, or each chain
    uphill: Array  # int64: moves that raised the cost


class Chains(NamedTuple):
    """Workspace for a chain of swaps. A link has a row of each change per term."""

    pair: Array  # int32 [links, 2]
    flow_change: Array  # T [links * terms, stride]
    placed_change: Array  # T [links * terms, stride]
    sums: Array  # T [2, stride]
    before: Array  # int32 [n]: the assignment to go back to


class Stock(NamedTuple):
    """A population, best first, which all lanes read."""

    cost: Array  # int64 [places]: UNSOLVED where empty
    assignment: Array  # int32 [places, n]
    kind: Array  # int32 [n]
    nearness: Array  # int32 [2, pivots, n]: the ranks of locations, then of facilities, around each


class Broods(NamedTuple):
    assignment: Array  # int32 [n]: the child
    occupant: Array  # int32 [n]: workspace, like the next
    work: Array  # int32 [3, n]


class BreedRule(NamedTuple):
    key: int
    held: int  # members
    entrants: int  # the mother is the best of this many random members
    styles: int  # 3 for crossovers alone, 4 for mutants too


class Juries(NamedTuple):
    """Workspace for admission, with one lane."""

    layout: Array  # int32 [n]: the kind of facility that a newcomer has at each location
    is_close: Array  # int32 [places]


class AdmitRule(NamedTuple):
    places: int
    close: int  # of two that share this many placements, only the better stays


class Colonies(NamedTuple):
    age: Array  # int32: iterations since the trails were reset
    stagnant: Array  # int32: iterations in a row with the trails at their limits
    trail: Array  # int32 [n, n]: TRAIL_MAX stands for the upper limit


class TrailRule(NamedTuple):
    persistence: int  # as a share of TRAIL_MAX
    floor: int
    patience: int
    iteration_best: int  # 1 if this iteration's best ant lays the trail


class Matchings(NamedTuple):
    """A linear assignment problem and the workspace that solves it."""

    cost: Array  # int64 [rows, columns]
    column_of: Array  # int32 [rows]: the answer
    row_of: Array  # int32 [columns]: -1 while free
    price: Array  # int64 [columns]
    reach: Array  # int64 [columns]
    via: Array  # int32 [columns]
    state: Array  # int64 [columns]


class Paths(NamedTuple):
    """What a rosace path remembers."""

    iteration: Array  # int64
    descending: Array  # int32: 1 during the local search that follows a restart
    improved_at: Array  # int64
    record: Array  # int64: the best cost as of improved_at
    values: Array  # int64 [5]: the latest costs
    blocked: Array  # int64 [n]: the last iteration at which a position may not move
    edges: Array  # int32 [edges]: workspace for the ordered edge permutation


class EdgeOrder(NamedTuple):
    """One instance's edges: flows ascending, distances descending."""

    flow_edge: Array  # int32 [edges, 2]: the facilities of the edge of each rank
    distance_rank: Array  # int32 [n, n]


class RosaceRule(NamedTuple):
    key: int
    choices: int  # the paper's epsilon
    blocking: int  # iterations for which moved positions stay put
    patience: int  # iterations without a new best before a double restart
    several: int  # 1 if a restart goes on through the favourable exchanges


class Cube(NamedTuple):
    """An AP3 whose first axis is the shortest."""

    cost: Array  # int64 [rows, seconds, thirds]


class Triplets(NamedTuple):
    """An AP3 solution: a permutation of the second axis, then one of the third.

    Row i takes ``assignment[i]`` and ``assignment[seconds + i]``.
    """

    assignment: Array  # int32 [seconds + thirds]
    cost: Array  # int64
    best_assignment: Array  # int32 [seconds + thirds]
    best_cost: Array  # int64
    moves: Array  # int64
    spare: Array  # int32 [seconds + thirds + rows]


class TripletRule(NamedTuple):
    key: int
    hungarian: int  # 1 for Hungarian local search, 0 for 2-exchange
    in_place: int  # 1 to improve the lanes' own solutions instead of random ones


class Pheromones(NamedTuple):
    trail: Array  # int64 [rows, seconds, thirds]
    favourite: Array  # int32 [rows, m]: j * thirds + k of each row's candidates, cheapest first
    weight: Array  # int64 [thirds]: roulette workspace


class FantRule(NamedTuple):
    key: int
    hungarian: int
    reinforcement: int  # the paper's r
    best_reinforcement: int  # the paper's R


class Trees(NamedTuple):
    """A depth-first branch and bound over an AP3 given as candidates per row."""

    limit: Array  # int64: only solutions of this cost or less are wanted
    depth: Array  # int32: rows decided; -1 once the tree is exhausted
    nodes: Array  # int64
    best_cost: Array  # int64
    best: Array  # int32 [rows]: the candidate of each row
    width: Array  # int32 [rows]: the candidates in use
    cost: Array  # int64 [rows, candidates]
    second: Array  # int32 [rows, candidates]: an item
    third: Array  # int32 [rows, candidates]: another item
    dropped_at: Array  # int32 [rows, candidates]: the depth that ruled it out
    path: Array  # int32 [rows + 1]: row * candidates + candidate, per depth
    dual: Array  # int64 [rows + 1, items]
    optional: Array  # int32 [items]: 1 where an item may stay unused
    live: Array  # int32 [rows, candidates]; this and the rest are workspace
    votes: Array  # int32 [rows, candidates]
    row_work: Array  # int64 [3, rows]
    item_work: Array  # int64 [3, items]


class BranchRule(NamedTuple):
    unit: int  # costs of solutions differ by multiples of this
    root_steps: int  # subgradient steps at depth 0
    steps: int  # and below it


class Cores(NamedTuple):
    """The cheapest triplets of an n x n x n cube, in order. Its 3n indices are elements."""

    element: Array  # int32 [triplets, 3]
    start: Array  # int32 [3n + 1]
    through: Array  # int32 [3 * triplets]: each element's triplets, in order
    noise: Array  # int32 [NOISE_WINDOWS]: Gumbel variates


class Packs(NamedTuple):
    """Triplets that share no element. The number of all triplets stands for none."""

    owner: Array  # int32 [3n]: the triplet that covers each element
    hole: Array  # int32 [3n]: the uncovered elements come first
    hole_of: Array  # int32 [3n]: where each of those is listed
    holes: Array  # int32
    worth: Array  # int32 [triplets + 1]
    banned_until: Array  # int32 [triplets]
    best_cost: Array  # int64
    best: Array  # int32 [2n]: as in Triplets


class PackRule(NamedTuple):
    key: int
    width: int  # only the triplets before this one are used


class Roots(NamedTuple):
    """A QAP for branch and bound, which all lanes read. No entry is negative; T is int32 or int64.

    Its cost is ``sum(flow[i, j] * distance[p[i], p[j]], i != j) + sum(linear[i, p[i]])``.
    """

    flow: Array  # T [2, n, stride]: into each facility, and out of it
    distance: Array  # T [2, n, stride]: likewise
    # Each facility's flows, descending, as a column; each location's distances, ascending; linear.
    matrix: Array  # T [3, n, stride]
    counting: Array  # T [stride]: 0, 1, 2 and so on


class Provers(NamedTuple):
    """Workspace for a depth-first search: a stack of nodes."""

    matrix: Array  # T [levels, 4, n, stride]: the root's three, and the assignment problem's costs
    price: Array  # T [levels, 2, stride]: the duals of its rows and columns
    item: Array  # int32 [levels, 2, n]: their facilities and locations
    settled: Array  # int64 [levels]: the cost among the placed facilities
    open: Array  # int64 [levels, n]: the children's bounds; UNSOLVED once closed
    branch: Array  # int32 [levels, 3]: the side and line branched on, and the child being searched
    distinct: Array  # T [2, stride]: 1 for the first row or column of each kind
    work: Array  # T [9, stride]


class Queues(NamedTuple):
    """Partial assignments to search below, and those that the searches leave open."""

    waiting: Array  # int32: how many tasks there are
    partial: Array  # int32 [tasks, n]: -1 for a free facility
    bound: Array  # int64 [tasks]
    kind: Array  # int32 [tasks, 2, n]: equal for equivalent facilities, and locations
    quota: Array  # int64 [tasks]: work; with none, the task is only split
    spent: Array  # int64 [tasks]: the work, for each task that was begun
    left: Array  # int32: how many leftovers there are
    leftover: Array  # int32 [leftovers, n]
    leftover_bound: Array  # int64 [leftovers]
    leftover_task: Array  # int32 [leftovers]


class ExploreRule(NamedTuple):
    limit: int  # only assignments of this cost or less are wanted
    wide_gap: int  # a node further than this below the limit bounds all its possible children
    active: int  # once the facilities before this one are placed, the rest can go anywhere
    budget: int  # work per lane; a node is 40 and the square of its free facilities


class Graph(NamedTuple):
    """Symmetric sparse flows, which all lanes read.

    Its nodes are the facilities that move, then those that are fixed. Rows are padded to
    multiples of ROW_STEP with edges of no weight.
    """

    start: Array  # int32 [nodes + 1]
    partner: Array  # int32 [edges]
    weight: Array  # float32 [edges]
    linear: Array  # float32 [n, n], or [1, 1] for none


class Space(NamedTuple):
    """The locations of a graph's nodes, which all lanes read.

    Under the metric BY_AXES, an axis on which two points lie d apart adds
    ``scale * min(d, cap - slope * d)``: that makes a grid, a torus or a level of a hierarchy.
    """

    point: Array  # float32 [chunks, 4 * nodes]: coordinates, four axes at a time
    axis: Array  # float32 [chunks, 12]: four each of scale, cap and slope
    table: Array  # float32 [nodes, nodes] under BY_TABLE, where a point is its index; else [1, 1]
    near: Array  # int32 [n, NEAR]: each location's nearest
    near_group: Array  # int32 [groups, NEAR]: the same for groups of GROUP consecutive locations


class Tiles(NamedTuple):
    """A partition of the locations. Swaps stay within a tile, so that all tiles work at once."""

    start: Array  # int32 [tiles + 1]
    member: Array  # int32 [n]: the locations, tile after tile
    stride: Array  # int32 [tiles]: from one visited member to the next; prime to their number
    tile_of: Array  # int32 [nodes]: -1 for the locations of fixed facilities


class Layouts(NamedTuple):
    """Assignments of a graph. Within a round, a tile sees the others as the round found them."""

    assignment: Array  # int32 [nodes]
    occupant: Array  # int32 [n]
    spot: Array  # float32 [chunks, 8 * nodes]: each node's point now, then when the round began
    link: Array  # int32 [edges]: the partner's spot; the earlier one if it is in another tile


class Tallies(NamedTuple):
    """An entry per tile that is worked on at a time."""

    moves: Array  # int64
    offered: Array  # int64: the rises in cost, each times the last threshold and at most STEEPEST
    climbed: Array  # int64: the same for those accepted
    wave: Array  # int32 [3 * WAVE]: workspace for offers


class VisitRule(NamedTuple):
    key: int
    metric: int
    own_share: int  # of 256 offers, those near the visitor itself and not near a partner
    wide_share: int  # of 256 offers, those in a nearby group


class Networks(NamedTuple):
    """The two graphs of a soft assignment, which all lanes read.

    Its nodes are the rows, then the columns, each padded to whole strips. Partners count from 0 in
    their own graph. Term 0 holds the edges that leave a node and term 1, if any, those that arrive.
    """

    start: Array  # int32 [nodes + 1]
    partner: Array  # int32 [edges]
    weight: Array  # float32 [terms, edges]
    mass: Array  # float32 [nodes]: what the row or column adds up to
    pin: Array  # float32 [nodes]: a row may only go to a column with the same whole number
    bonus: Array  # float32 [columns / STRIP, rows * STRIP], or [1, 1] for none: votes for a pair


class Beliefs(NamedTuple):
    """Soft assignments: the share of row i at column k is ``scale[i] * belief * scale[rows + k]``.

    A strip of a matrix holds STRIP rows side by side, or STRIP columns.
    """

    belief: Array  # float32 [rows / STRIP, columns * STRIP]
    support: Array  # float32 [terms * columns / STRIP, rows * STRIP]: j's vote for k's neighbours
    feature: Array  # float32 [features, nodes]
    scale: Array  # float32 [nodes]
    price: Array  # float32 [columns]: the logarithms of the earlier steps' scales, added up
    peak: Array  # float32 [rows]: the greatest share, before the row's scale
    favourite: Array  # float32 [rows]: its column
    knob: Array  # float32 [4]: contrast, gain, memory and likeness


class Desks(NamedTuple):
    """An entry per strip that is worked on at a time."""

    tile: Array  # float32 [STRIP * STRIP]: workspace


class Links(NamedTuple):
    """The two graphs of a matching, of n nodes each, as in Networks. Rows are sorted."""

    start: Array  # int32 [2n + 1]
    partner: Array  # int32 [edges]
    weight: Array  # int32 [terms, edges]
    loop: Array  # float32 [2n]
    bonus: Array  # float32 [n, n], or [1, 1] for none


class Pairings(NamedTuple):
    assignment: Array  # int32 [n]
    occupant: Array  # int32 [n]
    visitor: Array  # int32 [n]: the nodes that get offers, in turn
    visitors: Array  # int32: how many they are
    temperature: Array  # float32
    moves: Array  # int64
    change: Array  # int32 [n]: workspace, all zero between calls


class RematchRule(NamedTuple):
    key: int
    free: int  # the nodes from here on are fixed, in both graphs
