"""The first run compiles in several processes."""

import os
import subprocess
import sys

import numpy as np
import pytest

import gpusolve
from cpu_fallback import backend
from gpusolve._cli import trials
from gpusolve._run.compilers import stand_ins

SCRIPT = """
import os, gpusolve
from cpu_fallback import backend
backend.usable_cores = lambda: 2
problem = gpusolve.generate("uniform", 12, 0)
print(gpusolve.solve(problem, "tabu", max_iterations=20, seed=0, batch_size=2).cost)
try:
    os.waitpid(-1, os.WNOHANG)
except ChildProcessError:
    print("no child is left")
"""


def test_helpers_compile_for_the_types_that_a_run_has(monkeypatch):
    load, seen = backend.CpuBackend.load, set()

    def checked(self, module, name, arguments):
        if name not in seen:
            seen.add(name)
            dtype = next((a.flow.dtype for a in arguments if hasattr(a, "flow")), np.dtype("i4"))
            assert backend._type_of(stand_ins(name, dtype.name)) == backend._type_of(arguments)
        return load(self, module, name, arguments)

    monkeypatch.setattr(backend.CpuBackend, "load", checked)
    for trial in trials.checks():
        trial.outcome("cpu")
    assert len(seen) > 25


@pytest.mark.skipif(os.name == "nt", reason="looks for child processes the POSIX way")
def test_a_first_run_is_right_and_leaves_no_process(tmp_path):
    ended = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    problem = gpusolve.generate("uniform", 12, 0)
    cost = gpusolve.solve(problem, "tabu", max_iterations=20, seed=0, batch_size=2).cost
    assert (ended.stdout, ended.stderr) == (f"{cost}\nno child is left\n", "")
