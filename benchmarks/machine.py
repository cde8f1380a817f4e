"""The machine and the software that the tables were measured with."""

import os
import platform
import re
import shutil
import subprocess
import time
from importlib import metadata
from pathlib import Path

from llvmlite import binding

from benchmarks.common import row, run_parts, table

LIBRARIES = "numpy", "scipy", "numba"
PEERS = "POT", "pygmtools", "graspologic", "acdc-search"


def _processor():
    listing = Path("/proc/cpuinfo")
    named = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    features = binding.get_host_cpu_features()
    vectors = [name for name in ("avx512f", "avx2", "neon") if features.get(name)]
    kind = ", ".join([binding.get_host_cpu_name(), *vectors[:1]])
    return f"{named[1] if named else platform.machine()} ({kind}), {os.cpu_count()} cores"


def _installed(packages):
    found = [next(iter(metadata.distributions(name=name)), None) for name in packages]
    return [f"{each.name} {each.version}" for each in found if each]


def _scotch():
    if not shutil.which("scotch_gmap"):
        return []
    printed = subprocess.run(["scotch_gmap", "-V"], capture_output=True, text=True)
    return ["Scotch " + re.search(r"version (\S+)", printed.stderr + printed.stdout)[1]]


def summary():
    table("measured on", time.strftime("%Y-%m-%d"))
    row("processor", _processor())
    row("software", ", ".join([f"Python {platform.python_version()}", *_installed(LIBRARIES)]))
    row("peers", ", ".join(_scotch() + _installed(PEERS)))


if __name__ == "__main__":
    run_parts(summary)
