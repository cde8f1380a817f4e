"""The axial three-index assignment problem."""

from typing import Any

import numpy as np

from gpusolve._model import arrays
from gpusolve._model.ap3 import AP3Model
from gpusolve._model.checks import listing, truth
from gpusolve._model.inputs import Numbers
from gpusolve._model.limits import check_ap3_size


class AP3:
    """An axial three-index assignment problem: choose triplets ``(i, j, k)`` that share no index.

    The aim is the least total cost. Every index of the shortest axis is used. An assignment is an
    array with a triplet in each row, sorted by ``i``.

    Parameters
    ----------
    cost : array_like
        The cost of each triplet, in three dimensions. It is copied. ``inf`` forbids a triplet; so
        does ``-inf`` when maximizing.
    maximize : bool
        Look for the greatest total instead.

    Attributes
    ----------
    costs : numpy.ndarray
        The cost of each triplet.

    Raises
    ------
    ValueError
        If ``cost`` does not have three axes of at most 500 indices, holds NaN, or forbids every
        triplet of an index that must be used.

    Examples
    --------
    >>> import gpusolve
    >>> result = gpusolve.solve(gpusolve.AP3([[[1, 9], [9, 9]], [[9, 9], [9, 2]]]))
    >>> result.assignment.tolist(), result.cost
    ([[0, 0, 0], [1, 1, 1]], 3)
    """

    def __init__(self, cost: Numbers, maximize: bool = False) -> None:
        self.maximize = truth("maximize", maximize)
        self.costs = arrays.numbers(cost, "cost", check_ap3_size, self._infinities())
        if self.costs.ndim != 3:
            raise ValueError(f"cost must have three axes, but has shape {self.costs.shape}")
        if self._model.integral and self.n * arrays.magnitude(self.costs) >= arrays.EXACT_LIMIT:
            raise arrays.too_large("integer costs")
        if not self._model.integral:
            self._check_coverable(np.isfinite(self.costs))

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the three axes."""
        return self.costs.shape

    @property
    def n(self) -> int:
        """The number of triplets in an assignment."""
        return min(self.shape)

    def cost(self, assignment: Numbers) -> Any:
        """Compute the cost of an assignment, or of several.

        Parameters
        ----------
        assignment : array_like
            A triplet in each row; or a list of such assignments.

        Returns
        -------
        int, float or numpy.ndarray
            The cost, or one for each assignment. It is exact if the data is integer.

        Raises
        ------
        ValueError
            If there are too few or too many triplets, or an index is out of range or used twice.

        Examples
        --------
        >>> import gpusolve
        >>> gpusolve.AP3([[[1, 9], [9, 9]], [[9, 9], [9, 2]]]).cost([[0, 0, 0], [1, 1, 1]])
        3
        """
        checked = self._model.checked(assignment, "the assignment")
        costs = self._model.costs(checked if checked.ndim == 3 else checked[None])
        return costs if checked.ndim == 3 else costs[0].item()

    def __repr__(self) -> str:
        goal = ", maximize" if self.maximize else ""
        return f"AP3({' x '.join(map(str, self.shape))}{goal})"

    @property
    def _model(self) -> AP3Model:
        return AP3Model(self.costs, self.maximize)

    def _infinities(self) -> tuple[float, ...]:
        return (np.inf, -np.inf) if self.maximize else (np.inf,)

    def _check_coverable(self, allowed: np.ndarray) -> None:
        for axis, name in enumerate("ijk"):
            usable = allowed.any(axis=tuple({0, 1, 2} - {axis}))
            if usable.sum() < self.n:
                raise ValueError(
                    f"no assignment exists: every triplet with {name} = "
                    f"{listing(np.flatnonzero(~usable))} is forbidden"
                )
