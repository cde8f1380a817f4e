"""One QAP, or a stack of them, ready for a back end."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from gpusolve._backend.protocol import Device
from gpusolve._backend.records import STRIP, UNSOLVED, widened
from gpusolve._engines.dense.protocol import Instances
from gpusolve._engines.dense.reduction import Reduction
from gpusolve._engines.dense.structure import kinds, touched_share
from gpusolve._engines.dense.terms import field_type, folded
from gpusolve._engines.prepared import Prepared
from gpusolve._model.limits import check_dense_size, require_memory
from gpusolve._model.qap import QAPModel

_CHUNK = 1 << 18  # entries that are gathered at a time


def _stacked(matrices: Sequence[np.ndarray | None], size: int) -> np.ndarray:
    first = matrices[0]
    if len(matrices) == 1 and first is not None and first.shape == (size, size):
        return first[None]
    dtype = np.result_type(*{matrix.dtype for matrix in matrices if matrix is not None})
    stack = np.zeros((len(matrices), size, size), dtype)
    for layer, matrix in zip(stack, matrices, strict=True):
        if matrix is not None:
            layer[: matrix.shape[0], : matrix.shape[1]] = matrix
    return stack


class PreparedDense(Prepared[QAPModel]):
    """``rearrange`` lets the sparser matrix play the flow and puts twin facilities last.

    ``check`` is called between the stages, and may raise to abandon the work.
    """

    def __init__(
        self,
        problems: Sequence[QAPModel],
        rearrange: bool,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        largest = max(problem.shape[1] for problem in problems)
        check_dense_size(largest, "the problem, which this method holds as dense arrays,")
        require_memory(sum(24 * p.shape[1] ** 2 for p in problems), "preparing the problem")
        self.problems = problems
        self.reductions = [Reduction(problem, check) for problem in problems]
        self.sizes = np.array([reduction.size for reduction in self.reductions], np.int32)
        self.size = self.width = size = int(self.sizes.max())
        check()
        linears = [reduction.linear for reduction in self.reductions]
        terms = folded(
            _stacked([reduction.flow for reduction in self.reductions], size),
            _stacked([reduction.distance for reduction in self.reductions], size),
            _stacked(linears, size) if any(m is not None for m in linears) else None,
        )
        self.unit, self.error = self.reductions[0].unit * terms.unit, self.reductions[0].error
        self._term_unit = terms.unit
        check()
        self.dtype = np.dtype(field_type(terms, check))
        self.flow, self.distance, self.linear, _ = terms
        check()
        self.is_inverted = rearrange and touched_share(terms.distance) < touched_share(terms.flow)
        if self.is_inverted:
            self.flow, self.distance = self.distance, self.flow
            self.linear = None if self.linear is None else self.linear.mT
        self.order = np.arange(size)
        self.kind, self.active = np.tile(self.order, (len(problems), 1)), self.sizes
        if rearrange and len(problems) == 1:
            self._put_twins_last(check)
        self.lay_out()

    def lay_out(self) -> None:
        """Once the terms and their type are set."""
        size, problems, line = self.size, self.problems, max(STRIP, 64 // self.dtype.itemsize)
        self.stride = -(-size // line) * line
        self.matrix_bytes = size * self.stride * self.dtype.itemsize
        self.shared_bytes = len(problems) * (2 * self.flow.shape[1] + 1) * self.matrix_bytes

    def _put_twins_last(self, check: Callable[[], None]) -> None:
        kind = kinds(self.flow[0], None if self.linear is None else self.linear[0], check)
        counts = np.bincount(kind)
        if counts.max() > 1:
            order = self.order = np.argsort(kind == counts.argmax(), kind="stable")
            self.flow = self.flow.take(order, axis=2).take(order, axis=3)
            self.linear = None if self.linear is None else self.linear[:, order]
            self.kind, self.active = kind[order][None], self.sizes - counts.max()

    def _slack(self) -> np.ndarray:
        ends = [
            np.stack([stack[:, 0].min(axis=(1, 2)), stack[:, 0].max(axis=(1, 2))]).astype(float)
            for stack in (self.flow, self.distance)
        ]
        return -(ends[0] * ends[1][::-1]).min(axis=0)

    def upload(self, backend: Device) -> Instances:
        def padded(stack: np.ndarray) -> object:
            return backend.upload(widened(stack, self.stride, self.dtype))

        no_linear = (len(self.problems), self.size, self.stride)
        return Instances(
            flow=padded(self.flow),
            distance=padded(self.distance),
            linear=backend.zeros(no_linear, self.dtype)
            if self.linear is None
            else padded(self.linear),
            kind=backend.upload(self.kind.astype(np.int32)),
            size=backend.upload(self.sizes),
            active=backend.upload(self.active.astype(np.int32)),
            slack=backend.upload(self._slack().astype(np.float32)),
        )

    def decode(self, solutions: np.ndarray, index: int = 0) -> np.ndarray:
        size = self.sizes[index]
        permutations = np.empty((len(solutions), size), np.int64)
        permutations[:, self.order[:size]] = solutions[:, :size]
        if self.is_inverted:
            permutations = permutations.argsort(axis=1)
        return self.reductions[index].lift(permutations)

    def encode(self, assignments: np.ndarray) -> np.ndarray:
        permutations = self.reductions[0].drop(assignments)
        if self.is_inverted:
            permutations = permutations.argsort(axis=1)
        return np.ascontiguousarray(permutations[:, self.order], np.int32)

    def costs(self, solutions: np.ndarray) -> np.ndarray:
        twice = np.zeros(len(solutions), np.int64)
        step = max(1, _CHUNK // (self.size * max(len(solutions), 1)))
        for first in range(0, self.size, step):
            for flow, distance in zip(self.flow[0], self.distance[0], strict=True):
                i, j = np.nonzero(flow[first : first + step])
                placed = distance[solutions[:, first + i], solutions[:, j]]
                twice += placed @ flow[first + i, j].astype(np.int64)
        if self.linear is not None:
            twice += 2 * self.linear[0][np.arange(self.size), solutions].sum(axis=1)
        return twice // 2

    def any_solutions(self) -> np.ndarray:
        return np.tile(np.arange(self.size, dtype=np.int32), (len(self.problems), 1))

    @cached_property
    def offset(self) -> Fraction:
        problem = self.problems[0]
        if not problem.fixed:
            return Fraction(0)
        feasible = problem.any_assignment[None]
        cost = Fraction(problem.costs(feasible)[0].item())
        return cost - self.unit * int(self.costs(self.encode(feasible))[0])

    @cached_property
    def feasible_below(self) -> int:
        penalty = self.reductions[0].penalty
        return math.ceil(Fraction(penalty, 2) / self._term_unit) if penalty else UNSOLVED

    @cached_property
    def spread(self) -> float:
        """About the standard deviation of a random swap's delta."""
        rows = slice(None, None, max(1, self.size // 128))
        flow, distance = (
            m[0, :, rows].var(axis=-1).mean(axis=-1) for m in (self.flow, self.distance)
        )
        linear = self.reductions[0].linear_spread / float(self._term_unit)
        return max(2 * math.sqrt(self.size * (flow * distance).sum() + linear**2), 1.0)
