"""How much each location may take, from the options, the machine, the hosts and the format."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpusolve._io.labels import LabelFinder
from gpusolve._io.launch.job import Job, slots_by_capacity
from gpusolve._io.launch.seats import are_spread_evenly, filled_in_turn, has_divided_hosts, in_turn
from gpusolve._model.arrays import Labels
from gpusolve._model.capacities import amounts, balanced_capacity, checked_imbalance
from gpusolve._model.checks import ReadingNote, warn_user
from gpusolve._read.machines import Machine

_USUAL_IMBALANCE = 0.03


class Demand(NamedTuple):
    """What the user has asked for."""

    facilities: int
    sizes: np.ndarray | None
    has_given_sizes: bool
    imbalance: float | None
    capacity: Any
    may_share: bool  # if there are more facilities than locations
    output: str | None  # the type of the file that the answer is for


class Sharing(NamedTuple):
    capacity: np.ndarray | None  # None for a QAP
    is_usable: np.ndarray
    slots: int | tuple[int, ...] | None  # as a Job has them


def _given_capacity(capacity: Any, labels: Labels | None, job: Job) -> np.ndarray:
    """One number, one for each location in the order of their numbers, or one for each name."""
    if not isinstance(capacity, Mapping):
        listed = amounts(capacity, "capacity", job.locations, labels)
        return listed if hasattr(capacity, "items") else listed[in_turn(job).argsort()]
    find = LabelFinder(labels, job.locations, "location")
    names = labels or range(job.locations)
    by_label = {names[find(str(name))]: room for name, room in capacity.items()}
    return amounts(by_label, "capacity", job.locations, labels)


def _in_proportion(sizes: np.ndarray, weights: np.ndarray, imbalance: float) -> np.ndarray:
    if not np.ptp(weights[weights > 0]):
        return (weights > 0) * balanced_capacity(sizes, int((weights > 0).sum()), imbalance)
    shares = float(sizes.sum()) * weights / weights.sum()
    if not np.array_equal(sizes, np.rint(sizes)):
        return (1 + imbalance) * shares
    slack = 1 + Fraction(str(imbalance))
    return np.array([math.floor(slack * math.ceil(share - 1e-9)) for share in shares.tolist()])


def _check_ranks_fit(sizes: np.ndarray, capacity: np.ndarray, slots: np.ndarray) -> None:
    """The search keeps to one limit, so the slots must follow from the capacities."""
    if (np.sort(sizes).cumsum().searchsorted(capacity, "right") > slots).any():
        raise ValueError(
            "the hosts' slots count ranks, but the ranks have sizes, and a search can keep to only "
            "one of the two. Give --sizes 1, or name the hosts without their slots"
        )


def _capacity(
    demand: Demand,
    sizes: np.ndarray,
    stated: np.ndarray | None,
    weights: np.ndarray,
    slots: np.ndarray | None,
) -> np.ndarray:
    imbalance = (
        _USUAL_IMBALANCE if demand.imbalance is None else checked_imbalance(demand.imbalance)
    )
    counts_ranks = slots is not None and not np.ptp(sizes) and sizes[0] > 0
    if stated is not None:
        capacity = stated * (weights > 0)
    elif slots is not None and np.ptp(slots[weights > 0]):
        is_full = counts_ranks and demand.imbalance is None
        capacity = (
            slots * sizes[0] if is_full else _in_proportion(sizes, slots * (weights > 0), imbalance)
        )
    else:
        capacity = _in_proportion(sizes, weights, imbalance)
    if slots is None:
        return capacity
    if counts_ranks:
        return np.minimum(capacity * (weights > 0), slots * sizes[0])
    _check_ranks_fit(sizes, capacity, slots)
    return capacity


def _filled_in_turn(demand: Demand, sharing: Sharing, job: Job, is_stated: bool) -> Sharing:
    """For MPICH_RANK_ORDER, which leaves no slot empty before the last rank."""
    if sharing.slots is None:
        raise ValueError(
            "MPICH_RANK_ORDER gives each location a set number of ranks, so it cannot balance "
            "their sizes. Write a .rankfile, or give --sizes 1"
        )
    order = np.array(job.seats.order) if job.seats else in_turn(job)
    count, slots = demand.facilities, np.broadcast_to(sharing.slots, job.locations)
    if job.seats and job.seats.slots:
        slots = np.array(job.seats.slots)
    elif sharing.capacity is not None and not is_stated:
        slots = np.where(sharing.is_usable, -(-count // np.count_nonzero(sharing.is_usable)), 0)
        warn_user(f"the order is for {slots.max():,} ranks to a location", ReadingNote)
    loads = filled_in_turn(slots, order, count)
    size = 1 if demand.sizes is None or sharing.capacity is None else demand.sizes[0]
    if (loads > 0)[~sharing.is_usable].any() or (
        is_stated and sharing.capacity is not None and (loads * size > sharing.capacity).any()
    ):
        raise ValueError(
            "MPICH_RANK_ORDER fills every slot of one host after another, which the capacities do "
            "not allow. Write a .rankfile"
        )
    if slots.sum() > count:
        note = f"MPICH_RANK_ORDER leaves no slot empty, so only the first {count:,} are used"
        warn_user(note, ReadingNote)
    if sharing.capacity is None and slots.max() == 1:
        return sharing._replace(is_usable=loads > 0)
    return Sharing(loads * size, loads > 0, slots_by_capacity(np.ones(1), slots))


def _is_filled_by_hostfile(demand: Demand, job: Job) -> bool:
    """Whether the launcher will put several ranks on one location of a host before the next."""
    if demand.output != ".hostfile" or job.seats is None or job.seats.slots is None:
        return False
    return (
        has_divided_hosts(job.seats) and are_spread_evenly(job.seats) and max(job.seats.slots) > 1
    )


def _check_hostfile(sharing: Sharing, job: Job) -> None:
    if not has_divided_hosts(job.seats):
        return
    slots = _slots(job)
    is_held_back = (
        slots is not None
        and sharing.capacity is not None
        and sharing.slots is not None
        and (np.array(sharing.slots) < slots).any()
    )
    if sharing.slots is None or is_held_back:
        raise ValueError(
            "a hostfile holds only each rank's host, so it cannot balance the load among the "
            "locations of one host. Write a .rankfile, or make each host one location"
        )


def _slots(job: Job) -> np.ndarray | None:
    return None if job.seats is None or job.seats.slots is None else np.array(job.seats.slots)


def _weights(machine: Machine | None, job: Job) -> np.ndarray:
    """Each location's share of the work, which is 0 where the job has no host or no slot."""
    weights = np.ones(job.locations)
    if machine is not None and machine.shares is not None:
        weights = machine.shares
    if job.seats is not None:
        weights = weights * [host is not None for host in job.seats.hosts]
    slots = _slots(job)
    return weights if slots is None else weights * (slots > 0)


