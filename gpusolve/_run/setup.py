"""Getting a search ready: a batch that fits, and a first bound."""

from typing import Any

from gpusolve._backend.protocol import Backend
from gpusolve._engines.matcher import match
from gpusolve._engines.search import Search
from gpusolve._input.limits import free_host_memory, in_units
from gpusolve._methods.base import Method
from gpusolve._prepare.bounds import gilmore_lawler_bound, sorted_edge_bound
from gpusolve._prepare.edge_bounds import edge_bound
from gpusolve._prepare.prepared import Prepared
from gpusolve._prepare.qap import PreparedQAP
from gpusolve._prepare.sparse import PreparedEdges
from gpusolve._run.options import Options

_DEFAULT_HOST_BYTES = 512 << 20  # a default batch on the CPU takes no more, unless one lane does
_MOST_LANES = 2**24


def lanes_per_problem(
    method: Method, prepared: Prepared, backend: Backend, options: Options, wanted: int | None
) -> int:
    device_memory = backend.free_memory()
    free = free_host_memory() if device_memory is None else device_memory
    lane_bytes = method._lane_bytes(prepared) * len(prepared.problems)
    fitting = min(max(0, int(0.9 * free) - prepared.shared_bytes) // lane_bytes, _MOST_LANES)
    if not fitting:
        needed = in_units(prepared.shared_bytes + lane_bytes)
        raise ValueError(
            f"{method.name} needs {needed} of memory here, and {in_units(free)} is free"
        )
    if wanted is None:
        width = backend.full_width if options.is_counted else backend.width
        if isinstance(prepared, PreparedQAP):
            width = min(width, backend.resident_lanes(prepared.size, prepared.dtype))
        lanes = method._default_lanes(prepared, -(-width // len(prepared.problems)))
        if device_memory is None:
            lanes = min(lanes, max(width, _DEFAULT_HOST_BYTES // lane_bytes))
        return max(1, min(lanes, fitting // 2))
    if wanted > fitting:
        raise ValueError(
            f"batch_size={wanted} needs {in_units(prepared.shared_bytes + wanted * lane_bytes)} of "
            f"memory, and {in_units(free)} is free; batch_size={fitting} would fit"
        )
    return wanted


def first_bound(search: Search[Any], seconds: float) -> int | None:
    """The best QAP bound that is cheap next to a run of this length."""
    prepared, size = search.prepared, search.prepared.size
    if isinstance(prepared, PreparedEdges):
        return edge_bound(prepared)
    if not isinstance(prepared, PreparedQAP) or len(prepared.problems) > 1:
        return None
    if size > 500 and size**2 > 1e6 * min(seconds, 10):
        return None
    bound = sorted_edge_bound(prepared)
    if size <= 64 or size**3 <= 2e6 * min(seconds, 30):
        sharper = gilmore_lawler_bound(
            prepared, lambda costs: match(search.backend, search.pace, costs)
        )
        bound = bound if sharper is None else max(bound, sharper)
    return bound
