"""A large dense QAP as the large engine sees it: square, and in the order of its samples."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from gpusolve._backend.protocol import Device
from gpusolve._engines.large.bisection import spread_out
from gpusolve._engines.large.planes import planes_of
from gpusolve._engines.large.protocol import Planes, Tables
from gpusolve._engines.large.structure import profile_of, some_rows
from gpusolve._engines.large.tables import Rounding, Side, formula_of, table_bytes
from gpusolve._engines.unrounded import Unrounded
from gpusolve._model.arrays import completed
from gpusolve._model.limits import check_dense_size
from gpusolve._model.qap import QAPModel

_FAINTEST_SHAPE, _FIRM = 0.03, 0.25  # the latter is about the product for clusters on a grid
_MOST_ROUGHNESS = 1.2  # random matrices have 2, and points in up to about 20 dimensions under 1
_OFTEN_FORBIDDEN, _MOSTLY_FORBIDDEN = 0.6, 0.75
_LARGEST_REASSIGNED = 1500  # locations; a linear assignment cannot be interrupted
_SMOOTHER = 4  # times, for the flows to take the part of the distances


class PreparedLarge(Unrounded[QAPModel]):
    """The record holds the problem's own assignments. The kernels work on *layouts*.

    A layout pairs the indices of two sides. Spare locations get idle facilities, fixed facilities
    and their locations come first, and the side with the better geometry has the locations.
    """

    def __init__(self, problem: QAPModel, check: Callable[[], None] = lambda: None) -> None:
        super().__init__(problem)
        count, size = problem.shape
        check_dense_size(size, "the problem, which this method holds as dense arrays,")
        self.problem, self.places, self.held = problem, size, len(problem.fixed)
        self._check, rng, sides = check, np.random.default_rng(0), []
        for matrix, held in (
            (problem.flow, problem.fixed.keys()),
            (problem.distance, problem.fixed.values()),
        ):
            check()
            side, fixed = Side(matrix, np.arange(size), profile_of(matrix)), np.array([*held], int)
            free = spread_out(side.at, np.delete(side.order, fixed), rng)
            sides.append(side._replace(order=np.r_[fixed, free]))
        flow, distance = sides
        self._facilities, self._locations = flow.order, distance.order
        is_smoother = _SMOOTHER * flow.profile.roughness < distance.profile.roughness
        self._is_exchanged = (
            count == size
            and formula_of(distance.matrix) is None
            and (is_smoother or formula_of(flow.matrix) is not None)
        )
        self.flow, self.distance = sides[::-1] if self._is_exchanged else sides
        self.has_shape = all(side.profile.has_shape for side in sides)
        # A shape melts at a temperature that follows the matrices' leading eigenvalues.
        shapes = (max(side.profile.shape, _FAINTEST_SHAPE) for side in sides)
        self.firmness = min(math.prod(shapes) / _FIRM, 1.0)
        check()
        self.terms = 1 if problem.flow.is_symmetric or problem.distance.is_symmetric else 2
        self.rounding = Rounding(problem, self.flow, self.distance, self._is_exchanged, self.terms)
        self.shared_bytes = table_bytes(self.rounding)

    @cached_property
    def is_led_by_linear(self) -> bool:
        """Whether a facility's own costs vary more than its partners' pull does."""
        linear, flow, distance = self.problem.linear, self.flow.profile, self.distance.profile
        if linear is None:
            return False
        partners = self.places**0.5 + self.places * (flow.shape * distance.shape) ** 0.5
        low, high = np.quantile(linear[some_rows(len(linear))], [0.16, 0.84], axis=1)
        return bool((high - low).mean() / 2 > 2 * flow.deviation * distance.deviation * partners)

    @cached_property
    def _forbidden_share(self) -> float:
        forbidden = self.problem.forbidden
        return 0.0 if forbidden is None else float(forbidden[some_rows(len(forbidden))].mean())

    @property
    def suits_reassignment(self) -> bool:
        """With a shape, a field stays nearly true even when every facility moves."""
        is_hemmed_in = self._forbidden_share > _OFTEN_FORBIDDEN
        return self.has_shape and is_hemmed_in and self.places <= _LARGEST_REASSIGNED

    @cached_property
    def suits_patches(self) -> bool:
        """Whether a facility's good locations lie close together, so that a group holds several."""
        if self._forbidden_share > _MOSTLY_FORBIDDEN:
            return False
        return not self.is_led_by_linear and self.distance.profile.roughness < _MOST_ROUGHNESS

    def upload(self, backend: Device) -> Tables:  # type: ignore[override]
        """The tables are only made now, once there is known to be room for them."""
        return self.rounding.tables(backend, self._check)

    @cached_property
    def planes(self) -> Planes | None:
        """If the distance is a sum over axes. The tables must have been uploaded."""
        return planes_of(self.distance, self.rounding, self._check)

    def layouts_of(self, assignments: np.ndarray) -> np.ndarray:
        everyone = completed(assignments.astype(np.int64), self.places)
        layouts = self._locations.argsort()[everyone[:, self._facilities]]
        return layouts.argsort(axis=1) if self._is_exchanged else layouts

    def assignments_of(self, layouts: np.ndarray) -> np.ndarray:
        """They meet the constraints, whether or not the layouts do."""
        layouts = layouts.argsort(axis=1) if self._is_exchanged else layouts
        everyone = self._locations[layouts[:, self._facilities.argsort()]]
        if self.problem.forbidden is not None:
            for assignment in everyone:
                _move_off_forbidden(self.problem, assignment)
        return everyone[:, : self.problem.n]


def _move_off_forbidden(problem: QAPModel, assignment: np.ndarray) -> None:
    """Swap each misplaced facility with a partner that suits, or send it to a feasible location.

    The latter evicts another, and so on. Each such step puts one more facility where the feasible
    assignment has it, so they end.
    """
    forbidden, count = problem.forbidden, problem.n
    assert forbidden is not None
    occupant, is_free = assignment.argsort(), np.ones(len(assignment), bool)
    is_free[list(problem.fixed)] = False
    for facility in np.flatnonzero(forbidden[np.arange(count), assignment[:count]]).tolist():
        here = assignment[facility]
        if not forbidden[facility, here]:
            continue
        suits = is_free & ~forbidden[facility][assignment]
        suits[:count] &= ~forbidden[:, here]
        there = assignment[suits.argmax()] if suits.any() else problem.any_assignment[facility]
        while True:
            evicted = occupant[there]
            assignment[facility], assignment[evicted] = there, here
            occupant[there], occupant[here] = facility, evicted
            if evicted >= count or not forbidden[evicted, here]:
                break
            facility, there = evicted, problem.any_assignment[evicted]
