"""Lists of hosts: Open MPI's and MPICH's files, names repeated for each slot, SLURM's ranges."""

import difflib
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import NamedTuple, TypeAlias

from gpusolve._io.source import open_source
from gpusolve._model.checks import ReadingNote, listing, warn_user, whole_number
from gpusolve._model.limits import MAX_QAP_SIZE

GivenHosts: TypeAlias = str | os.PathLike[str] | Iterable[str] | Mapping[str, int]
_NAME = re.compile(r"[\w+][\w.:-]*", re.ASCII)
_WORD = re.compile(r"(?:[^\s,\[\]]|\[[^\[\]\s]*\])+|[\[\]]")  # commas split only outside brackets
# Any option that is no count of slots, as in MPICH's binding=user:0,1.
_OTHER_OPTION = re.compile(r"[\s:](?!(?:slots|cpu|count|max[-_]slots)=)[\w-]+=\S*", re.IGNORECASE)
_HEADER = re.compile(r"\W*(host|node|name)(name)?s?[\s,;\"]+(slots|cores|cpus)\W*", re.IGNORECASE)
_FILE_SUFFIX = re.compile(r"\.(txt|lst|list|conf|cfg|csv|dat|hosts?|nodes|\w*file)$", re.IGNORECASE)
_USUAL_FILES = "hosts", "hostfile", "hostlist", "machines", "machinefile", "nodes", "nodefile"


class Host(NamedTuple):
    name: str
    slots: int | None  # None if its entry does not say


def is_host_name(name: object) -> bool:
    return isinstance(name, str) and _NAME.fullmatch(name) is not None


def _ranges(text: str) -> list[tuple[range, int]]:
    """With the digits of each, since n[01-10] keeps its zeros."""
    found = []
    for part in text.split(","):
        ends = re.fullmatch(r"([0-9]{1,15})(?:-([0-9]{1,15}))?", part)
        if not ends or int(ends[2] or ends[1]) < int(ends[1]):
            raise ValueError(f"cannot read the range [{text[:40]}]; write it like [1-4,7]")
        found.append((range(int(ends[1]), int(ends[2] or ends[1]) + 1), len(ends[1])))
    return found


def expanded(word: str) -> list[str]:
    """The names that SLURM's notation stands for, as in rack[1-2]n[01-16]."""
    texts = re.split(r"\[([^\[\]]*)\]", word)
    ranges = [_ranges(text) for text in texts[1::2]]
    if math.prod(sum(len(numbers) for numbers, _ in each) for each in ranges) > MAX_QAP_SIZE:
        raise ValueError(f"{word[:40]!r} stands for over {MAX_QAP_SIZE:,} names")
    parts = [[text] for text in texts]
    parts[1::2] = [[f"{k:0{digits}}" for span, digits in each for k in span] for each in ranges]
    return ["".join(pieces) for pieces in product(*parts)]


def names_in(text: str) -> list[str]:
    return [name for word in _WORD.findall(text) for name in expanded(word)]


def _slots(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,7}", text):
        raise ValueError(f"the slots must be a whole number under 10 million, not {text[:30]!r}")
    return int(text)


def _entries(line: str) -> Iterator[tuple[str, int | None]]:
    """Each word that names hosts, with the slots that follow it."""
    name, slots = None, None
    for word in _WORD.findall(_OTHER_OPTION.sub("", line)):
        key, equals, value = word.partition("=")
        if equals:
            if name is None:
                raise ValueError(f"{word[:40]!r} follows no host name")
            if slots is None or not key.lower().startswith("max"):
                slots = _slots(value)
        elif name and word.isdecimal() and not name.isdecimal():
            slots = _slots(word)  # as LSF and Grid Engine write them
        elif "@" in word and slots is not None:
            break  # Grid Engine's queue, and what follows it
        else:
            if name is not None:
                yield name, slots
            counted = re.fullmatch(r"([^:]+):([^:]*)", word)
            name, slots = (counted[1], _slots(counted[2])) if counted else (word, None)
    if name is not None:
        yield name, slots


