"""What the tight engine asks of a back end: its records, then its kernel."""

from typing import NamedTuple, Protocol

from gpusolve._backend.records import Array

RUNGS = 16


class Plant(NamedTuple):
    """A GQAP in whole numbers. No entry of a field, and no delta, overflows T."""

    # Facility i at location k adds ``flow[t, i, j] * distance[t, k, l]`` to j's cost at l.
    flow: Array  # T [terms, n, stride]
    distance: Array  # T [terms, m, m]
    linear: Array  # T [m, stride]
    # Their product is what the field misses of a swap's delta.
    link: Array  # T [n, stride]
    apart: Array  # T [m, m]
    size: Array  # int64 [n]
    capacity: Array  # int64 [m]
    allowed: Array  # int32 [m, n]: 1 or 0


class Ladders(NamedTuple):
    """A lane is a ladder. Its replicas stay where they are in memory, and change rungs."""

    replica: Array  # int32 [RUNGS]: the one on each rung, from the coldest
    price: Array  # float32 [RUNGS]: of a unit of overload on each rung
    waited: Array  # int32 [RUNGS]: the rounds since a replica last fitted there
    moves: Array  # int64
    assignment: Array  # int32 [RUNGS, n]: by replica, like all below
    best_assignment: Array  # int32 [RUNGS, n]: of those that fit
    best_cost: Array  # int64 [RUNGS]
    cost: Array  # int64 [RUNGS]: derived from the assignment, like all below
    overload: Array  # int64 [RUNGS]
    room: Array  # int64 [RUNGS, m]: negative where a location is overloaded
    field: Array  # T [RUNGS, m, stride]: what each facility would cost at each location


class Rungs(NamedTuple):
    temperature: Array  # float32 [RUNGS]
    least_price: Array  # float32 [RUNGS]
    noise: Array  # float32 [NOISE_WINDOWS + n + m]


class TightKernels(Protocol):
    def fill_ladders(self, ladders: Ladders, plant: Plant, /) -> None:
        """Derive the rest of each replica from its assignment."""

    def climb_ladders(
        self, ladders: Ladders, plant: Plant, rungs: Rungs, key: int, first: int, count: int, /
    ) -> None:
        """Make rounds: a visit to each facility on each rung, new prices, and then exchanges.

        A visit offers a swap with each other facility and a move to each location, from a random
        offer on, and takes the first that passes.
        """
