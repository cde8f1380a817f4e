"""A large QAP's data in 16 bits, which steers the search. Answers are priced on the user's data.

The matrices are read in blocks, so nothing but the tables themselves grows as n².
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpusolve import distances
from gpusolve._backend.protocol import Device
from gpusolve._engines.large import protocol
from gpusolve._engines.large.protocol import FORBIDDEN, LARGEST_ENTRY, MOST_AXES, Tables
from gpusolve._engines.large.structure import Profile, some_rows
from gpusolve._model.matrices import Dense, Matrix, Sparse
from gpusolve._model.qap import QAPModel

_BLOCK = 1 << 17  # entries
_BYTE = 127  # a GPU multiplies flows of up to this twice as fast
_LEAST_DEVIATION = 16  # in units of the table; rounding then adds under 2% of noise
_LARGEST_SCALE = 1e300
_FAR = 3e38  # a period or a cap that no gap reaches
_METRICS = {
    "manhattan": protocol.SUM,
    "sqeuclidean": protocol.SQUARES,
    "euclidean": protocol.EUCLIDEAN,
    "chebyshev": protocol.GREATEST,
}


class Side(NamedTuple):
    """A matrix with its indices in this order. Those past its own size have only zeros."""

    matrix: Matrix
    order: np.ndarray
    profile: Profile

    @property
    def is_padded(self) -> bool:
        return len(self.matrix) < len(self.order)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        rows, columns, size = self.order[rows], self.order[columns], len(self.matrix)
        if not self.is_padded:
            return self.matrix.at(rows, columns)
        entries = self.matrix.at(rows % size, columns % size)
        return np.where((rows < size) & (columns < size), entries, 0)

    def rows(self, rows: slice) -> np.ndarray:
        size = len(self.matrix)
        entries = self.matrix.part(self.order[rows] % size, self.order % size)
        if self.is_padded:
            entries[self.order[rows] >= size] = entries[:, self.order >= size] = 0
        return entries


class Formula(NamedTuple):
    """As ``Tables`` describes it. The user's distances are its own times ``unit``."""

    metric: int
    coordinates: np.ndarray
    axis: np.ndarray
    unit: float


def formula_of(matrix: Matrix) -> Formula | None:
    """With many axes, a table is the faster."""
    everyone = np.arange(len(matrix))
    if isinstance(matrix, distances._Points) and matrix.coordinates.shape[1] <= MOST_AXES:
        points = (matrix.coordinates - matrix.coordinates.min(axis=0)).T.astype(float)
        span = float(points.max()) or 1.0
        unit = span**2 if matrix.metric == "sqeuclidean" else span
        axis = np.tile([_FAR, _FAR, 1.0], (len(points), 1))
        return Formula(_METRICS[matrix.metric], points / span, axis, unit)
    if not isinstance(matrix, distances._Regular) or len(matrix.extents) > MOST_AXES:
        return None
    axes = range(len(matrix.extents))
    if isinstance(matrix, distances._Hierarchy):
        # Two locations that part at one level have other ancestors at each level below it too.
        unit = float(matrix.magnitude) or 1.0
        steps = -np.diff(np.append(matrix.costs / unit, 0))
        axis = np.array([[_FAR, 1, step] for step in steps])
        ancestors = np.array([matrix.ancestor(everyone, level) for level in axes])
        return Formula(protocol.SUM, ancestors, axis, unit)
    assert isinstance(matrix, distances._Lattice)
    axis = np.array([[extent if matrix.wraps else _FAR, _FAR, 1] for extent in matrix.extents])
    return Formula(protocol.SUM, np.array([matrix.index(everyone, a) for a in axes]), axis, 1.0)


