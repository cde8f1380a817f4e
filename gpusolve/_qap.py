"""The quadratic assignment problem."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gpusolve._input import arrays
from gpusolve._input.constraints import check_constraints, feasible_assignment, fixed_pairs
from gpusolve._input.limits import check_qap_size

_CHUNK = 1 << 20  # matrix entries that cost() gathers at a time


class QAP:
    """Put each facility at its own location, at the least total of flow times distance.

    The cost of an assignment ``p``, where ``p[i]`` is the location of facility ``i``, is
    ``sum(flow[i, j] * distance[p[i], p[j]]) + sum(linear[i, p[i]])``.

    Parameters
    ----------
    flow, distance
        Square matrices over the facilities and the locations: lists, NumPy or CuPy arrays, SciPy
        sparse matrices, or pandas frames, which are aligned by label. They are copied. There may
        be fewer facilities than locations.
    linear
        Facilities by locations: the cost of each placement.
    fixed
        Maps facilities to the locations they must take, by index or label.
    forbidden
        Facilities by locations: true where a placement is not allowed.
    maximize
        Look for the greatest cost instead.
    facilities, locations
        Labels. Frames bring their own.

    Examples
    --------
    >>> problem = QAP([[0, 5], [1, 0]], [[0, 2], [3, 0]])
    >>> problem.cost([0, 1])
    13
    >>> problem.cost([[0, 1], [1, 0]]).tolist()
    [13, 17]
    """

    def __init__(
        self,
        flow: Any,
        distance: Any,
        linear: Any = None,
        fixed: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None = None,
        forbidden: Any = None,
        maximize: bool = False,
        *,
        facilities: Sequence[Hashable] | None = None,
        locations: Sequence[Hashable] | None = None,
    ) -> None:
        self.facilities = arrays.labels_of(flow) if facilities is None else tuple(facilities)
        self.locations = arrays.labels_of(distance) if locations is None else tuple(locations)
        self.flow = _square(flow, "flow", self.facilities)
        self.distance = _square(distance, "distance", self.locations)
        if len(self.flow) > len(self.distance):
            raise ValueError(
                f"flow has {len(self.flow)} facilities but distance has only "
                f"{len(self.distance)} locations"
            )
        self.linear = self._placements(linear, "linear")
        self.forbidden = self._placements(forbidden, "forbidden")
        if self.forbidden is not None:
            if not np.isin(self.forbidden, (0, 1)).all():
                raise ValueError("forbidden must be a boolean mask of facilities by locations")
            self.forbidden = self.forbidden.astype(bool)
            self.forbidden.flags.writeable = False
        if not isinstance(maximize, bool | np.bool_):
            raise ValueError(f"maximize must be True or False, not {maximize!r}")
        self.maximize = bool(maximize)
        self.fixed = fixed_pairs(self, fixed)
        self._integral = all(matrix.dtype.kind == "i" for matrix in self._matrices())
        self._reach = cost_reach(self.flow, self.distance, self.linear)
        if self._integral and self._reach >= arrays.EXACT_LIMIT:
            raise arrays.too_large("integer costs")
        if not np.isfinite(self._reach):
            raise ValueError("costs could overflow a float64; scale the data down")
        self._feasible = feasible_assignment(self)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of facilities and of locations."""
        return len(self.flow), len(self.distance)

    @property
    def n(self) -> int:
        """The number of facilities."""
        return len(self.flow)

    def cost(self, assignment: Any) -> Any:
        """The cost of one assignment, or an array of the costs of a batch. Exact for integers."""
        checked = self._checked(assignment, "the assignment")
        costs = self._costs(np.atleast_2d(checked))
        return costs if checked.ndim == 2 else costs[0].item()

    def __repr__(self) -> str:
        goal = ", maximize" if self.maximize else ""
        return f"QAP({self.n} facilities, {self.shape[1]} locations{goal})"

    def _matrices(self) -> list[np.ndarray]:
        return [m for m in (self.flow, self.distance, self.linear) if m is not None]

    def _placements(self, values: Any, name: str) -> np.ndarray | None:
        if values is None:
            return None
        values = arrays.aligned(values, name, self.facilities, self.locations)
        matrix = arrays.numbers(values, name, check_qap_size)
        if matrix.shape != self.shape and (matrix.size or self.n):
            raise ValueError(
                f"{name} must have shape {self.shape}, facilities by locations, not {matrix.shape}"
            )
        return matrix.reshape(self.shape)

    def _checked(self, assignment: Any, name: str) -> np.ndarray:
        checked = arrays.indices(assignment, name)
        if checked.ndim not in (1, 2) or checked.shape[-1] != self.n:
            raise ValueError(
                f"{name} must give a location for each of the {self.n} facilities, "
                f"but has shape {checked.shape}"
            )
        arrays.check_distinct(checked, self.shape[1], name, "location")
        return checked

    def _starts(self, initial: Any) -> np.ndarray:
        """``initial`` as a batch of feasible assignments."""
        batch = np.atleast_2d(self._checked(initial, "initial"))
        check_constraints(self, batch, "initial")
        return batch

    def _costs(self, batch: np.ndarray) -> np.ndarray:
        dtype = np.int64 if self._integral else np.float64
        costs = np.zeros(len(batch), dtype)
        rows = max(1, _CHUNK // max(self.n, 1))
        lanes = max(1, rows // max(self.n, 1))
        for lane in range(0, len(batch), lanes):
            places = batch[lane : lane + lanes]
            for row in range(0, self.n, rows):
                flow = self.flow[row : row + rows]
                if np.count_nonzero(used := flow != 0) * 8 < flow.size:
                    i, j = np.divmod(np.flatnonzero(used), self.n)
                    flow, placed = flow[i, j], self.distance[places[:, row + i], places[:, j]]
                else:
                    placed = self.distance[places[:, row : row + rows, None], places[:, None, :]]
                terms = np.multiply(flow, placed, dtype=dtype, order="C")
                costs[lane : lane + lanes] += terms.reshape(len(places), -1).sum(axis=1)
        if self.linear is not None:
            placements = np.ascontiguousarray(self.linear[np.arange(self.n), batch], dtype)
            costs += placements.sum(axis=1)
        return costs


def _square(values: Any, name: str, labels: arrays.Labels | None) -> np.ndarray:
    matrix = arrays.numbers(arrays.aligned(values, name, labels, labels), name, check_qap_size)
    if matrix.shape == (0,):
        matrix = matrix.reshape(0, 0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if labels is not None:
        arrays.check_unique(labels, name)
        if len(labels) != len(matrix):
            raise ValueError(f"{name} has {len(matrix)} rows but {len(labels)} labels")
    return matrix


def _total(matrix: np.ndarray) -> float:
    blocks = (matrix[row : row + 256] for row in range(0, len(matrix), 256))
    return sum(float(np.abs(block).sum(dtype=np.float64)) for block in blocks)


def cost_reach(flow: np.ndarray, distance: np.ndarray, linear: np.ndarray | None) -> float:
    """A bound on the magnitude of any assignment's cost."""
    with np.errstate(over="ignore"):
        reach = min(
            _total(flow) * arrays.magnitude(distance), _total(distance) * arrays.magnitude(flow)
        )
        if linear is not None and linear.size:
            reach += float(np.abs(linear).max(axis=1).sum(dtype=np.float64))
    return reach * (1 + 1e-9)  # room for the rounding of these sums
