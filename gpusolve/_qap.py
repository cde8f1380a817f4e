"""The quadratic assignment problem."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from gpusolve._input import arrays
from gpusolve._input.constraints import check_constraints, feasible_assignment, fixed_pairs
from gpusolve._input.graphs import labelled_matrix
from gpusolve._input.limits import check_dense_size
from gpusolve._input.matrices import Matrix, Sparse, cost_reach, held, is_full_triangle, square

_CHUNK = 1 << 20  # matrix entries that cost() gathers at a time
_TRIANGLE = (
    "only one triangle of distance is filled, so a flow in the other direction costs nothing; "
    "pass distance + distance.T if it is the same both ways"
)


class _Table:
    """One of a QAP's matrices as a dense array, which is made when it is first asked for."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, problem: Any, owner: type | None = None) -> Any:
        if problem is None:
            return self
        if self._name not in problem._tables:
            problem._tables[self._name] = getattr(problem, f"_{self._name}")._table(self._name)
        return problem._tables[self._name]

    def __set__(self, problem: Any, values: Any) -> None:
        setattr(problem, f"_{self._name}", square(values, self._name))
        problem._tables = {}


class QAP:
    """Put each facility at its own location, at the least total of flow times distance.

    The cost of an assignment ``p``, where ``p[i]`` is the location of facility ``i``, is
    ``sum(flow[i, j] * distance[p[i], p[j]]) + sum(linear[i, p[i]])``.

    Parameters
    ----------
    flow, distance
        Square matrices over the facilities and the locations: lists, NumPy or CuPy arrays, SciPy
        sparse matrices, networkx graphs, or pandas frames, which are aligned by label. They are
        copied, and sparse ones stay sparse. ``distance`` may also come from ``gpusolve.distances``.
        There may be fewer facilities than locations.
    linear
        Facilities by locations: the cost of each placement.
    fixed
        Maps facilities to the locations they must take, by index or label.
    forbidden
        Facilities by locations: true where a placement is not allowed.
    maximize
        Look for the greatest cost instead.
    facilities, locations
        Labels. Frames and graphs bring their own.

    Examples
    --------
    >>> problem = QAP([[0, 5], [1, 0]], [[0, 2], [3, 0]])
    >>> problem.cost([0, 1])
    13
    >>> problem.cost([[0, 1], [1, 0]]).tolist()
    [13, 17]
    """

    flow, distance = _Table(), _Table()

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
        if locations is None and isinstance(distance, Matrix):
            locations = getattr(distance, "labels", None)
        self._flow, self.facilities = labelled_matrix(flow, "flow", facilities)
        self._distance, self.locations = labelled_matrix(distance, "distance", locations)
        if not isinstance(distance, Matrix) and is_full_triangle(self._distance):
            warnings.warn(_TRIANGLE, stacklevel=2)
        self._tables: dict[str, np.ndarray] = {}
        if self.n > self.shape[1]:
            raise ValueError(
                f"flow has {self.n} facilities but distance has only {self.shape[1]} locations"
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
        given = self._flow, self._distance, self.linear
        self._integral = all(each.dtype.kind == "i" for each in given if each is not None)
        self._reach = cost_reach(*given)
        if self._integral and self._reach >= arrays.EXACT_LIMIT:
            raise arrays.too_large("integer costs")
        if not np.isfinite(self._reach):
            raise ValueError("costs could overflow a float64; scale the data down")
        self._feasible = feasible_assignment(self)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of facilities and of locations."""
        return len(self._flow), len(self._distance)

    @property
    def n(self) -> int:
        """The number of facilities."""
        return len(self._flow)

    def cost(self, assignment: Any) -> Any:
        """The cost of one assignment, or an array of the costs of a batch. Exact for integers."""
        checked = self._checked(assignment, "the assignment")
        costs = self._costs(np.atleast_2d(checked))
        return costs if checked.ndim == 2 else costs[0].item()

    def __repr__(self) -> str:
        goal = ", maximize" if self.maximize else ""
        return f"QAP({self.n} facilities, {self.shape[1]} locations{goal})"

    def __getstate__(self) -> dict[str, Any]:
        kept = {k: v for k, v in vars(self).items() if k not in ("_flow", "_distance", "_tables")}
        return kept | {"flow": self._flow._plain, "distance": self._distance._plain, "version": 2}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 1 has no number, and holds both matrices as dense arrays.
        if (version := state.pop("version", 1)) > 2:
            raise ValueError(f"this QAP has format version {version}, which needs a newer gpusolve")
        flow, distance = held(state.pop("flow")), held(state.pop("distance"))
        vars(self).update(state, _flow=flow, _distance=distance, _tables={})

    def _placements(self, values: Any, name: str) -> np.ndarray | None:
        if values is None:
            return None
        values = values.fillna(0) if arrays.is_frame(values) else values
        values = arrays.aligned(values, name, self.facilities, self.locations)
        matrix = arrays.numbers(values, name, check_dense_size)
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
        is_listed = isinstance(self._flow, Sparse)
        costs = (self._edge_costs if is_listed else self._table_costs)(batch, dtype)
        if self.linear is not None:
            placements = np.ascontiguousarray(self.linear[np.arange(self.n), batch], dtype)
            costs += placements.sum(axis=1)
        return costs

    def _edge_costs(self, batch: np.ndarray, dtype: Any) -> np.ndarray:
        costs, edges = np.zeros(len(batch), dtype), self._flow._edges().tocoo()
        lanes = max(1, _CHUNK // max(edges.nnz, 1))
        for lane, first in product(range(0, len(batch), lanes), range(0, edges.nnz, _CHUNK)):
            places, part = batch[lane : lane + lanes], slice(first, first + _CHUNK)
            placed = self._distance._at(places[:, edges.row[part]], places[:, edges.col[part]])
            terms = np.multiply(edges.data[part], placed, dtype=dtype, order="C")
            costs[lane : lane + lanes] += terms.sum(axis=1)
        return costs

    def _table_costs(self, batch: np.ndarray, dtype: Any) -> np.ndarray:
        costs, between = np.zeros(len(batch), dtype), self._distance._at
        rows = max(1, _CHUNK // max(self.n, 1))
        lanes = max(1, rows // max(self.n, 1))
        for lane, row in product(range(0, len(batch), lanes), range(0, self.n, rows)):
            places, flow = batch[lane : lane + lanes], self._flow._rows(slice(row, row + rows))
            if np.count_nonzero(used := flow != 0) * 8 < flow.size:
                i, j = np.divmod(np.flatnonzero(used), self.n)
                flow, placed = flow[i, j], between(places[:, row + i], places[:, j])
            else:
                placed = between(places[:, row : row + rows, None], places[:, None, :])
            terms = np.multiply(flow, placed, dtype=dtype, order="C")
            costs[lane : lane + lanes] += terms.reshape(len(places), -1).sum(axis=1)
        return costs
