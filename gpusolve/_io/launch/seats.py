"""Which host each location belongs to, and which of its slots."""

import math
import operator
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from gpusolve._io.launch.hosts import Host, is_host_name, short_name
from gpusolve._io.launch.job import Job, Seats
from gpusolve._io.launch.numbers import plain_numbers
from gpusolve._model.checks import ReadingNote, listing, warn_user

NO_HOSTS = "this file needs a list of host names: --hosts, or hosts= in Python"
_PART = re.compile(r"(.+)[-_.:/ ][a-z]*[0-9]+")  # of a host, as in n1:3 or n1-core3
Labels = Sequence[Hashable] | None


def _part_number(label: Hashable) -> int:
    return int(found[1]) if (found := re.search(r"([0-9]{1,9})$", str(label))) else 0


def _by_name(names: Sequence[str], labels: Sequence[Hashable]) -> list[str | None] | None:
    """If the locations are called by their hosts, as in n1 or n1:3."""
    if plain_numbers(labels) is not None:
        return None
    exact, spelt = {name.lower(): name for name in names}, [str(each).lower() for each in labels]
    # A host that is a location itself owns no others, such as n1-gpu2 or n1.another.org.
    others = [exact[name] for name in exact.keys() - set(spelt)]
    shorts = Counter(map(short_name, names))
    known = {short_name(name): name for name in others if shorts[short_name(name)] == 1}
    known |= {name.lower(): name for name in others}
    without_domain = {name.lower(): name for name in others if name.lower() == short_name(name)}

    def owner(label: str) -> str | None:
        stem = part[1] if (part := _PART.fullmatch(label)) else label
        found = exact.get(label), known.get(label), known.get(stem)
        return next(filter(None, found), without_domain.get(short_name(stem)))

    owners = list(map(owner, spelt))
    named = set(owners)
    unknown = [name for name in names if name not in named]
    if len(unknown) == len(names):
        note = "no host is named like a location, so the hosts share the locations in their order"
        warn_user(f"{note}: {listing(map(str, labels))}", ReadingNote)
        return None
    if unknown:
        raise ValueError(
            f"the machine has no host {listing(map(repr, unknown))}; "
            f"it has {listing(map(str, labels))}"
        )
    return owners


