"""The one typed boundary between gpusolve and its back ends."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from gpusolve._backend import records as r


class Backend(Protocol):
    """Batched primitives on arrays that stay in the back end.

    A primitive updates its records in place, in the order of the calls. Those that take a ``count``
    do that slice of a longer job, with the same outcome however the job is cut, and have finished
    when they return. All back ends give the same bits.
    """

    name: str
    width: int  # lanes that keep the allotted hardware busy
    full_width: int  # the same, whatever the thread count
    loading: Callable[[], AbstractContextManager[Any]]  # wraps one-off loading and compiling
    on_compile: Callable[[], None]

    def close(self) -> None: ...

    def free_memory(self) -> int | None:
        """Bytes left on the device, or None if arrays live in host memory."""

    def resident_lanes(self, size: int, dtype: np.dtype) -> int:
        """The most lanes of a dense QAP that advance at once. More would take turns."""

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> r.Array:
        """An array with an entry per lane. The back end may leave gaps between them."""

    def upload(self, values: np.ndarray) -> r.Array:
        """A C-contiguous copy."""

    def download(self, array: r.Array, index: int | None = None) -> np.ndarray:
        """A copy of the array, or of ``array[index]``."""

    def write(self, array: r.Array, values: np.ndarray | int) -> None: ...

    def shuffle(self, lanes: r.Lanes, instances: r.Instances, key: int, /) -> None:
        """Give each lane a uniform random assignment."""

    def evaluate(self, lanes: r.Lanes, instances: r.Instances, /) -> None:
        """Compute each assignment's cost and begin a new walk from it."""

    def fill_field(self, lanes: r.Lanes, instances: r.Instances, first: int, count: int, /) -> None:
        """Compute rows of the field matrices."""

    def keep_best(self, kept: r.Solutions, found: r.Solutions, /) -> None:
        """Replace each kept solution by the best of its share of ``found``, if that is better."""

    def price_pairs(
        self, pairs: r.Pairs, lanes: r.Lanes, instances: r.Instances, first: int, count: int, /
    ) -> None:
        """Compute strips of the delta matrices."""

    def walk(
        self,
        pairs: r.Pairs,
        lanes: r.Lanes,
        instances: r.Instances,
        rule: r.WalkRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make moves by the best allowed pair: robust tabu search, or steepest descent."""

    def react(
        self,
        memories: r.Reactions,
        pairs: r.Pairs,
        lanes: r.Lanes,
        instances: r.Instances,
        key: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make moves of reactive tabu search."""

    def descend(self, lanes: r.Lanes, instances: r.Instances, count: int, /) -> None:
        """Look at ``count`` facilities in a first-improvement descent."""

    def update_network(
        self, lanes: r.Lanes, instances: r.Instances, rule: r.NetworkRule, first: int, count: int, /
    ) -> None:
        """Swap random neurons with the best of their partners."""

    def anneal(
        self,
        heats: r.Heats,
        lanes: r.Lanes,
        instances: r.Instances,
        noise: r.Array,
        key: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Visit facilities by the Metropolis rule. ``noise`` holds exponential variates."""

    def anneal_chains(
        self,
        chains: r.Chains,
        heats: r.Heats,
        lanes: r.Lanes,
        instances: r.Instances,
        noise: r.Array,
        key: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Try chains of swaps, each mended by a descent, by the Metropolis rule."""

    def breed(self, broods: r.Broods, stock: r.Stock, rule: r.BreedRule, /) -> None:
        """Set each assignment to a child of two members, which keeps all that they share.

        About half of the facilities follow the mother: a random half, those around one location, or
        those tied to one facility by flows. The others follow the father where his location is
        still free, and else go anywhere. A mutant is its mother with some facilities shuffled.
        """

    def admit(
        self,
        juries: r.Juries,
        stock: r.Stock,
        found: r.Solutions,
        ranks: r.Array,
        rule: r.AdmitRule,
        /,
    ) -> None:
        """Offer the stock the best 64 of ``found``, in order. Notes the rank of each, or -1."""

    def construct(
        self,
        lanes: r.Lanes,
        colonies: r.Colonies,
        instances: r.Instances,
        explored: int,
        key: int,
        /,
    ) -> None:
        """Let each ant build an assignment, with about ``explored`` choices by roulette."""

    def update_trails(
        self,
        colonies: r.Colonies,
        best: r.Solutions,
        found: r.Solutions,
        instances: r.Instances,
        rule: r.TrailRule,
        /,
    ) -> None:
        """Evaporate and reinforce the trails, and reset those that stagnate."""

    def assign(self, matchings: r.Matchings, first: int, count: int, /) -> None:
        """Match rows of linear assignment problems."""

    def follow_rosaces(
        self,
        paths: r.Paths,
        lanes: r.Lanes,
        instances: r.Instances,
        order: r.EdgeOrder,
        rule: r.RosaceRule,
        goal: int,
        count: int,
        /,
    ) -> None:
        """Do ``count`` pieces of work towards iteration ``goal``; ``running`` clears on arrival."""

    def restart_triplets(
        self,
        lanes: r.Triplets,
        matchings: r.Matchings,
        cube: r.Cube,
        rule: r.TripletRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Run local searches from random AP3 solutions."""

    def forage(
        self,
        pheromones: r.Pheromones,
        lanes: r.Triplets,
        matchings: r.Matchings,
        cube: r.Cube,
        rule: r.FantRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Run ants of S-FANT: construction, local search and trail update."""

    def branch(self, trees: r.Trees, rule: r.BranchRule, count: int, /) -> None:
        """Explore ``count`` nodes of each tree."""

    def pack_triplets(
        self,
        packs: r.Packs,
        cores: r.Cores,
        cube: r.Cube,
        rule: r.PackRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make steps that favour a greater total worth, and note the best whole solution met."""

    def explore(
        self, provers: r.Provers, queues: r.Queues, roots: r.Roots, rule: r.ExploreRule, /
    ) -> None:
        """Search below each task in turn, until its quota is spent or it meets a solution.

        Every wanted assignment below a task that was begun, or an equivalent one, is below one of
        its leftovers.
        """

    def begin_round(
        self,
        tallies: r.Tallies,
        layouts: r.Layouts,
        graph: r.Graph,
        space: r.Space,
        tiles: r.Tiles,
        shift: int,
        /,
    ) -> None:
        """Derive the spots and links of the layouts from their assignments.

        The tiles of all lanes are counted through. Each tally serves one, from ``shift`` on.
        """

    def anneal_tiles(
        self,
        tallies: r.Tallies,
        layouts: r.Layouts,
        graph: r.Graph,
        space: r.Space,
        tiles: r.Tiles,
        thresholds: r.Array,
        rule: r.VisitRule,
        shift: int,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make waves of WAVE visits in every tile.

        A wave's offers are drawn first, then tried in turn. A swap needs a delta below one of the
        first THRESHOLDS thresholds, at random. One more, after them, scales the tallies.
        """

    def gather_support(
        self, desks: r.Desks, states: r.Beliefs, networks: r.Networks, shift: int, /
    ) -> None:
        """Fold the columns' scales into their prices, and set each belief to its logarithm.

        That is ``gain * (the neighbours' support + bonus) + price``, less ``likeness * log2(1 +
        the squared distance between the features)``. The strips of all lanes are counted through,
        and each desk serves one, from ``shift`` on.
        """

    def weigh_rows(
        self, desks: r.Desks, states: r.Beliefs, networks: r.Networks, fresh: int, shift: int, /
    ) -> None:
        """Scale the rows to their mass, and find their peaks. Fresh beliefs are logarithms."""

    def weigh_columns(
        self, desks: r.Desks, states: r.Beliefs, networks: r.Networks, shift: int, /
    ) -> None:
        """Scale the columns to their mass."""

    def spread_beliefs(
        self, desks: r.Desks, states: r.Beliefs, networks: r.Networks, shift: int, /
    ) -> None:
        """Blend ``log2(1 + contrast * the shares at a column's neighbours)`` into the support."""

    def rematch(
        self,
        pairings: r.Pairings,
        links: r.Links,
        thresholds: r.Array,
        rule: r.RematchRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Make these visits. A swap passes if it loses less than its threshold of temperatures."""