def _hosts_in(line: str) -> Iterator[Host]:
    for word, slots in _entries(re.sub(r"\s*=\s*", "=", line.partition("#")[0])):
        for name in expanded(word):
            if not is_host_name(name):
                raise ValueError(f"{name[:60]!r} is not a host name")
            yield Host(name, slots)


def _extend(hosts: list[Host], line: str) -> None:
    for host in _hosts_in(line):
        if len(hosts) == MAX_QAP_SIZE:
            raise ValueError(f"there are over {MAX_QAP_SIZE:,} hosts")
        hosts.append(host)


def _from_file(path: str | os.PathLike[str]) -> list[Host]:
    source, hosts = open_source(path), list[Host]()
    for number, line in enumerate(source.text()[0].splitlines(), 1):
        if number == 1 and _HEADER.fullmatch(line):
            continue
        try:
            _extend(hosts, line.replace('"', "").replace(";", ","))
        except ValueError as error:
            raise source.error(str(error), number) from None
    if not hosts:
        raise source.error("it names no hosts")
    return hosts


def _refuse_a_mistyped_file(text: str) -> None:
    """One bare word may be a host, or a file that is not there."""
    if "/" in text or "\\" in text or (_FILE_SUFFIX.search(text) and "," not in text):
        raise ValueError(f"the file of hosts {text} does not exist")
    if not re.fullmatch(r"[\w.-]+", text):
        return
    near = [path.name for path in Path().iterdir() if path.is_file()]
    close = difflib.get_close_matches(text, near, 1, 0.75)
    is_usual = not text[-1].isdigit() and difflib.get_close_matches(
        text.lower(), _USUAL_FILES, 1, 0.75
    )
    if close or is_usual:
        hint = f" Did you mean {close[0]}?" if close else ""
        raise ValueError(
            f"the file of hosts {text} does not exist.{hint} If it is a host, write '{text},'"
        )


def short_name(name: str) -> str:
    """Equal for N1 and n1.example.org. An address stays whole."""
    return name.lower() if name[:1].isdigit() else name.lower().partition(".")[0]


def _spelt_alike(hosts: list[Host]) -> list[Host]:
    """Case never tells two hosts apart, nor does a domain that only some entries give."""
    spellings, domains = dict[str, str](), dict[str, set[str]]()
    for name in dict.fromkeys(each.name.lower() for each in hosts):
        domains.setdefault(short_name(name), set()).add(name)

    def key(name: str) -> str:
        short = short_name(name)
        return short if len(domains[short] - {short}) < 2 else name.lower()

    return [Host(spellings.setdefault(key(name), name), slots) for name, slots in hosts]


def read_hosts(given: GivenHosts) -> list[Host]:
    """From a file, a line of text, a list of such lines, or slots by name."""
    hosts: list[Host] = []
    if isinstance(given, os.PathLike) or (isinstance(given, str) and os.path.exists(given)):
        hosts = _from_file(given)
    elif isinstance(given, Mapping):
        for name, slots in given.items():
            _extend(hosts, f"{name} slots={whole_number(f'the slots of {name}', slots, 0)}")
    elif isinstance(given, str):
        _refuse_a_mistyped_file(given)
        for line in given.splitlines():
            _extend(hosts, line)
    elif isinstance(given, Iterable):
        for line in given:
            if not isinstance(line, str) or not line.strip():
                raise ValueError(f"{line!r} is not a host name")
            _extend(hosts, line)
    if not hosts:
        raise ValueError("hosts must be a file, or a list of host names")
    bare = [each.name for each in hosts if each.slots is None]
    if 0 < len(bare) < len(hosts):
        warn_user(f"no slots were given for {listing(bare)}, so each has one", ReadingNote)
    return _spelt_alike(hosts)
