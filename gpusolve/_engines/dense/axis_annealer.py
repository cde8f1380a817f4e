"""Annealing on a field per axis. It has tables of its own, and only steers: the batch prices."""

from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusolve._backend.records import STRIP, widened
from gpusolve._engines.axes import Axis, axes_of, summed
from gpusolve._engines.dense.annealer import Cooling
from gpusolve._engines.dense.batch import Batch
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.protocol import AxisLanes, AxisTables
from gpusolve._engines.dense.terms import Terms, delta_bound

_SMALLEST, _LARGEST = 24, 1024  # a smaller one is solved sooner; a GPU's block serves no larger
_MOST_STRIPS = 8  # of coordinates in all axes; with more, a field per axis saves nothing
_WORD = 64  # the CPU tests this many partners at a time
_INT16, _INT32 = 2**15 - 2, 2**31 - 2
_PROHIBITIVE = 256  # a linear cost is cut to this many times the most that flows can change


class Geometry(NamedTuple):
    axes: list[Axis]
    is_flow: bool  # the axes were found in the matrix that plays the flow

    @property
    def planes(self) -> int:
        return sum(len(each.steps) for each in self.axes)

    @property
    def extent(self) -> int:
        """That of the longest axis, in whole strips."""
        return max(-(-len(each.steps) // STRIP) * STRIP for each in self.axes)

    @property
    def strips(self) -> int:
        return sum(-(-len(each.steps) // STRIP) for each in self.axes)


def geometry_of(prepared: PreparedDense) -> Geometry | None:
    if not _SMALLEST <= prepared.size <= _LARGEST or prepared.flow.shape[:2] != (1, 1):
        return None
    for is_flow, table in ((False, prepared.distance[0, 0]), (True, prepared.flow[0, 0])):
        sign = -1 if table.max() <= 0 else 1  # a maximised problem has one negated
        if axes := axes_of(sign * table.astype(np.int64), _MOST_STRIPS):
            signed = [each._replace(steps=sign * each.steps) for each in axes]
            return Geometry(signed, is_flow)
    return None


class _Steering(NamedTuple):
    flow: np.ndarray
    linear: np.ndarray | None
    axes: list[Axis]
    dtype: type[np.signedinteger]
    scale: float  # its units in one of the prepared problem's


def _steering(flow: np.ndarray, linear: np.ndarray | None, axes: list[Axis]) -> _Steering:
    """In 16 bits if every delta fits, and otherwise in 32, with the flows rounded if need be."""
    unit = int(np.gcd.reduce(np.concatenate([each.steps.ravel() for each in axes])))
    axes = [each._replace(steps=each.steps // unit) for each in axes]
    distance, flow = summed(axes)[None, None], flow * float(unit)

    def bound(linear: np.ndarray | None) -> float:
        terms = Terms(
            flow[None, None], distance, None if linear is None else linear[None], Fraction(1)
        )
        return delta_bound(terms, lambda: None)

    reach = bound(None)
    if linear is not None:
        linear = np.minimum(linear - linear.min(axis=1, keepdims=True), _PROHIBITIVE * reach)
        reach = bound(linear)
    scale = 1.0 if reach < _INT32 else _INT32 / 2 / reach  # half is room for the rounding
    flow = np.rint(scale * flow).astype(np.int64)
    linear = None if linear is None else np.rint(scale * linear).astype(np.int64)
    return _Steering(flow, linear, axes, np.int16 if reach < _INT16 else np.int32, scale)


class AxisAnnealer:
    """Its facilities are in a random order, so that the user's numbering cannot bias the visits."""

    def __init__(self, batch: Batch, geometry: Geometry) -> None:
        self._batch, self.geometry = batch, geometry
        prepared, size, backend = batch.search.prepared, batch.size, batch.backend
        flow = (prepared.distance if geometry.is_flow else prepared.flow)[0, 0]
        linear = None if prepared.linear is None else prepared.linear[0]
        if linear is not None and geometry.is_flow:
            linear = linear.T
        order = self._order = np.random.default_rng(0).permutation(size)
        steering = _steering(
            flow[np.ix_(order, order)], None if linear is None else linear[order], geometry.axes
        )
        self._scale, dtype = steering.scale, steering.dtype
        self.itemsize = np.dtype(dtype).itemsize
        stride = -(-size // _WORD) * _WORD
        self._noise = backend.upload(batch.search.noise(stride))
        self._tables = AxisTables(*map(backend.upload, _tables(steering, stride, geometry.extent)))
        count, zeros = batch.count, backend.zeros
        planes = geometry.planes + -len(geometry.axes[-1].steps) % STRIP
        self._lanes = AxisLanes(
            assignment=zeros((count, size), np.int32),
            best_assignment=zeros((count, size), np.int32),
            excess=zeros((count,), np.int64),
            moves=batch.lanes.moves,
            field=zeros((count, planes, stride), dtype),
            rows=zeros((count, 3 + len(geometry.axes), stride), dtype),
        )
        self._cooling = Cooling(batch)

    def run(self, hot: np.ndarray | float, cold: np.ndarray | float, visits: int, key: int) -> None:
        """Cool from the batch's assignments, and restart it from the best that each lane met."""
        batch, backend, lanes = self._batch, self._batch.backend, self._lanes
        starts = backend.download(batch.lanes.assignment)
        starts = (starts.argsort(axis=1) if self.geometry.is_flow else starts)[:, self._order]
        backend.write(lanes.assignment, starts)
        backend.write(lanes.best_assignment, starts)
        backend.write(lanes.excess, np.full(batch.count, -(2**62)))  # so the start is not kept
        self._cooling.begin(self._scale * hot, self._scale * cold, visits // batch.size)
        arguments = self._cooling.heats, lanes, self._tables, self._noise, key
        try:
            for first, count in batch.search.pace.slices("axes", visits, 8 * batch.safe_swaps):
                backend.anneal_axes(*arguments, first, count)
        finally:  # also when the run ends in the middle
            found = np.empty_like(starts)
            found[:, self._order] = backend.download(lanes.best_assignment)
            batch.restart(found.argsort(axis=1) if self.geometry.is_flow else found)


def _common_changes(steps: np.ndarray) -> np.ndarray:
    """A move takes most other coordinates further by its length, or nearer, or neither."""
    changes = steps[None] - steps[:, None]
    choices = np.array([0 * steps, steps, -steps])
    counts = [np.count_nonzero(changes == each[..., None], axis=2) for each in choices]
    return np.choose(np.argmax(counts, axis=0), choices)


def _tables(steering: _Steering, stride: int, extent: int) -> AxisTables:
    flow, linear, axes, dtype, _ = steering

    padded = partial(widened, dtype=dtype)
    return AxisTables(
        flow=padded(flow, stride),
        linear=padded(
            np.zeros((2, 1, 1)) if linear is None else np.array([linear, linear.T]), stride
        ),
        steps=np.vstack([padded(each.steps, extent) for each in axes]),
        common=np.vstack([padded(_common_changes(each.steps), extent) for each in axes]),
        coordinate=np.array([each.coordinate for each in axes], np.int32),
        first=np.cumsum([0, *(len(each.steps) for each in axes)], dtype=np.int32),
    )
