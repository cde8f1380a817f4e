"""Every file costs what was printed, to a reader that follows the launcher's own rules.

A rankfile names each rank's host and slot. In a hostfile, a rank takes the next slot of its host.
MPICH_RANK_ORDER lists the ranks in the order of the slots, host after host.
"""

import contextlib
import io
import itertools
import json
import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gpusolve._cli import main

FORMATS = "job.rankfile", "job.hostfile", "job.order", "job.map", "job.part"
MACHINES = "cores", "sockets", "table", "links", "numbered links", "topology"


def command(line):
    printed, errors = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(errors),
        pytest.raises(SystemExit) as ended,
    ):
        main(line.split())
    assert ended.value.code == 0, errors.getvalue()
    return json.loads(printed.getvalue())


class Cluster(NamedTuple):
    options: str
    slots: dict[str, int]  # by host, in the order of the job's list
    location: dict[tuple[str, int], int]  # the machine's own number, by host and slot
    apart: object  # a function of two such numbers


def _host_file(slots, style):
    lines = {
        "Open MPI": [f"{host}  slots={count} # a comment" for host, count in slots.items()],
        "MPICH": [f"{host}:{count}" for host, count in slots.items()],
        "PBS": [host for host, count in slots.items() for _ in range(count)],
        "LSF": [" ".join(f"{host} {count}" for host, count in slots.items())],
    }[style]
    Path("hosts").write_text("\r\n".join(lines) + "\n")


def _tree(rng, count):
    """Random links between these nodes, and the lengths of its paths."""
    parents, lengths = [0, *(rng.integers(k) for k in range(1, count))], rng.integers(1, 9, count)
    paths = np.zeros((count, count), int)
    for k in range(1, count):
        paths[k, :k] = paths[:k, k] = paths[parents[k], :k] + lengths[k]
    return [(k, parents[k], lengths[k]) for k in rng.permutation(count) if k], paths


def _cluster(kind, rng):
    count = int(rng.integers(2, 5))
    hosts = [f"n{k}" for k in rng.permutation(count) + 8]
    slots = dict(zip(hosts, rng.integers(2, 5, count).tolist(), strict=True))
    if kind in ("cores", "sockets"):
        slots, wide = dict.fromkeys(hosts, 4), 1 if kind == "cores" else 2
        shape = f"{count}x2x2=50,7,1" if kind == "cores" else f"{count}x2=50,7"
        location = {(h, s): (4 * i + s) // wide for i, h in enumerate(hosts) for s in range(4)}

        def apart(a, b):
            a, b = wide * a, wide * b
            return 50 if a // 4 != b // 4 else 7 if a // 2 != b // 2 else int(a != b)

        return Cluster(f"--locations hierarchy:{shape}", slots, location, apart)
    seats = [(host, slot) for host in hosts for slot in range(slots[host])]
    if kind == "table":
        table = np.array([[9 if a != b else int(s != t) for b, t in seats] for a, s in seats])
        np.savetxt("table.csv", table, "%d", ",")
        location = {seat: k for k, seat in enumerate(seats)}
        return Cluster("--distance table.csv", slots, location, lambda a, b: table[a, b])
    if kind == "topology":  # the cluster is larger than the job
        lines = ["SwitchName=s0 Nodes=n[7-9]", "SwitchName=s1 Nodes=n[10-13]"]
        Path("topology.conf").write_text("\n".join([*lines, "SwitchName=top Switches=s[0-1]"]))
        location = {(host, slot): int(host[1:]) - 8 for host, slot in seats}
        hops = lambda a, b: 0 if a == b else 2 if a // 2 == b // 2 else 4  # noqa: E731
        return Cluster("--machine topology.conf", slots, location, hops)
    links, paths = _tree(rng, count + (kind == "links"))
    if kind == "links":
        names = [*hosts, "spare"]
        mentioned = list(dict.fromkeys(end for link in links for end in link[:2]))
        numbers = [mentioned.index(k) for k in range(len(names))]
    else:
        names = numbers = sorted(rng.choice(30, count, replace=False).tolist())
    rows = (f"{names[a]},{names[b]},{length}" for a, b, length in links)
    Path("links.csv").write_text("\n".join(["from,to,latency", *rows]))
    location = {(host, slot): numbers[hosts.index(host)] for host, slot in seats}
    length = lambda a, b: paths[numbers.index(a), numbers.index(b)]  # noqa: E731
    return Cluster("--machine links.csv", slots, location, length)


def _traffic(rng, count, prefix):
    """Some ranks in the middle send nothing."""
    senders = [0, count - 1, *(k for k in range(1, count - 1) if rng.random() < 0.8)]
    pairs = [each for each in itertools.permutations(senders, 2) if rng.random() < 0.5]
    pairs = rng.permutation(list({*pairs, (0, count - 1)})).tolist()
    flows = [(a, b, int(rng.integers(1, 99))) for a, b in pairs]
    rows = (f"{prefix}{a},{prefix}{b},{amount}" for a, b, amount in flows)
    Path("traffic.csv").write_text("\n".join(["src,dst,bytes", *rows]))
    return flows


def _seats(name, cluster):
    """Each rank's host and slot, as the launcher takes them."""
    text = Path(name).read_text()
    if name.endswith(".rankfile"):
        found = re.findall(r"(?m)^rank (\d+)=(\S+) slot=(\d+)$", text)
        return {int(rank): (host, int(slot)) for rank, host, slot in found}
    if name.endswith(".hostfile"):
        hosts = text.split()
        return {rank: (host, hosts[:rank].count(host)) for rank, host in enumerate(hosts)}
    seats = [(host, slot) for host, count in cluster.slots.items() for slot in range(count)]
    return dict(zip(map(int, text.split(",")), seats, strict=False))


def _processors(name, cluster, count):
    words = Path(name).read_text().split()
    if name.endswith(".part"):
        return dict(enumerate(map(int, words)))
    if name.endswith(".map"):
        return dict(zip(map(int, words[1::2]), map(int, words[2::2]), strict=True))
    seats = _seats(name, cluster)
    assert sorted(seats) == list(range(count)) and len(set(seats.values())) == count
    return {rank: cluster.location[seat] for rank, seat in seats.items()}


@pytest.mark.parametrize("kind", MACHINES)
@settings(max_examples=15)
@example(0, "PBS", "")
@given(
    st.integers(0, 9999),
    st.sampled_from(["Open MPI", "MPICH", "PBS", "LSF"]),
    st.sampled_from(["", "rank"]),
)
def test_every_file_costs_what_was_printed(kind, seed, style, prefix):
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        cluster = _cluster(kind, rng)
        _host_file(cluster.slots, style)
        count = int(rng.integers(3, sum(cluster.slots.values()) + 1))
        flows = _traffic(rng, count, prefix)
        problem = f"--flow traffic.csv {cluster.options} --hosts hosts --ranks {count} --json"
        for name in FORMATS:
            run = f"--max-iterations 1 --seed {seed} --backend cpu --threads 1 -o {name}"
            cost = command(f"solve {problem} {run}")["cost"]
            at = _processors(name, cluster, count)
            assert sum(amount * cluster.apart(at[a], at[b]) for a, b, amount in flows) == cost
            assert not Counter(at.values()) - Counter(cluster.location.values())
            assert command(f"eval {problem} {name}")["cost"] == cost
