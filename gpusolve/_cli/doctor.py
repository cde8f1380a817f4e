"""``gpusolve doctor``."""

import itertools
import platform
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

import gpusolve
from cuda_kernels.device import Device
from gpusolve._cli import shared, trials
from gpusolve._run.gpu.check import gpu_fault

_RACE_SECONDS = 3
_STAYS_ON_CPU = (
    "short runs, large problems with capacities, and small batches that must repeat; "
    "a result's backend_reason says which"
)


def _check_kernels() -> bool:
    print("\nthe GPU against the CPU, bit for bit")
    rows = []
    for trial in trials.checks():
        try:
            is_same = trial.outcome("cuda") == trial.outcome("cpu")
            rows.append((trial.name, "same" if is_same else "FAILED: they differ"))
        except Exception as error:  # compiling and launching raise CuPy's many error classes
            rows.append((trial.name, f"FAILED: {type(error).__name__}: {error}"))
    shared.print_rows(rows)
    return all(verdict == "same" for _, verdict in rows)


def _race(backends: Sequence[str]) -> None:
    """As a Markdown table, which can be pasted into a report."""
    print(f"\n{_RACE_SECONDS} s each, with the back end's default batch\n")
    print("| problem | back end | batch size | cost | iterations | moves a second |")
    print("| --- " * 6 + "|")
    for name, problem, method in trials.races():
        for backend in backends:
            run = gpusolve.solve(problem, method, time_limit=_RACE_SECONDS, seed=0, backend=backend)
            figures = (
                len(run.batch_costs),
                run.cost,
                run.iterations,
                run.moves / max(run.runtime, 1e-9),
            )
            print(f"| {name} | {backend} |", *(f"{each:,.0f} |" for each in figures), flush=True)


def doctor(
    benchmark: Annotated[
        bool,
        typer.Option("--benchmark", help="Check the GPU against the CPU, and time both."),
    ] = False,
    compile_all: Annotated[
        bool, typer.Option("--compile", help="Compile everything now, so that no later run has to.")
    ] = False,
) -> None:
    """Say whether a GPU can be used, and run a self-test."""
    from llvmlite.binding import get_host_cpu_name

    from cpu_fallback.backend import usable_cores

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    rows = [
        ("gpusolve", f"{gpusolve.__version__} on Python {platform.python_version()}, {libraries}"),
        ("system", platform.platform()),
        ("cpu", f"{usable_cores()} usable cores, compiled for {get_host_cpu_name()}"),
    ]
    if fault := gpu_fault(afresh=True):
        rows += [
            ("cuda", f"{fault.cause}. {fault.advice}"),
            ("back end", f"cpu, because of: {fault.cause}"),
        ]
    else:
        rows += [
            ("cuda", Device().description()),
            ("back end", "cpu, joined by cuda wherever that proves faster; the two agree"),
            ("cpu only", _STAYS_ON_CPU),
        ]
    problem = gpusolve.generate("uniform", 7, seed=0)
    optimum = problem.cost(list(itertools.permutations(range(7)))).min()
    result = gpusolve.solve(
        problem,
        "tabu",
        max_iterations=500,
        seed=0,
        backend="cpu" if fault else "cuda",
        progress=True,
    )
    passed = result.cost == optimum == result.batch_costs.min()
    verdict = (
        "passed: tabu search found the optimum of a small QAP"
        if passed
        else f"FAILED: found {result.cost}, not {optimum}"
    )
    shared.print_rows([*rows, ("self-test", verdict)])
    if compile_all:
        print("\ncompiling, which takes a few minutes the first time", flush=True)
        for trial in trials.every_cpu_kernel():
            for backend in ("cpu",) if fault else ("cpu", "cuda"):
                trial.outcome(backend)
            print(trial.name, flush=True)
    if benchmark:
        # A GPU that only failed the self-check is the very one to report on.
        if fault is None or fault.cause == "self-check":
            passed &= _check_kernels()
        _race(("cpu", "cuda") if passed and fault is None else ("cpu",))
    raise typer.Exit(0 if passed else 1)