def stride_for(size: int) -> int:
    """An odd number of cache lines, so that rows do not compete for places in the cache."""
    return 32 * (-(-size // 32) | 1)


class _Scale(NamedTuple):
    """A table has ``(entry - centre) * factor``, rounded."""

    centre: float
    factor: float


def _extremes(side: Side, check: Callable[[], None]) -> tuple[float, float]:
    """Of the entries off the diagonal, as far as they are not prohibitive."""
    matrix, profile = side.matrix, side.profile
    lowest, highest = (0.0, 0.0) if side.is_padded else (np.inf, -np.inf)
    if isinstance(matrix, Sparse):
        amounts = matrix.values.data
        lowest, highest = float(amounts.min(initial=0)), float(amounts.max(initial=0))
        return max(lowest, profile.lowest), min(highest, profile.highest)
    if not isinstance(matrix, Dense):
        return 0.0, float(matrix.magnitude)
    size, step = len(matrix), max(1, 16 * _BLOCK // len(matrix))
    between_diagonals = matrix.stored.reshape(-1)[1:].reshape(size - 1, size + 1)[:, :-1]
    for first in range(0, size - 1, step):
        check()
        block = between_diagonals[first : first + step]
        lowest, highest = min(lowest, float(block.min())), max(highest, float(block.max()))
    return max(lowest, profile.lowest), min(highest, profile.highest)


def _fitted(side: Side, limits: tuple[float, float], factor: float) -> _Scale:
    """Small whole numbers stay exact."""
    centre = side.profile.mean * (len(side.matrix) / len(side.order)) ** 2
    centre = min(max(centre, limits[0]), limits[1])
    peak = max(limits[1] - centre, centre - limits[0])
    factor = min(factor, (LARGEST_ENTRY - 2) / peak if peak else 1.0, _LARGEST_SCALE)
    if side.matrix.dtype.kind == "i" and factor >= 1:
        factor = min(float(int(factor)), float((LARGEST_ENTRY - 2) // (peak + 1) or 1))
        centre = round(centre)
    return _Scale(centre, factor)


class Rounding:
    """One unit of the tables' cost is about ``unit`` of the problem's, up to a constant."""

    def __init__(
        self, problem: QAPModel, flow: Side, distance: Side, is_exchanged: bool, terms: int
    ) -> None:
        self._problem, self._flow, self._distance = problem, flow, distance
        self._is_exchanged, self.terms, self.size = is_exchanged, terms, len(flow.order)
        self.formula = formula_of(distance.matrix)
        self._sign = -1 if problem.maximize else 1
        loops, stays = problem.flow.diagonal(), problem.distance.diagonal()
        self._loops = (loops, stays) if _is_linear(loops, stays, problem.shape) else None
        self.has_linear = any(
            each is not None for each in (problem.linear, problem.forbidden, self._loops)
        )
        self.pair_deviation = self.linear_deviation = 0.0
        self.exact_scale: _Scale | None = None  # of whole distances that are not rounded or cut

    def _rounded(
        self, side: Side, scale: _Scale, limits: tuple[float, float], check: Callable[[], None]
    ) -> np.ndarray:
        size, step = self.size, max(1, _BLOCK // self.size)
        table = np.zeros((self.terms, size, stride_for(size)), np.int16)
        is_clipped = max(map(abs, limits)) < side.matrix.magnitude
        for first in range(0, size, step):
            check()
            rows = slice(first, first + step)
            entries = side.rows(rows)
            entries = entries.clip(*limits, dtype=float) if is_clipped else entries
            # The diagonal may be out of range, and is cleared anyway.
            entries[np.arange(len(entries)), np.arange(size)[rows]] = limits[0]
            entries = np.subtract(entries, scale.centre, dtype=float)
            entries *= scale.factor
            table[0, rows, :size] = np.rint(entries, out=entries)
        if not side.matrix.is_symmetric:
            _split_by_symmetry(table[:, :, :size], check)
        np.fill_diagonal(table[0], 0)
        return table

    def _flows(self, check: Callable[[], None]) -> tuple[np.ndarray, _Scale]:
        side, limits = self._flow, _extremes(self._flow, check)
        span, deviation = limits[1] - limits[0], side.profile.deviation
        if side.matrix.dtype.kind == "i" and span <= _BYTE // 2:
            factor = 1.0 if side.matrix.is_symmetric else 2.0
        else:
            factor = max(_BYTE / (span or 1), _LEAST_DEVIATION / (deviation or span or 1))
        scale = _fitted(side, limits, factor)
        scale = scale._replace(factor=self._sign * scale.factor)
        return self._rounded(side, scale, limits, check), scale

    def _placement_rows(self, rows: np.ndarray) -> np.ndarray:
        """The linear costs of these of the problem's facilities, above each one's least."""
        problem = self._problem
        costs = np.zeros((len(rows), self.size))
        if problem.linear is not None:
            costs += problem.linear[rows]
        if self._loops is not None:
            costs += np.outer(self._loops[0][rows].astype(float), self._loops[1])
        costs *= self._sign
        if problem.forbidden is not None:
            costs[problem.forbidden[rows]] = np.inf
        return costs - costs.min(axis=1, keepdims=True)

    def _placement_blocks(
        self, check: Callable[[], None]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        count, step = self._problem.n, max(1, _BLOCK // self.size)
        for first in range(0, count, step):
            check()
            rows = np.arange(first, min(first + step, count))
            yield rows, self._placement_rows(rows)

    def _linear(self, factor: float, ceiling: float, check: Callable[[], None]) -> np.ndarray:
        facilities, locations = self._flow.order, self._distance.order
        if self._is_exchanged:
            facilities, locations = locations, facilities
        table, row_of = np.zeros((self.size, self.size), np.int32), facilities.argsort()
        for rows, costs in self._placement_blocks(check):
            rounded = np.rint(np.minimum(costs, ceiling) * factor)
            table[row_of[rows]] = np.where(costs == np.inf, FORBIDDEN, rounded).take(locations, 1)
        return table.T if self._is_exchanged else table

    def _linear_ceiling(self, swing: float) -> tuple[float, float]:
        """The dearest placement that is told apart, and the deviation of the ordinary ones."""
        costs = self._placement_rows(some_rows(self._problem.n))
        costs = np.where(costs == np.inf, 0, costs)
        if not costs.any():
            return swing, 0.0
        ordinary = max(swing, 100 * float(np.quantile(costs[costs > 0], 0.05)))
        ceiling = max(swing, min(2 * float(costs.max()), ordinary))
        return ceiling, float(np.minimum(costs, ceiling).std())

    def tables(self, backend: Device, check: Callable[[], None]) -> Tables:
        table, flow_scale = self._flows(check)
        greatest, weight = _magnitudes(table, check)
        flows = backend.upload(table)
        del table
        limits = _extremes(self._distance, check)
        # A delta is a difference of two rows of flows times one of two rows of distances, one
        # pair's correction, and four linear costs. This bounds it, with the distances unscaled.
        span = limits[1] - limits[0]
        swing = 2 * (weight + greatest) * span
        ceiling, linear_deviation, linear_factor = 0.0, 0.0, abs(flow_scale.factor) / 2
        if self.has_linear:
            ceiling, linear_deviation = self._linear_ceiling(swing / 2 / linear_factor)
        limit = 2**31 if self._problem.forbidden is None else FORBIDDEN
        room = min(0.99 * limit, limit - 4 * (weight + greatest))  # rounding may widen the span
        factor = room / (swing + 2 * ceiling * linear_factor or 1.0)
        factor = min(factor, (FORBIDDEN - 1) / (ceiling * linear_factor or 1e-300))
        if self.formula is not None and span:  # its distances are not centred
            factor = min(factor, (LARGEST_ENTRY - 2) / span)
        scale = _fitted(self._distance, limits, factor) if span else _Scale(limits[0], factor)
        matrix = self._distance.matrix
        if (
            matrix.dtype.kind == "i"
            and scale.factor >= 1
            and span
            and limits[1] >= matrix.magnitude
        ):
            self.exact_scale = scale if self.formula is None else scale._replace(centre=0)
        self.unit = 2 / (flow_scale.factor * scale.factor)
        self.pair_deviation = self._flow.profile.deviation * abs(flow_scale.factor)
        self.pair_deviation *= self._distance.profile.deviation * scale.factor
        self.linear_deviation = linear_deviation * linear_factor * scale.factor
        linear = np.zeros((1, 1), np.int32)
        if self.has_linear:
            linear = self._linear(linear_factor * scale.factor, ceiling, check)
        linear = backend.upload(linear)
        lengths, coordinates = np.zeros((1, 1, 1), np.int16), np.zeros((1, 1), np.float32)
        axis, scaling, metric = np.zeros((1, 3)), [0.0, 0.0], protocol.TABLE
        if self.formula is None:
            lengths = self._rounded(self._distance, scale, limits, check)
        else:
            metric, points, axis, unit = self.formula
            coordinates = np.zeros((len(points), stride_for(self.size)), np.float32)
            coordinates[:, : self.size] = points[:, self._distance.order]
            # The distances stay positive, so that rounding towards zero is to the nearest.
            scaling = [unit * scale.factor if span else 0.0, 0.5]
        return Tables(
            flows=flows,
            distances=backend.upload(lengths),
            linear=linear,
            coordinates=backend.upload(coordinates),
            axis=backend.upload(axis.astype(np.float32)),
            scaling=backend.upload(np.array(scaling, np.float32)),
            facts=backend.upload(np.array([metric, greatest], np.int32)),
        )


def _is_linear(loops: np.ndarray, stays: np.ndarray, shape: tuple[int, int]) -> bool:
    """Whether the two diagonals add more than a constant."""
    is_even = np.ptp(loops) == 0 and shape[0] == shape[1]
    return bool(loops.any() and np.ptp(stays) != 0 and not is_even)


def _split_by_symmetry(table: np.ndarray, check: Callable[[], None]) -> None:
    """Replace the first matrix by its symmetric part, and a second by the antisymmetric one."""
    size, side = table.shape[1], 256
    for top in range(0, size, side):
        check()
        for left in range(top, size, side):
            rows, columns = slice(top, top + side), slice(left, left + side)
            upper, lower = table[0, rows, columns], table[0, columns, rows].T
            mean, half = (upper + lower) >> 1, np.trunc((upper - lower) * np.float32(0.5))
            table[0, rows, columns], table[0, columns, rows] = mean, mean.T
            if len(table) == 2:
                table[1, rows, columns], table[1, columns, rows] = half, -half.T


def _magnitudes(table: np.ndarray, check: Callable[[], None]) -> tuple[int, int]:
    """The greatest of one entry, and of the sum of a facility's."""
    greatest, weight, step = 0, 0, max(1, 4 * _BLOCK // table.shape[2])
    for first in range(0, table.shape[1], step):
        check()
        sizes = np.abs(table[:, first : first + step])
        greatest = max(greatest, int(sizes.max()))
        weight = max(weight, int(sizes.sum(axis=2, dtype=np.int32).sum(axis=0).max()))
    return greatest, weight


def table_bytes(rounding: Rounding) -> int:
    """With room for the copy that uploading the largest of them takes."""
    table = 2 * rounding.terms * rounding.size * stride_for(rounding.size)
    linear = 4 * rounding.size**2 if rounding.has_linear else 0
    return table * (2 if rounding.formula is None else 1) + linear + max(table, linear)