def _by_position(hosts: Sequence[Host], slots: Counter[str], job: Job) -> tuple[list[str], bool]:
    """The host of each location in turn, and whether their slots are known."""
    width, is_counted = job.locations, any(each.slots is not None for each in hosts)
    has_repeats = len(slots) < len(hosts)
    # On a hierarchy, hosts are the groups of the tier that has as many.
    is_tier = len(slots) in accumulate(job.tiers, operator.mul)
    are_unequal = len(set(slots.values())) > 1
    if not is_counted and not width % len(hosts) and not (is_tier and are_unequal):
        owners = [each.name for each in hosts for _ in range(width // len(hosts))]
        return owners, has_repeats and len(hosts) == width
    if slots.total() == width and not is_tier:
        counts = (1 if each.slots is None else each.slots for each in hosts)
        return [each.name for each, k in zip(hosts, counts, strict=True) for _ in range(k)], True
    if not width % len(slots):
        return [name for name in slots for _ in range(width // len(slots))], True
    their_slots = f", nor one to each of their {slots.total():,} slots"
    raise ValueError(
        f"{len(slots):,} hosts cannot share {width:,} locations equally"
        + (their_slots if is_counted or has_repeats else "")
    )


def _warn_of_split_groups(owners: Sequence[str], job: Job) -> None:
    """Equal shares that cut across a hierarchy's groups suggest a wrong number of hosts."""
    shares = set(Counter(owners).values())
    if len(shares) != 1 or len(owners) != math.prod(job.tiers):
        return
    (share,) = shares
    if any(share % group and group % share for group in accumulate(job.tiers[::-1], operator.mul)):
        warn_user(
            f"the {len(owners) // share:,} hosts fit no level of the hierarchy "
            f"{'x'.join(map(str, job.tiers))}, so some traffic between hosts is priced as if it "
            "stayed within one"
        )


def _spread(
    owners: Sequence[str | None], order: Sequence[int], slots: Counter[str]
) -> tuple[int, ...]:
    """Each host's slots, as evenly as may be over its locations."""
    counts, seen, shares = Counter(owners), Counter[str](), [0] * len(owners)
    for k in order:
        host = str(owners[k])
        each, left_over = divmod(slots[host], counts[host])
        shares[k] = each + (seen[host] < left_over)
        seen[host] += 1
    return tuple(shares)


def in_turn(job: Job) -> np.ndarray:
    """The locations in the order of their own numbers."""
    return np.arange(job.locations) if job.processors is None else np.argsort(job.processors)


def _own_hosts(labels: Labels) -> Seats:
    """The locations' names, if they can be those of hosts, or of their parts as in n1:3."""
    if not labels or plain_numbers(labels) is not None or not all(map(is_host_name, labels)):
        raise ValueError(NO_HOSTS)
    owners = [str(label).partition(":")[0] for label in labels]
    return Seats(tuple(owners), None, _in_order_of(dict.fromkeys(owners), owners, labels))


def _in_order_of(
    hosts: Iterable[str], owners: Sequence[str | None], labels: Sequence[Hashable]
) -> tuple[int, ...]:
    """The locations host by host, and a host's parts by their numbers."""
    turns = {name: turn for turn, name in enumerate(hosts)}
    ranked = sorted(
        (turns[host], _part_number(labels[k]), k) for k, host in enumerate(owners) if host
    )
    return tuple(k for *_, k in ranked)


def seats_of(
    hosts: Sequence[Host] | None, labels: Labels, job: Job, takes_tasks: np.ndarray | None = None
) -> Seats:
    """Without hosts, the job's own, or else those that the locations are named after."""
    if hosts is None:
        return job.seats or _own_hosts(labels)
    slots = Counter[str]()
    for each in hosts:
        slots[each.name] += 1 if each.slots is None else each.slots
    if labels and (owners := _by_name(list(slots), labels)):
        is_counted = len(slots) < len(hosts) or any(each.slots is not None for each in hosts)
        order = _in_order_of(slots, owners, labels)
    else:
        turns = in_turn(job)
        order = tuple((turns if takes_tasks is None else turns[takes_tasks[turns]]).tolist())
        listed, is_counted = _by_position(hosts, slots, replace(job, locations=len(order)))
        _warn_of_split_groups(listed, job)
        placed = dict(zip(order, listed, strict=True))
        owners = list(map(placed.get, range(job.locations)))
    shares = _spread(owners, order, slots) if is_counted else None
    return Seats(tuple(owners), shares, order)


def hosts_summary(seats: Seats) -> str:
    names = list(dict.fromkeys(seats.hosts[k] for k in seats.order))
    slots = "" if seats.slots is None else f", with {sum(seats.slots):,} slots in all"
    return f"hosts: {listing(names, 4)}{slots}, on {len(seats.order):,} locations"


def are_spread_evenly(seats: Seats) -> bool:
    """Whether all the usable locations of a host have as many slots.

    If not, a location that takes one rank is one slot, and the host has some to spare.
    """
    shares = {pair for pair in zip(seats.hosts, seats.slots or (), strict=False) if pair[1]}
    return len(shares) == len(dict(shares))


def has_divided_hosts(seats: Seats | None) -> bool:
    """Whether some host has several locations."""
    named = [] if seats is None else [seats.hosts[k] for k in seats.order]
    return len(set(named)) < len(named)


class SlotMap:
    """The numbers of each location's slots on its host.

    A location's slots are consecutive. If the ranks' sizes differ, so that nobody knows how many a
    location needs, the locations of a host take its slots in rotation.
    """

    def __init__(self, seats: Seats, job: Job) -> None:
        self.seats, width = seats, len(seats.hosts)
        spans: Sequence[int] | int | None = job.slots
        if seats.slots is not None and (job.slots != 1 or are_spread_evenly(seats)):
            spans = seats.slots
        self.spans = None if spans is None else np.broadcast_to(spans, width)
        self.first, taken = np.zeros(width, np.int64), Counter[str | None]()
        for k in seats.order:
            self.first[k] = taken[seats.hosts[k]]
            taken[seats.hosts[k]] += 1 if self.spans is None else int(self.spans[k])
        self.steps = np.array([taken[host] if self.spans is None else 1 for host in seats.hosts])
        self.locations_of: dict[str, list[int]] = {}
        for k in seats.order:
            self.locations_of.setdefault(str(seats.hosts[k]), []).append(k)

    def check(self, places: np.ndarray, labels: Labels) -> None:
        loads = np.bincount(places, minlength=len(self.first))
        for k in np.flatnonzero(loads).tolist():
            host, name = self.seats.hosts[k], labels[k] if labels else k
            advice = "Give the hosts before the search: --hosts, or hosts= in read_tables"
            if host is None:
                raise ValueError(f"the answer uses location {name}, which no host has. {advice}")
            if self.seats.slots is not None and loads[k] > self.seats.slots[k]:
                raise ValueError(
                    f"the answer puts {loads[k]} ranks on location {name}, which has "
                    f"{self.seats.slots[k]} of the slots of host {host}. {advice}"
                )

    def slots(self, places: np.ndarray) -> np.ndarray:
        """Of each rank, given its location."""
        return self.first[places] + self.steps[places] * turns_among_equals(places)

    def location_at(self, host: str, slot: int) -> int | None:
        own = self.locations_of[host]
        if self.spans is None:
            return own[slot % len(own)]
        k = own[int(self.first[own].searchsorted(slot, "right")) - 1]
        return k if slot < self.first[k] + self.spans[k] else None

    def as_launched(self, hosts: Sequence[str]) -> list[int | None]:
        """Each rank's location, if it takes the next free slot of its host."""
        turns = turns_among_equals(np.unique(hosts, return_inverse=True)[1]).tolist()
        return list(map(self.location_at, hosts, turns))


def turns_among_equals(values: np.ndarray) -> np.ndarray:
    """How many equal values come before each."""
    order, turns = values.argsort(kind="stable"), np.empty(len(values), np.int64)
    turns[order] = np.arange(len(values)) - values[order].searchsorted(values[order])
    return turns


def filled_in_turn(slots: np.ndarray, order: np.ndarray, ranks: int) -> np.ndarray:
    """The load of each location, if a launcher fills one after another."""
    loads = np.zeros(len(slots), np.int64)
    loads[order] = np.diff(np.minimum(slots[order].cumsum(), ranks), prepend=0)
    return loads
