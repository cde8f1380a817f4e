"""Plots of runs and answers. They need the ``plot`` extra; each takes and returns ``ax``."""

from gpusolve.plot._answers import adjacency, layout, loads
from gpusolve.plot._runs import convergence, gap_table, time_to_target, trail

__all__ = ["adjacency", "convergence", "gap_table", "layout", "loads", "time_to_target", "trail"]
