"""Time and memory to read long lists of edges, each in a process of its own."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import row, run_parts, table

READER = """
import sys, time, gpusolve
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
before, start = peak(), time.perf_counter()
gpusolve.read_tables(sys.argv[1], locations="line")
print(time.perf_counter() - start, peak() - before)
"""
LINES = {
    "numbered": ("", "{} {} {}"),
    "named": ("", "node{} node{} {}"),
    "named, with a header": ("source,target,weight\n", "node{},node{},{}"),
}


def edges():
    table("nodes", "edges", "seconds", "further MB")
    with tempfile.TemporaryDirectory() as folder:
        for kind, (header, line) in LINES.items():
            for count in (250_000, 1_000_000):
                rows = np.random.default_rng(0).integers(1, [count // 10] * 2 + [99], (count, 3))
                path = Path(folder, "edges.txt")
                path.write_text(header + "\n".join(line.format(*each) for each in rows.tolist()))
                command = [sys.executable, "-W", "ignore", "-c", READER, path]
                seconds, megabytes = map(float, subprocess.check_output(command).split())
                row(kind, f"{count:,}", f"{seconds:.2f}", f"{megabytes:.0f}")


if __name__ == "__main__":
    run_parts(edges)
