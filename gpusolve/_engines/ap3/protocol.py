"""What the AP3 engine asks of a back end: its records, then its kernels."""

from typing import NamedTuple, Protocol

from gpusolve._backend.records import Array, Matchings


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


class AP3Kernels(Protocol):
    def restart_triplets(
        self,
        lanes: Triplets,
        matchings: Matchings,
        cube: Cube,
        rule: TripletRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Run local searches from random AP3 solutions."""

    def forage(
        self,
        pheromones: Pheromones,
        lanes: Triplets,
        matchings: Matchings,
        cube: Cube,
        rule: FantRule,
        first: int,
        count: int,
        /,
    ) -> None:
        """Run ants of S-FANT: construction, local search and trail update."""

    def branch(self, trees: Trees, rule: BranchRule, count: int, /) -> None:
        """Explore ``count`` nodes of each tree."""

    def pack_triplets(
        self, packs: Packs, cores: Cores, cube: Cube, rule: PackRule, first: int, count: int, /
    ) -> None:
        """Make steps that favour a greater total worth, and note the best whole solution met."""
