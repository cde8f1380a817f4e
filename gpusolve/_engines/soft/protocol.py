"""What the soft engine asks of a back end: its records, then its kernels."""

from typing import NamedTuple, Protocol

from gpusolve._backend.records import Array


class GraphPair(NamedTuple):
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


class SoftAssignments(NamedTuple):
    """Soft assignments: the share of row i at column k is ``scale[i] * matrix * scale[rows + k]``.

    A strip of a matrix holds STRIP rows side by side, or STRIP columns.
    """

    matrix: Array  # float32 [rows / STRIP, columns * STRIP]
    support: Array  # float32 [terms * columns / STRIP, rows * STRIP]: j's vote for k's neighbours
    feature: Array  # float32 [features, nodes]
    scale: Array  # float32 [nodes]
    price: Array  # float32 [columns]: the logarithms of the earlier steps' scales, added up
    peak: Array  # float32 [rows]: the greatest share, before the row's scale
    favourite: Array  # float32 [rows]: its column
    setting: Array  # float32 [4]: contrast, gain, memory and likeness


class Strips(NamedTuple):
    """An entry per strip that is worked on at a time."""

    tile: Array  # float32 [STRIP * STRIP]: workspace


class Links(NamedTuple):
    """The two graphs of a matching, of n nodes each, as in GraphPair. Rows are sorted."""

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


class SoftKernels(Protocol):
    def gather_support(
        self, slots: Strips, states: SoftAssignments, graphs: GraphPair, shift: int, /
    ) -> None:
        """Fold the columns' scales into their prices, and set each entry to its logarithm.

        That is ``gain * (the neighbours' support + bonus) + price``, less ``likeness * log2(1 +
        the squared distance between the features)``. The strips of all lanes are counted through,
        and each slot serves one, from ``shift`` on.
        """

    def weigh_rows(
        self, slots: Strips, states: SoftAssignments, graphs: GraphPair, fresh: int, shift: int, /
    ) -> None:
        """Scale the rows to their mass, and find their peaks. Fresh entries are logarithms."""

    def weigh_columns(
        self, slots: Strips, states: SoftAssignments, graphs: GraphPair, shift: int, /
    ) -> None:
        """Scale the columns to their mass."""

    def spread_shares(
        self, slots: Strips, states: SoftAssignments, graphs: GraphPair, shift: int, /
    ) -> None:
        """Blend ``log2(1 + contrast * the shares at a column's neighbours)`` into the support."""

    def rematch(
        self,
        pairings: Pairings,
        links: Links,
        thresholds: Array,
        rule: RematchRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make these visits. A swap passes if it loses less than its threshold of temperatures."""
