"""What the sparse engine asks of a back end: its records, then its kernels."""

from typing import NamedTuple, Protocol

from gpusolve._backend.records import Array

ROW_STEP, NEAR, GROUP, THRESHOLDS, WAVE = 4, 16, 8, 1024, 32
BY_AXES, EUCLIDEAN, SQUARED, CHEBYSHEV, BY_TABLE = range(5)  # the metrics of a Space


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


class Proposals(NamedTuple):
    """An entry per run of nodes."""

    favourite: Array  # int32 [run]: the partner that each node would be matched with, or -1


class Ratings(NamedTuple):
    """An edge is rated by its weight, times both ends' modesty and a jitter from their luck."""

    start: Array  # int32 [nodes + 1]
    partner: Array  # int32 [edges]
    weight: Array  # float32 [edges]
    modesty: Array  # float32 [nodes]
    luck: Array  # int32 [nodes]: of 16 bits
    label: Array  # int32 [nodes]: only equal ones are matched; -1 once a node is taken
    size: Array  # int64 [nodes]
    noise: Array  # float32 [1]: the jitter per unit of luck


class Tasks(NamedTuple):
    """Facilities with sizes, which all lanes read. No edge leaves a segment."""

    start: Array  # int32 [n + 1]
    partner: Array  # int32 [edges]
    weight: Array  # int32 [terms, edges]: symmetric, then any antisymmetric term
    size: Array  # int64 [n]
    is_fixed: Array  # int32 [n]
    linear: Array  # int64 [n, width], or [1, 1] for none
    first: Array  # int32 [segments + 1]: each segment's facilities begin here


class Processors(NamedTuple):
    """Each segment has ``width`` locations of its own, numbered from 0."""

    capacity: Array  # int64 [segments, width]
    table: Array  # int32 [terms, width, width], or [1, 1, 1] if all are 1 apart


class Mappings(NamedTuple):
    assignment: Array  # int32 [n]
    border: Array  # int32 [n]: the facilities to visit, listed from each segment's first on
    is_listed: Array  # int32 [n]


class Segments(NamedTuple):
    """An entry per lane and segment."""

    cost: Array  # int64: twice the true one
    listed: Array  # int32
    moves: Array  # int64
    load: Array  # int64 [width]
    price: Array  # float32 [width]: of a unit of size
    wish: Array  # int32 [wishes]: by a hash of two locations, who last found the move barred


class Sweeps(NamedTuple):
    # The temperature, the spring on an overload's square, the pressure on it, the prices' step.
    row: Array  # float32 [sweeps, 4]


class MoveRule(NamedTuple):
    key: int
    roams: int  # of 256 offers, those of any location at all; then every facility is visited
    is_relative: int  # 1 if a move's delta counts per unit of the distance moved
    evicts: int  # 1 if any facility of an overfull location may be sent anywhere
    leeway: int  # the overload that is allowed until the sweeps are strict


class SparseKernels(Protocol):
    def propose(self, proposals: Proposals, ratings: Ratings, heaviest: int, /) -> None:
        """Find each node's best rated partner, of those that it weighs at most this with."""

    def survey(
        self,
        segments: Segments,
        mappings: Mappings,
        tasks: Tasks,
        processors: Processors,
        rule: MoveRule,
        /,
    ) -> None:
        """Derive the costs, loads and borders from the assignments."""

    def anneal_borders(
        self,
        segments: Segments,
        mappings: Mappings,
        tasks: Tasks,
        processors: Processors,
        schedule: Sweeps,
        thresholds: Array,
        rule: MoveRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make sweeps that offer each facility on a border the location of a partner.

        A sweep with pressure is strict: it lets no overload grow. Where a move is barred, it tries
        a swap with one who wished to come the other way.
        """

    def begin_round(
        self,
        tallies: Tallies,
        layouts: Layouts,
        graph: Graph,
        space: Space,
        tiles: Tiles,
        shift: int,
        /,
    ) -> None:
        """Derive the spots and links of the layouts from their assignments.

        The tiles of all lanes are counted through. Each tally serves one, from ``shift`` on.
        """

    def anneal_tiles(
        self,
        tallies: Tallies,
        layouts: Layouts,
        graph: Graph,
        space: Space,
        tiles: Tiles,
        thresholds: Array,
        rule: VisitRule,
        shift: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make waves of WAVE visits in every tile.

        A wave's offers are drawn first, then tried in turn. A swap needs a delta below one of the
        first THRESHOLDS thresholds, at random. One more, after them, scales the tallies.
        """
