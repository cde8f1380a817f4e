"""SLURM's topology.conf, for its tree plugin."""

import re
from collections.abc import Iterator

from gpusolve._io.edges import EdgeTable
from gpusolve._io.graphs.shared import opening
from gpusolve._io.launch.hosts import names_in
from gpusolve._io.source import Source
from gpusolve._model.limits import check_qap_size

_KEYS = "switchname", "nodes", "switches", "linkspeed"


def is_topology(source: Source) -> bool:
    text = re.sub(r"#.*", "", opening(source))
    return source.name.endswith("topology.conf") or bool(
        re.match(r"\s*(SwitchName|BlockName)\s*=", text, re.IGNORECASE)
    )


def _records(source: Source) -> Iterator[tuple[int, dict[str, list[str]]]]:
    """A backslash continues a line."""
    text = ""
    for number, line in enumerate([*source.text()[0].splitlines(), ""], 1):
        text += line.partition("#")[0].rstrip()
        if text.endswith("\\"):
            text = text[:-1]
            continue
        words, text = re.sub(r"\s*([=,])\s*", r"\1", text.replace('"', "")).split(), ""
        record = {}
        for key, _, value in (word.partition("=") for word in words):
            if key.lower() not in _KEYS or not value:
                known = (
                    "a line has SwitchName=, and Nodes= or Switches=, as for SLURM's tree plugin"
                )
                raise source.error(f"cannot read {key[:40]!r}; {known}", number)
            try:
                record[key.lower()] = names_in(value)
            except ValueError as error:
                raise source.error(str(error), number) from None
        if record:
            yield number, record


def read_topology(source: Source) -> tuple[EdgeTable, int]:
    """The links, of length 1; and the number of hosts, which come before the switches."""
    links: list[tuple[object, object]] = []
    hosts, switches, children = dict[str, None](), dict[str, None](), dict[str, int]()
    for line, record in _records(source):
        if len(record.get("switchname", ())) != 1:
            raise source.error("a line must have one SwitchName=", line)
        (name,) = record["switchname"]
        if name in switches:
            raise source.error(f"switch {name!r} is declared twice", line)
        switches[name] = None
        hosts |= dict.fromkeys(record.get("nodes", ()))
        children |= dict.fromkeys(record.get("switches", ()), line)
        # A switch may share its name with a host.
        links += [(("switch", name), host) for host in record.get("nodes", ())]
        links += [(("switch", name), ("switch", each)) for each in record.get("switches", ())]
        check_qap_size(len(links), source.name)
    for name, line in children.items():
        if name not in switches:
            raise source.error(f"no line declares the switch {name!r}", line)
    if not hosts:
        raise source.error("no switch has Nodes=")
    nodes = [*hosts, *(("switch", name) for name in switches)]
    tails, heads = zip(*links, strict=True)
    return EdgeTable.of_ends(tails, heads, nodes, both_ways=True), len(hosts)
