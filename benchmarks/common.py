"""What the benchmarks share: the public data, the C yardstick, and Markdown tables."""

import csv
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import gpusolve
from gpusolve._compare.trials import restarted_faq

HERE = Path(__file__).parent
DATA = Path(os.environ.get("GPUSOLVE_DATA", HERE.parents[1] / "shared" / "data"))
PEERS_BASELINE = 5900  # moves per second of scalar_tabu.c on tai100a where peers.csv was measured


def skip(reason):
    print(f"skipped: {reason}")
    sys.exit(0)


def require(module, package):
    """Peers are not dependencies of the project."""
    if not find_spec(module):
        skip(f"this needs a peer: pip install {package}")


def data_path(pattern):
    return next(DATA.glob(pattern), None) or skip(
        f"{pattern} is missing; set GPUSOLVE_DATA to the public instances' folder"
    )


def rows_of(file):
    return list(csv.DictReader(data_path(file).read_text().splitlines()))


@cache
def best_known():
    return {row["instance"]: int(row["cost"]) for row in rows_of("best_known.csv")}


def gap(name, cost):
    return 100 * (cost - best_known()[name]) / (best_known()[name] or 1)


def relabelling(size, seed):
    """The facility and the location that each new number stands for."""
    return [np.random.default_rng([seed, side]).permutation(size) for side in (0, 1)]


def instance(name, relabel=None):
    """A public instance; ``relabel`` seeds a shuffle of a QAP's facilities and locations."""
    problem = gpusolve.read(data_path(f"*/{name}.dat"))
    if relabel is None:
        return problem
    p, q = relabelling(problem.n, relabel)
    return gpusolve.QAP(problem.flow[np.ix_(p, p)], problem.distance[np.ix_(q, q)])


def solve(problem, method="auto", **settings):
    result = gpusolve.solve(problem, method, **{"backend": "cpu", "seed": 0} | settings)
    if result.stop_reason == "interrupted":
        sys.exit("interrupted")
    return result


def restarted_scipy(problem, seconds, seed=0):
    return restarted_faq(problem, seed, seconds).cost


def shuffled_mesh(height, width):
    """A mesh's edges as flows, and a Manhattan grid. The optimum is the sum of the flows."""
    row, column = np.divmod(np.arange(height * width, dtype=np.int16), width)
    distance = abs(row[:, None] - row) + abs(column[:, None] - column)
    order = np.random.default_rng(0).permutation(height * width)
    return gpusolve.QAP((distance == 1)[np.ix_(order, order)], distance)


def baseline_rates(name, seconds=1.0):
    """Moves per second of scalar_tabu.c, built with and without -march=native.

    On some processors that flag makes it several times slower.
    """
    compiler = shutil.which("cc") or skip("the yardstick needs a C compiler")
    rates = []
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "scalar_tabu"
        for flags in (["-O3", "-march=native"], ["-O3"]):
            subprocess.run([compiler, *flags, "-o", program, HERE / "scalar_tabu.c"], check=True)
            printed = subprocess.check_output([program, data_path(f"*/{name}.dat"), str(seconds)])
            rates.append(float(printed.split()[0]))
    return rates


def peak_megabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (
        20 if sys.platform == "darwin" else 10
    )


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings):
    print()
    row(*headings)
    row(*["---"] * len(headings))


def run_parts(*parts):
    """Run the functions named on the command line, or all of them."""
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        if name not in by_name:
            sys.exit(f"unknown part {name!r}; choose from {', '.join(by_name)}")
        by_name[name]()
