"""Reading the files of partitioners and launchers back, as assignments."""

import re
from collections.abc import Callable

import numpy as np

from gpusolve._io.launch.hosts import short_name
from gpusolve._io.launch.job import job_of
from gpusolve._io.launch.numbers import node_numbers, rank_numbers
from gpusolve._io.launch.seats import SlotMap, filled_in_turn
from gpusolve._io.launch.writers import Mapping
from gpusolve._io.numbers import Numbers
from gpusolve._io.source import Source
from gpusolve._model.base import Model
from gpusolve._model.checks import listing

_RANK_LINE = re.compile(r"rank\s+(\d{1,9})\s*=\s*(\S+)\s+slots?\s*=\s*(\d{1,9})", re.IGNORECASE)


def _mapping(problem: Model) -> Mapping:
    return Mapping(np.zeros(0, np.int64), problem.facilities, problem.locations, job_of(problem))


def _locations(source: Source, processors: np.ndarray, problem: Model) -> np.ndarray:
    if (own := job_of(problem).processors) is None:
        return processors
    places = {number: k for k, number in enumerate(own)}
    if unknown := [each for each in processors.tolist() if each not in places]:
        raise source.error(f"there is no processor {unknown[0]}, only {listing(sorted(own))}")
    return np.array([places[each] for each in processors.tolist()], np.int64)


def _from_parts(source: Source, problem: Model) -> np.ndarray:
    numbers = Numbers(source)
    if len(places := numbers.values()) != problem.n:
        raise numbers.error_on(
            problem.n, f"it must give a location for each of the {problem.n:,} facilities"
        )
    lines = node_numbers(problem.facilities, problem.n).argsort().argsort()
    return _locations(source, places[lines], problem)


def _from_mapping(source: Source, problem: Model) -> np.ndarray:
    numbers, nodes = Numbers(source), node_numbers(problem.facilities, problem.n)
    values = numbers.values()
    if len(values) != 1 + 2 * problem.n or values[0] != problem.n:
        raise numbers.error_on(0, f"a mapping of this problem is {problem.n}, then as many pairs")
    listed, places = values[1::2], values[2::2]
    if problem.facilities is None and listed.min(initial=1) == 1:
        nodes += 1
    if not np.array_equal(np.sort(listed), np.sort(nodes)):
        raise source.error(f"it must list each of the {problem.n} facilities once")
    return _locations(source, places[listed.argsort()][nodes.argsort().argsort()], problem)


def _lines(source: Source) -> list[tuple[int, str]]:
    lines = enumerate(source.text()[0].splitlines(), 1)
    return [(number, text) for number, line in lines if (text := line.partition("#")[0].strip())]


def _host_finder(source: Source, slot_map: SlotMap) -> Callable[[str, int], str]:
    known = {short_name(name): name for name in slot_map.locations_of}

    def find(name: str, line: int) -> str:
        host = name if name in slot_map.locations_of else known.get(short_name(name))
        if host is None:
            hosts = listing(slot_map.locations_of)
            raise source.error(f"{name[:60]!r} is not among the hosts: {hosts}", line)
        return host

    return find


def _by_facility(source: Source, by_rank: list[int], problem: Model) -> np.ndarray:
    if len(by_rank) != problem.n:
        raise source.error(
            f"it places {len(by_rank):,} ranks, and the job has {problem.n:,}; see --ranks"
        )
    return np.array(by_rank, np.int64)[rank_numbers(problem.facilities, problem.n)]


def _from_rankfile(source: Source, problem: Model) -> np.ndarray:
    slot_map, places = _mapping(problem).slot_map(), dict[int, int]()
    find = _host_finder(source, slot_map)
    for line, text in _lines(source):
        if not (parts := _RANK_LINE.fullmatch(text)):
            raise source.error("a line must be like 'rank 0=node1 slot=3'", line)
        rank, host = int(parts[1]), find(parts[2], line)
        if rank in places:
            raise source.error(f"rank {rank} is placed twice", line)
        if (place := slot_map.location_at(host, int(parts[3]))) is None:
            raise source.error(f"host {host} has no slot {parts[3]}", line)
        places[rank] = place
    if missing := [rank for rank in range(len(places)) if rank not in places]:
        raise source.error(f"it does not place rank {missing[0]}")
    return _by_facility(source, [places[rank] for rank in range(len(places))], problem)


def _from_hostfile(source: Source, problem: Model) -> np.ndarray:
    slot_map = _mapping(problem).slot_map()
    find = _host_finder(source, slot_map)
    named = [(line, name) for line, text in _lines(source) for name in re.split(r"[\s,]+", text)]
    hosts = [find(name, line) for line, name in named if name]
    places = slot_map.as_launched(hosts)
    if None in places:
        raise source.error(f"host {hosts[places.index(None)]} has more ranks than slots")
    return _by_facility(source, [place or 0 for place in places], problem)


def _from_order(source: Source, problem: Model) -> np.ndarray:
    listed: list[int] = []
    for line, text in _lines(source):
        for word in filter(None, re.split(r"[\s,]+", text)):
            ends = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", word)
            if not ends or int(ends[2] or ends[1]) >= problem.n or len(listed) > problem.n:
                raise source.error(
                    f"{word[:30]!r} is no further rank from 0 to {problem.n - 1}", line
                )
            listed += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    ranks = np.array(listed, np.int64)
    if not np.array_equal(np.sort(ranks), np.arange(problem.n)):
        raise source.error(f"it must list each of the ranks from 0 to {problem.n - 1} once")
    order, slots = _mapping(problem).launch_order()
    if slots is None:
        raise source.error("it cannot place ranks whose sizes differ")
    places = order.repeat(filled_in_turn(slots, order, problem.n)[order])
    return _by_facility(source, places[ranks.argsort()].tolist(), problem)


MAPPING_READERS = {
    ".map": _from_mapping,
    ".part": _from_parts,
    ".rankfile": _from_rankfile,
    ".hostfile": _from_hostfile,
    ".order": _from_order,
}
