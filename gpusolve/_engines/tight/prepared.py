"""A small GQAP as whole numbers, and the temperatures that suit it."""

from functools import cached_property

import numpy as np

from gpusolve._backend.protocol import Device
from gpusolve._backend.records import STRIP, widened
from gpusolve._engines.fixed_point import as_whole_numbers
from gpusolve._engines.tight.protocol import RUNGS, Plant
from gpusolve._engines.unrounded import Unrounded
from gpusolve._model.constraints import allowed_placements
from gpusolve._model.gqap import GQAPModel

_FLOAT_BITS = 52
# The hottest rung, as a share of a usual delta at a random assignment; the coldest, of a small one.
_HOT, _COLD = 0.6, 0.05
_WIDEST_RANGE = 300  # of the temperatures; beyond it, neighbours would hardly ever exchange
_SAMPLES = 4


class PreparedTight(Unrounded[GQAPModel]):
    """The kernels' costs only rank one lane's answers. The record prices them again."""

    def __init__(self, problem: GQAPModel) -> None:
        super().__init__(problem)
        self.problem, self.places = problem, problem.shape[1]
        self.allowed = allowed_placements(problem)
        flow, distance, linear, *_ = as_whole_numbers(problem, _FLOAT_BITS)
        self._flow, self._distance = self._sign * flow.astype(np.int64), distance.astype(np.int64)
        self._linear = np.outer(self._flow.diagonal(), self._distance.diagonal())
        if linear is not None:
            self._linear += self._sign * linear.astype(np.int64)
        self._linear[~self.allowed] = 0
        np.fill_diagonal(self._flow, 0)
        amounts = np.abs(self._flow).astype(float)
        greatest = (amounts + amounts.T).sum(axis=1).max() * np.abs(self._distance).max()
        is_narrow = 8 * (greatest + np.abs(self._linear).max()) < 2**31
        self.dtype = np.dtype(np.int32 if is_narrow else np.int64)
        self.stride = -(-self.size // STRIP) * STRIP
        self.shared_bytes = 40 * (self.stride + self.places) ** 2

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        flow, distance = self._flow, self._distance
        if np.array_equal(distance, distance.T):
            return (flow + flow.T)[None], distance[None]
        if np.array_equal(flow, flow.T):
            return flow[None], (distance + distance.T)[None]
        return np.array([flow, flow.T]), np.array([distance, distance.T])

    def upload(self, backend: Device) -> Plant:  # type: ignore[override]
        (flows, distances), stays = self._terms, self._distance.diagonal()
        plant = Plant(
            flow=widened(flows, self.stride, self.dtype),
            distance=distances.astype(self.dtype),
            linear=widened(self._linear.T, self.stride, self.dtype),
            link=widened(self._flow + self._flow.T, self.stride, self.dtype),
            apart=(self._distance + self._distance.T - stays - stays[:, None]).astype(self.dtype),
            size=self.problem.whole[0].astype(np.int64),
            capacity=self.problem.whole[1].astype(np.int64),
            allowed=self.allowed.T.astype(np.int32),
        )
        return Plant(*map(backend.upload, plant))

    def scattered(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random assignments, which heed all constraints but the capacities."""
        choices = np.argsort(~self.allowed, axis=1, kind="stable")
        picks = rng.integers(self.allowed.sum(axis=1), size=(count, self.size))
        return choices[np.arange(self.size), picks].astype(np.int32)

    def temperatures(self) -> np.ndarray:
        """A geometric ladder, from the coldest."""
        flows, distances = (each.astype(float) for each in self._terms)
        changes = []
        for places in self.scattered(_SAMPLES, np.random.default_rng(0)):
            field = self._linear + np.einsum("tji,tjl->il", flows, distances[:, places])
            changes.append(np.abs(field - field[np.arange(self.size), places, None])[self.allowed])
        sizes = np.concatenate(changes)
        small, usual = np.quantile(sizes[sizes > 0], [0.25, 0.6]) if sizes.any() else (1.0, 1.0)
        cold = max(_COLD * small, _HOT * usual / _WIDEST_RANGE)
        return np.geomspace(cold, _HOT * usual, RUNGS)
