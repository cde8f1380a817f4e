"""Compile every CUDA kernel with NVRTC and print its registers and occupancy. Needs no GPU."""

import re
import sys
from typing import NamedTuple

from cuda_kernels.device import COMPILE_OPTIONS
from cuda_kernels.signatures import C_TYPES, kernels, source_of

# Per multiprocessor: resident threads, and the shared memory one block may have (CUDA C++
# Programming Guide, technical specifications per compute capability).
ARCHITECTURES = {
    75: (1024, 64 << 10),
    80: (2048, 163 << 10),
    90: (2048, 227 << 10),
    120: (1536, 99 << 10),
}
REGISTERS = 65536


class Report(NamedTuple):
    registers: int
    spilled: int
    static_shared: int


def compile_file(file, architecture):
    """The compiler's log, and a report per instantiation."""
    from cupy_backends.cuda.libs import nvrtc

    expressions = [
        f"{name}<{kind}>" if kernel.is_template else name
        for name, kernel in kernels().items()
        if kernel.file == file
        for kind in (C_TYPES.values() if kernel.is_template else [None])
    ]
    program = nvrtc.createProgram(source_of(file), file, [], [])
    try:
        for expression in expressions:
            nvrtc.addNameExpression(program, expression)
        # CuPy adds -ftz=true and the architecture to the product's options.
        options = [*COMPILE_OPTIONS, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"]
        try:
            nvrtc.compileProgram(program, options)
        except nvrtc.NVRTCError:
            raise RuntimeError(nvrtc.getProgramLog(program)) from None
        log = nvrtc.getProgramLog(program)
        symbols = {each: nvrtc.getLoweredName(program, each) for each in expressions}
    finally:
        nvrtc.destroyProgram(program)
    reports = {}
    for expression, symbol in symbols.items():
        part = log.split(f"Compiling entry function '{symbol}'")[1].split("Compiling entry")[0]
        reports[expression] = Report(
            int(re.search(r"Used (\d+) registers", part)[1]),
            sum(map(int, re.findall(r"(\d+) bytes spill", part))),
            sum(map(int, re.findall(r"(\d+) bytes smem", part))),
        )
    return log, reports


def occupancy(registers, architecture, threads=256):
    """The share of a multiprocessor's threads that the registers leave room for."""
    most = ARCHITECTURES[architecture][0]
    blocks = REGISTERS // (-(-registers // 8) * 8 * threads)
    return min(blocks * threads, most) / most


def main():
    rows = {name: [] for name in kernels()}
    for architecture in ARCHITECTURES:
        for file in sorted({kernel.file for kernel in kernels().values()}):
            reports = compile_file(file, architecture)[1]
            for name in {expression.split("<")[0] for expression in reports}:
                own = [report for key, report in reports.items() if key.split("<")[0] == name]
                registers = max(report.registers for report in own)
                spills = " SPILLS" * any(report.spilled for report in own)
                rows[name].append(f"{registers} ({occupancy(registers, architecture):.0%}){spills}")
    print("| kernel |", " | ".join(f"sm_{each}" for each in ARCHITECTURES), "|")
    print("| --- " * (len(ARCHITECTURES) + 1) + "|")
    for name, cells in rows.items():
        print(f"| `{name}` |", " | ".join(cells), "|")


if __name__ == "__main__":
    try:
        main()
    except ImportError:
        sys.exit("skipped: this needs the cuda-check extra")
