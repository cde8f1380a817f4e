"""What the dense engine asks of a back end: its records, then its kernels."""

from typing import NamedTuple, Protocol

import numpy as np

from gpusolve._backend.records import Array, Solutions

TRAIL_MAX = 1 << 16
BAND = 16


class Instances(NamedTuple):
    """QAPs of cost ``sum(flow[t, i, j] * distance[t, p[i], p[j]], i < j) + sum(linear[i, p[i]])``.

    An odd number of terms are all symmetric. Otherwise every second one is antisymmetric. Only
    ``evaluate``, ``fill_field``, ``descend`` and ``anneal`` take more than two. Instances share the
    lanes equally.
    """

    flow: Array  # T [terms, n, stride]
    distance: Array  # T [terms, n, stride]
    linear: Array  # T [n, stride]
    kind: Array  # int32 [n]: equal for interchangeable facilities
    size: Array  # int32
    active: Array  # int32: the facilities from here on are all of one kind
    slack: Array  # float32: the most that one flow times one distance falls below zero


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
    scratch: Array  # T [6 per two terms, stride]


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


class NeuronRule(NamedTuple):
    key: int
    partners: int  # how many other neurons an update tries
    stop_at: int  # a swap needs a delta below this


class Temperatures(NamedTuple):
    temperature: Array  # float32
    cooling: Array  # float32: the factor applied after each sweep, or each chain
    uphill: Array  # int64: moves that raised the cost


class AxisTables(NamedTuple):
    """One QAP whose distance is a sum over axes. A plane is one coordinate of one axis."""

    flow: Array  # T [n, stride], symmetric
    linear: Array  # T [2, n, stride]: by facility, and by location; one row each if there is none
    steps: Array  # T [planes, extent]: the distances from a plane to those of its own axis
    common: Array  # T [planes, extent]: how most planes' distances change with a move between two
    coordinate: Array  # int32 [axes, n]: of each location
    first: Array  # int32 [axes + 1]: the first plane of each axis


class AxisLanes(NamedTuple):
    assignment: Array  # int32 [n]
    best_assignment: Array  # int32 [n]
    excess: Array  # int64: the cost above the best one's
    moves: Array  # int64
    field: Array  # T [planes and more, stride]: workspace; the last axis has whole strips of rows
    rows: Array  # T [3 + axes, stride]


class Chains(NamedTuple):
    """Workspace for a chain of swaps. A link has a row of each change per term."""

    pair: Array  # int32 [links, 2]
    flow_change: Array  # T [links * terms, stride]
    placed_change: Array  # T [links * terms, stride]
    sums: Array  # T [2, stride]
    before: Array  # int32 [n]: the assignment to go back to


class Pool(NamedTuple):
    """A population, best first, which all lanes read."""

    cost: Array  # int64 [places]: UNSOLVED where empty
    assignment: Array  # int32 [places, n]
    kind: Array  # int32 [n]
    nearness: Array  # int32 [2, pivots, n]: the ranks of locations, then of facilities, around each


class Offspring(NamedTuple):
    assignment: Array  # int32 [n]: the child
    occupant: Array  # int32 [n]: workspace, like the next
    work: Array  # int32 [3, n]


class BreedRule(NamedTuple):
    key: int
    held: int  # members
    entrants: int  # the mother is the best of this many random members
    styles: int  # 3 for crossovers alone, 4 for mutants too


class Admissions(NamedTuple):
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


class Products(NamedTuple):
    """A matrix product, with an entry per BAND rows. m is n padded to whole strips."""

    result: Array  # float32 [BAND, m]
    left: Array  # float32 [BAND, m]


class Factor(NamedTuple):
    right: Array  # float32 [m / STRIP, m, STRIP]: strips of columns


class DenseKernels(Protocol):
    def resident_lanes(self, size: int, dtype: np.dtype) -> int:
        """The most lanes of a dense QAP that advance at once. More would take turns."""

    def resident_axis_lanes(
        self, size: int, axes: int, steps: tuple[int, int], dtype: np.dtype
    ) -> int:
        """Likewise, on a field per axis whose table of steps has this shape."""

    def shuffle(self, lanes: Lanes, instances: Instances, key: int, /) -> None:
        """Give each lane a uniform random assignment."""

    def evaluate(self, lanes: Lanes, instances: Instances, /) -> None:
        """Compute each assignment's cost and begin a new walk from it."""

    def fill_field(self, lanes: Lanes, instances: Instances, first: int, count: int, /) -> None:
        """Compute rows of the field matrices."""

    def price_pairs(
        self, pairs: Pairs, lanes: Lanes, instances: Instances, first: int, count: int, /
    ) -> None:
        """Compute strips of the delta matrices."""

    def walk(
        self,
        pairs: Pairs,
        lanes: Lanes,
        instances: Instances,
        rule: WalkRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make moves by the best allowed pair: robust tabu search, or steepest descent."""

    def react(
        self,
        memories: Reactions,
        pairs: Pairs,
        lanes: Lanes,
        instances: Instances,
        key: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make moves of reactive tabu search."""

    def descend(self, lanes: Lanes, instances: Instances, count: int, /) -> None:
        """Look at ``count`` facilities in a first-improvement descent."""

    def update_network(
        self, lanes: Lanes, instances: Instances, rule: NeuronRule, first: int, count: int, /
    ) -> None:
        """Swap random neurons with the best of their partners."""

    def anneal(
        self,
        heats: Temperatures,
        lanes: Lanes,
        instances: Instances,
        noise: Array,
        key: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Visit facilities by the Metropolis rule. ``noise`` holds exponential variates."""

    def anneal_axes(
        self,
        heats: Temperatures,
        lanes: AxisLanes,
        tables: AxisTables,
        noise: Array,
        key: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make visits, each of which prices all partners and swaps with the first that passes.

        The workspace is set up at visit 0, and must be left alone until the last.
        """

    def anneal_chains(
        self,
        chains: Chains,
        heats: Temperatures,
        lanes: Lanes,
        instances: Instances,
        noise: Array,
        key: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Try chains of swaps, each mended by a descent, by the Metropolis rule."""

    def breed(self, offspring: Offspring, pool: Pool, rule: BreedRule, /) -> None:
        """Set each assignment to a child of two members, which keeps all that they share.

        About half of the facilities follow the mother: a random half, those around one location, or
        those tied to one facility by flows. The others follow the father where his location is
        still free, and else go anywhere. A mutant is its mother with some facilities shuffled.
        """

    def admit(
        self, admissions: Admissions, pool: Pool, found: Solutions, ranks: Array, rule: AdmitRule, /
    ) -> None:
        """Offer the pool the best 64 of ``found``, in order. Notes the rank of each, or -1."""

    def multiply_add(self, products: Products, factor: Factor, first: int, count: int, /) -> None:
        """Add ``left @ right`` to strips of the result, term by term in order."""

    def construct(
        self, lanes: Lanes, colonies: Colonies, instances: Instances, explored: int, key: int, /
    ) -> None:
        """Let each ant build an assignment, with about ``explored`` choices by roulette."""

    def update_trails(
        self,
        colonies: Colonies,
        best: Solutions,
        found: Solutions,
        instances: Instances,
        rule: TrailRule,
        /,
    ) -> None:
        """Evaporate and reinforce the trails, and reset those that stagnate."""

    def follow_rosaces(
        self,
        paths: Paths,
        lanes: Lanes,
        instances: Instances,
        order: EdgeOrder,
        rule: RosaceRule,
        goal: int,
        count: int,
        /,
    ) -> None:
        """Do ``count`` pieces of work towards iteration ``goal``; ``running`` clears on arrival."""
