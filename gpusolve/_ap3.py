"""The axial three-index assignment problem."""

from typing import Any

import numpy as np

from gpusolve._input import arrays
from gpusolve._input.checks import listing
from gpusolve._input.limits import check_ap3_size


class AP3:
    """Choose triplets ``(i, j, k)`` that share no index, at the least total cost.

    Every index of the shortest axis is used. An assignment is an array of triplets sorted by ``i``.

    Parameters
    ----------
    cost
        A three-dimensional array, which is copied. ``inf`` forbids a triplet; so does ``-inf``
        when maximizing.
    maximize
        Look for the greatest total instead.

    Examples
    --------
    >>> problem = AP3([[[1, 9], [9, 9]], [[9, 9], [9, 2]]])
    >>> problem.cost([[0, 0, 0], [1, 1, 1]])
    3
    """

    def __init__(self, cost: Any, maximize: bool = False) -> None:
        if not isinstance(maximize, bool | np.bool_):
            raise ValueError(f"maximize must be True or False, not {maximize!r}")
        self.maximize = bool(maximize)
        self.costs = arrays.numbers(cost, "cost", check_ap3_size, self._infinities())
        if self.costs.ndim != 3:
            raise ValueError(f"cost must have three axes, but has shape {self.costs.shape}")
        self._integral = self.costs.dtype.kind == "i"
        if self._integral and self.n * arrays.magnitude(self.costs) >= arrays.EXACT_LIMIT:
            raise arrays.too_large("integer costs")
        if not self._integral:
            self._check_coverable(np.isfinite(self.costs))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.costs.shape

    @property
    def n(self) -> int:
        """The number of triplets in an assignment."""
        return min(self.shape)

    def cost(self, assignment: Any) -> Any:
        """The cost of one assignment, or an array of the costs of a batch. Exact for integers."""
        checked = self._checked(assignment, "the assignment")
        return self._costs(checked) if checked.ndim == 3 else self._costs(checked[None])[0].item()

    def __repr__(self) -> str:
        return f"AP3({' x '.join(map(str, self.shape))}{', maximize' * self.maximize})"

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

    def _checked(self, assignment: Any, name: str) -> np.ndarray:
        checked = arrays.indices(assignment, name)
        if checked.ndim not in (2, 3) or checked.shape[-2:] != (self.n, 3):
            raise ValueError(f"{name} must be {self.n} triplets, but has shape {checked.shape}")
        for axis, item in enumerate("ijk"):
            arrays.check_distinct(checked[..., axis], self.shape[axis], name, f"{item} =")
        return checked

    def _starts(self, initial: Any) -> np.ndarray:
        """``initial`` as a batch of feasible assignments."""
        checked = self._checked(initial, "initial")
        batch = checked if checked.ndim == 3 else checked[None]
        if not np.isfinite(self._costs(batch)).all():
            raise ValueError("initial uses a forbidden triplet")
        return np.take_along_axis(batch, batch[..., :1].argsort(axis=1), axis=1)

    def _costs(self, batch: np.ndarray) -> np.ndarray:
        terms = np.ascontiguousarray(self.costs[batch[..., 0], batch[..., 1], batch[..., 2]])
        if self.maximize and not self._integral:
            terms[np.isinf(terms)] = -np.inf
        return terms.sum(axis=1)
