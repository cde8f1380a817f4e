"""What the large engine asks of a back end: its records, then its kernels."""

from typing import NamedTuple, Protocol

from gpusolve._backend.records import Array

GROUP = 64  # locations in a subproblem, and facilities in a band that is priced together
TILE = 128  # rows and columns of the field that are updated together
MOST_DELAYED = 256  # swaps in one update of the field
MOST_AXES = 16  # of a formula
LONGEST_AXIS = 128  # coordinates, for a field per axis
LARGEST_ENTRY = 16383  # so that the difference of two entries fits 16 bits
FORBIDDEN = 1 << 29  # the linear cost of a forbidden placement; all other deltas are smaller
ONE = 1 << 16  # shares and rates are in this fixed point
TABLE, SUM, SQUARES, EUCLIDEAN, GREATEST = range(5)  # how distances are found


class Tables(NamedTuple):
    """A QAP of cost ``sum(flows[t, i, j] * distances[t, p[i], p[j]], i < j) + linear[i, p[i]]``.

    The first term is symmetric, and a second one antisymmetric. Diagonals are zero. The data is
    scaled so that every delta fits 32 bits. An array that is not needed has extents of 1.

    Without a table, the gap between two locations along an axis is the least of their difference,
    the period less that, and the cap, times the weight. The metric combines the gaps, and the
    distance is that times the scale, plus the offset, rounded towards zero.
    """

    flows: Array  # int16 [terms, n, stride]
    distances: Array  # int16 [terms, n, stride]
    linear: Array  # int32 [n, n]
    coordinates: Array  # float32 [axes, stride]
    axis: Array  # float32 [axes, 3]: the period, the cap and the weight
    scaling: Array  # float32 [2]: the scale and the offset
    facts: Array  # int32 [2]: the metric, and the greatest magnitude of a flow


class DenseLayouts(NamedTuple):
    """Assignments of the first m facilities to the first m locations."""

    assignment: Array  # int32 [m]
    occupant: Array  # int32 [m]: the inverse of the assignment
    temperature: Array  # float32
    moves: Array  # int64
    change: Array  # int64: the sum of the moves' deltas, each as its own subproblem saw it
    tally: Array  # int64 [groups, 3]: each group's moves, uphill moves and change in this round
    price: Array  # int64 [bands]: the cost, in parts


class Planes(NamedTuple):
    """Distances that are a constant plus a sum over axes. A plane is one coordinate of one axis."""

    field: Array  # int32 [lanes, m, planes]: what each facility would pay along that axis there
    coordinate: Array  # int32 [axes, n]: of each location
    steps: Array  # int32 [planes, extent]: the distances from a plane to those of its own axis
    first: Array  # int32 [axes + 1]: the first plane of each axis
    constant: Array  # int32 [1]


class GroupRule(NamedTuple):
    key: int
    first_group: int  # of this wave
    groups: int  # in this wave
    visits: int
    is_quench: int  # 1 for no uphill moves, and an end at a local optimum
    linear_share: int  # a sample has only a share of the flows, so it gets as much of ``linear``
    has_planes: int  # 1 if their field is that of the present assignments


class SettleRule(NamedTuple):
    ends_round: int
    uphill: int  # the uphill moves that a round should make, times ONE; 0 leaves the temperature


class Fields(NamedTuple):
    """The field of one assignment, and the swaps that it has yet to be updated for."""

    field: Array  # int32 [n, stride]: what each facility would cost at each location
    own: Array  # int32 [stride]: what each location's occupant costs there
    offer: Array  # int32 [stride]: the location that each one would best swap with, or -1
    luck: Array  # float32 [stride]: the greatest rise in cost at which it would
    swap: Array  # int32 [MOST_DELAYED, 4]: two facilities, and the locations that they left
    swaps: Array  # int32


class OfferRule(NamedTuple):
    key: int
    held: int  # the locations before this one keep their facilities
    is_quench: int


class LargeKernels(Protocol):
    def resident_groups(self) -> int:
        """The most subproblems that advance at once."""

    def fill_planes(
        self, layouts: DenseLayouts, tables: Tables, planes: Planes, first: int, count: int, /
    ) -> None:
        """Fill the field for bands of facilities, which are numbered by lane, band and axis."""

    def anneal_groups(
        self,
        layouts: DenseLayouts,
        tables: Tables,
        planes: Planes,
        order: Array,
        noise: Array,
        rule: GroupRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Set up and anneal subproblems of one wave, which are numbered lane by lane.

        ``order`` lists the free locations, and is cut evenly into groups. Each group sees the
        others as ``assignment`` has them, and writes its outcome to ``occupant``.
        """

    def settle_groups(self, layouts: DenseLayouts, rule: SettleRule, lanes: int, /) -> None:
        """Bring assignments up to date after a wave. After a round, steer the temperatures."""

    def price_layouts(
        self, layouts: DenseLayouts, tables: Tables, linear_share: int, first: int, count: int, /
    ) -> None:
        """Price bands of facilities, which are numbered lane by lane."""

    def update_field(
        self,
        fields: Fields,
        layouts: DenseLayouts,
        tables: Tables,
        fill: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Add a product of rank up to MOST_DELAYED to tiles of the first lane's field.

        It is that of the listed swaps if ``fill`` is -1. Otherwise it is the pull of the
        facilities from ``fill`` on, and 0 begins the field afresh.
        """

    def list_offers(
        self,
        fields: Fields,
        layouts: DenseLayouts,
        noise: Array,
        rule: OfferRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Find the best offer of each location in strips of them."""

    def take_offers(
        self, fields: Fields, layouts: DenseLayouts, tables: Tables, rule: OfferRule, /
    ) -> None:
        """Price the offers exactly, one after another, and make and list the swaps that pass."""
