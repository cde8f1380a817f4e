"""``gpusolve doctor``."""

import itertools
import platform
from importlib.metadata import version

import typer

import gpusolve
from cuda_kernels.device import Device
from gpusolve._cli import shared
from gpusolve._engines.selection import gpu_fault


def doctor() -> None:
    """Say which back end will run and why, and test it."""
    from llvmlite.binding import get_host_cpu_name

    from cpu_fallback.backend import usable_cores

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    rows = [
        ("gpusolve", f"{gpusolve.__version__} on Python {platform.python_version()}, {libraries}"),
        ("cpu", f"{usable_cores()} usable cores, compiled for {get_host_cpu_name()}"),
    ]
    if fault := gpu_fault():
        rows += [
            ("cuda", f"{fault.cause}. {fault.advice}"),
            ("back end", f"cpu, because of: {fault.cause}"),
        ]
    else:
        device = Device()
        rows += [
            (
                "cuda",
                f"GPU {device.index}, {device.model}, {device.multiprocessors} multiprocessors",
            ),
            ("back end", "cuda, because it agrees with the CPU"),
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
    raise typer.Exit(0 if passed else 1)