def is_shared(demand: Demand, machine: Machine | None, job: Job) -> bool:
    """Whether a location may take several facilities."""
    if demand.imbalance is not None or demand.capacity is not None or demand.has_given_sizes:
        return True
    if (machine is not None and machine.capacity is not None) or _is_filled_by_hostfile(
        demand, job
    ):
        return True
    is_usable, slots = _weights(machine, job) > 0, _slots(job)
    if demand.facilities > is_usable.sum():
        return demand.may_share or slots is not None
    if slots is None or not is_usable.any():
        return False
    # Where each location is a whole host, unequal slots are meant to be used.
    return not has_divided_hosts(job.seats) and bool(np.ptp(slots[is_usable]))


def shared_out(demand: Demand, machine: Machine | None, labels: Labels | None, job: Job) -> Sharing:
    if demand.imbalance is not None and demand.capacity is not None:
        raise ValueError("give either an imbalance or a capacity, not both")
    count, weights, slots, stated = demand.facilities, _weights(machine, job), _slots(job), None
    if slots is not None and count > slots.sum():
        raise ValueError(f"the job has {count:,} ranks, and its hosts only {slots.sum():,} slots")
    if len(weights) and not weights.any():
        raise ValueError("no location may take a facility")
    if demand.capacity is not None:
        stated = _given_capacity(demand.capacity, labels, job)
    elif machine is not None and demand.imbalance is None:
        stated = machine.capacity
    sharing = Sharing(None, weights > 0, 1)
    if is_shared(demand, machine, job) and len(weights):
        sizes = np.ones(count, np.int64) if demand.sizes is None else demand.sizes
        if (
            stated is None
            and demand.imbalance is None
            and demand.output == ".hostfile"
            and slots is not None
            and has_divided_hosts(job.seats)
        ):
            stated = slots * sizes.max(initial=0)
        capacity = _capacity(demand, sizes, stated, weights, slots if count else None)
        sharing = Sharing(capacity, weights > 0, slots_by_capacity(sizes, capacity))
    if demand.output == ".hostfile":
        _check_hostfile(sharing, job)
    if demand.output == ".order":
        is_stated = stated is not None or bool(np.ptp(weights[weights > 0]))
        return _filled_in_turn(demand, sharing, job, is_stated)
    return sharing
