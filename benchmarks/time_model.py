"""A plain model of a kernel's time on an RTX 3070, from the work that the mock counts.

A block's unit of work takes the longest of three times: its own chain of instructions, its
multiprocessor's issuing for all resident blocks, and DRAM's traffic if they overflow L2. The
constants are fitted to a cycle-level simulation, so every figure is modelled, and none is measured.
"""

from typing import NamedTuple

from benchmarks.common import row, table

MULTIPROCESSORS, SHARED_BYTES, RESIDENT_THREADS, L2_BYTES = 46, 99 << 10, 1536, 4 << 20
CLOCK = 1132e6
# By least squares on the ratios' logarithms, with a fourfold weight on the two newest kernels.
_INSTRUCTION_CYCLES, _SECTOR_CYCLES = 13, 19  # of one warp
_ISSUED_A_CYCLE = 1.28
_DRAM_BYTES_A_CYCLE = 0.75 * 448e9 / CLOCK / MULTIPROCESSORS  # three quarters of the peak


class Work(NamedTuple):
    """Of one block, for one unit such as a move."""

    instructions: float  # of warps
    accesses: float  # to global memory
    sectors: float  # per access
    threads: int
    blocks: int  # on each multiprocessor at once

    @property
    def dram_bytes(self):
        """0 if what all the blocks read and write back in a unit fits L2."""
        touched = 32 * self.accesses * self.sectors
        return touched if touched / 2 * self.blocks * MULTIPROCESSORS > L2_BYTES else 0

    @property
    def cycles(self):
        """By what limits them."""
        waits = self.accesses * self.sectors * _SECTOR_CYCLES
        return {
            "latency": (_INSTRUCTION_CYCLES * self.instructions + waits) / (self.threads / 32),
            "issue": self.blocks * self.instructions / _ISSUED_A_CYCLE,
            "DRAM": self.blocks * self.dram_bytes / _DRAM_BYTES_A_CYCLE,
        }


class Simulated(NamedTuple):
    work: Work
    cycles: int


# Earlier forms of the kernels in their default batches, on GPGPU-Sim 4.2.
EARLIER = {
    ("walk", 100): Simulated(Work(8039, 351, 13.1, 256, 4), 119_487),
    ("walk", 256): Simulated(Work(27_343, 2064, 16.0, 512, 2), 256_592),
    ("walk", 1000): Simulated(Work(292_609, 29_055, 15.9, 1024, 1), 1_914_806),
    ("anneal", 100): Simulated(Work(4069, 328, 8.9, 256, 4), 44_824),
    ("descend", 100): Simulated(Work(3524, 297, 10.3, 256, 4), 44_835),
    ("anneal_tiles", None): Simulated(Work(168, 10, 4.7, 256, 2), 511),
    ("gather_support", None): Simulated(Work(259, 31, 2.0, 256, 5), 1098),
    ("spread_shares", None): Simulated(Work(201, 28, 2.4, 256, 6), 1126),
    ("rematch", None): Simulated(Work(387, 40, 1.6, 256, 1), 582),
}
# Likewise, for the present forms.
NEWEST = {
    ("walk", 100): Simulated(Work(4857, 45, 9.7, 352, 2), 7133),
    ("anneal", 100): Simulated(Work(3744, 76, 3.5, 256, 2), 6763),
}


def in_cores(work, core_seconds):
    """What a full device is worth, if a core takes this long for the unit of work."""
    return core_seconds * CLOCK * work.blocks * MULTIPROCESSORS / max(work.cycles.values())


def calibration():
    table("simulated kernel", "simulated cycles", "modelled", "ratio")
    for (name, size), each in [*EARLIER.items(), *NEWEST.items()]:
        cycles = max(each.work.cycles.values())
        label = f"`{name}`, n = {size}" if size else f"`{name}`"
        row(label, f"{each.cycles:,}", f"{cycles:,.0f}", f"{cycles / each.cycles:.2f}")
