"""An assignment as the files that partitioners and MPI launchers take."""

import os
import re
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpusolve._io.launch.hosts import Host
from gpusolve._io.launch.job import Job
from gpusolve._io.launch.numbers import node_numbers, rank_numbers, ranks_in
from gpusolve._io.launch.seats import SlotMap, filled_in_turn, in_turn, seats_of
from gpusolve._model.checks import listing, warn_user

_USUAL_SLACK = 1.03  # of a default capacity


class Mapping(NamedTuple):
    places: np.ndarray
    facilities: Sequence[Hashable] | None
    locations: Sequence[Hashable] | None
    job: Job
    hosts: Sequence[Host] | None = None  # in place of the job's own

    def by_rank(self) -> np.ndarray:
        return self.places[rank_numbers(self.facilities, len(self.places)).argsort()]

    def slot_map(self) -> SlotMap:
        return SlotMap(seats_of(self.hosts, self.locations, self.job), self.job)

    def launch_order(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The locations as a launcher fills them, and the slots of each if those are known."""
        job, slots = self.job, self.job.slots
        order = in_turn(job)
        if self.hosts is not None or job.seats is not None:
            seats = seats_of(self.hosts, self.locations, job)
            order, slots = np.array(seats.order), seats.slots or slots
        return order, None if slots is None else np.broadcast_to(slots, job.locations)

    def as_launched(self) -> np.ndarray:
        """The places that a list of hosts gives: each rank takes the next slot of its host."""
        slot_map = self.slot_map()
        hosts = [str(slot_map.seats.hosts[k]) for k in self.by_rank().tolist()]
        launched = np.array(slot_map.as_launched(hosts), np.int64)
        return launched[rank_numbers(self.facilities, len(self.places))]


def _as_map(mapping: Mapping) -> Iterable[str]:
    nodes = node_numbers(mapping.facilities, len(mapping.places), mapping.job.first_node).tolist()
    pairs = zip(nodes, mapping.job.processor_of(mapping.places).tolist(), strict=True)
    return [f"{len(nodes)}", *(f"{node}\t{processor}" for node, processor in pairs)]


def _as_part(mapping: Mapping) -> Iterable[str]:
    order = node_numbers(mapping.facilities, len(mapping.places)).argsort()
    return map(str, mapping.job.processor_of(mapping.places[order]).tolist())


def _ranked(mapping: Mapping) -> np.ndarray:
    if mapping.facilities and not mapping.job.has_ranks and ranks_in(mapping.facilities) is None:
        names = listing(map(repr, mapping.facilities), 4)
        warn_user(f"the facilities have no numbers, so the ranks from 0 are {names}")
    return mapping.by_rank()


def _as_rankfile(mapping: Mapping) -> Iterable[str]:
    places, slot_map = _ranked(mapping), mapping.slot_map()
    slot_map.check(places, mapping.locations)
    seats = enumerate(zip(places.tolist(), slot_map.slots(places).tolist(), strict=True))
    return [f"rank {rank}={slot_map.seats.hosts[k]} slot={slot}" for rank, (k, slot) in seats]


def _as_hostfile(mapping: Mapping) -> Iterable[str]:
    places, slot_map, job = _ranked(mapping), mapping.slot_map(), mapping.job
    slot_map.check(places, mapping.locations)
    widest = max(map(len, slot_map.locations_of.values()))
    are_alike = job.slots == 1 and bool(job.tiers) and not job.tiers[-1] % widest
    if not are_alike and (mapping.as_launched() != mapping.places).any():
        warn_user(
            "a hostfile holds each rank's host, and not its place within the host. Where that "
            "matters, the job does not cost what the result does; a .rankfile holds both"
        )
    return [str(slot_map.seats.hosts[k]) for k in places.tolist()]


def _as_order(mapping: Mapping) -> Iterable[str]:
    places, (order, slots) = _ranked(mapping), mapping.launch_order()
    loads, count = np.bincount(places, minlength=mapping.job.locations), len(places)
    even = np.full(len(loads), -(-count // len(order)))
    # A default capacity's slack is no slot of the machine.
    choices = [even] if slots is None or (slots <= _USUAL_SLACK * even).all() else []
    if slots is not None:
        choices = [slots, *(each for each in choices if (each <= slots).all())]
    if not any(np.array_equal(loads, filled_in_turn(each, order, count)) for each in choices):
        raise ValueError(
            "MPICH_RANK_ORDER fills one slot after another, and this answer leaves some empty in "
            "between. Write a .rankfile, or solve for this format: --output on the command line, "
            "or output= in read_tables"
        )
    turns = np.zeros(len(loads), np.int64)
    turns[order] = np.arange(len(order))
    return [",".join(map(str, turns[places].argsort(kind="stable").tolist()))]


MAPPING_WRITERS = {
    ".map": _as_map,
    ".part": _as_part,
    ".rankfile": _as_rankfile,
    ".hostfile": _as_hostfile,
    ".order": _as_order,
}
NEED_HOSTS = ".rankfile", ".hostfile"
FOR_LAUNCHERS = *NEED_HOSTS, ".order"


def file_type(path: str | os.PathLike[str]) -> str:
    """The suffix, or the one that a customary name stands for."""
    name = Path(path).name.lower()
    if re.search(r"\.part\.\d+$", name):
        return ".part"
    usual = {
        "rankfile": ".rankfile",
        "hostfile": ".hostfile",
        "slurm_hostfile": ".hostfile",
        "mpich_rank_order": ".order",
    }
    return usual.get(name, Path(name).suffix)
