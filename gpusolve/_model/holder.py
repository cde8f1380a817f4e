"""What the public QAP and GQAP share."""

import warnings
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gpusolve._model import arrays
from gpusolve._model.inputs import Numbers
from gpusolve._model.matrices import Matrix, Sparse, held, is_full_triangle, square
from gpusolve._model.qap import QAPModel

_TRIANGLE = (
    "only one triangle of distance is filled, so a flow in the other direction costs nothing; "
    "pass distance + distance.T if it is the same both ways"
)
_LINKS = (
    "distance is a graph, so locations without a link between them are 0 apart. For a machine or a "
    "floor plan, use gpusolve.distances.shortest_paths(graph), or --machine on the command line"
)
_INSIDE_OUT = (
    "the hierarchy's innermost level is its dearest, so partners are kept apart. Its sizes and its "
    "costs come outermost first, as in 4x16=10,1"
)


class Member:
    """An attribute that the model holds. Sparse matrices and formulas are shown as dense arrays."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._is_matrix = name, name in ("flow", "distance")

    def __get__(self, problem: "Holder | None", owner: type | None = None) -> Any:
        if problem is None:
            return self
        return getattr(problem._model, f"{self._name}_table" if self._is_matrix else self._name)

    def __set__(self, problem: "Holder", value: Any) -> None:
        value = square(value, self._name) if self._is_matrix else value
        problem._model = replace(problem._model, **{self._name: value})


class Holder:
    _model: QAPModel
    flow, distance, linear, fixed = Member(), Member(), Member(), Member()
    maximize, facilities, locations = Member(), Member(), Member()

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of facilities and of locations."""
        return self._model.shape

    @property
    def n(self) -> int:
        """The number of facilities."""
        return self._model.n

    def cost(self, assignment: Numbers) -> Any:
        """Compute the cost of an assignment, or of several.

        Parameters
        ----------
        assignment : array_like
            Each facility's location, from 0; or a matrix with one assignment in each row.

        Returns
        -------
        int, float or numpy.ndarray
            The cost, or one for each row. It is exact if the data is integer.

        Raises
        ------
        ValueError
            If the assignment has the wrong length or a location that does not exist. For a QAP,
            also if it uses a location twice.

        Examples
        --------
        >>> import gpusolve
        >>> problem = gpusolve.QAP([[0, 5], [1, 0]], [[0, 2], [3, 0]])
        >>> problem.cost([[0, 1], [1, 0]]).tolist()
        [13, 17]
        """
        checked = self._model.checked(assignment, "the assignment")
        costs = self._model.costs(np.atleast_2d(checked))
        return costs if checked.ndim == 2 else costs[0].item()

    def _pickled_fields(self, version: int) -> dict[str, Any]:
        model = self._model
        state = {field.name: getattr(model, field.name) for field in fields(model)}
        plain = {"flow": model.flow.plain, "distance": model.distance.plain}
        return state | plain | {"version": version}

    def _unpickle_fields(self, kind: type[QAPModel], state: dict[str, Any], newest: int) -> None:
        """It takes them out of ``state``. A QAP of version 1 has no number."""
        if (version := state.pop("version", 1)) > newest:
            raise ValueError(
                f"this {type(self).__name__} has format version {version}, "
                "which needs a newer gpusolve"
            )
        state["flow"], state["distance"] = held(state["flow"]), held(state["distance"])
        self._model = kind(**{field.name: state.pop(field.name) for field in fields(kind)})

    def __repr__(self) -> str:
        goal = ", maximize" if self.maximize else ""
        return f"{type(self).__name__}({self.n} facilities, {self.shape[1]} locations{goal})"


def check_reach(model: QAPModel) -> None:
    if model.integral and model.reach >= arrays.EXACT_LIMIT:
        raise arrays.too_large("integer costs")
    if not np.isfinite(model.reach):
        raise ValueError("costs could overflow a float64; scale the data down")


def warn_of_odd_distances(given: object, distance: Matrix, maximize: bool) -> None:
    """About distances that the user can hardly have meant."""
    if not isinstance(given, Matrix) and is_full_triangle(distance):
        warnings.warn(_TRIANGLE, stacklevel=3)
    costs = [
        k
        for k, tier in zip(
            getattr(distance, "costs", ()), getattr(distance, "tiers", ()), strict=True
        )
        if tier > 1
    ]
    if not maximize and len(costs) > 1 and costs[-1] > max(costs[:-1]):
        warnings.warn(_INSIDE_OUT, stacklevel=3)
    size, is_graph = len(distance), isinstance(distance, Sparse)
    if (
        is_graph
        and not maximize
        and 0 < distance.nonzeros < 0.7 * size * (size - 1)
        and distance.edges().data.min() > 0
    ):
        warnings.warn(_LINKS, stacklevel=3)
