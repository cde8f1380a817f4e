"""What the run loop asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusolve._ap3 import AP3
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._prepare.ap3 import PreparedAP3
from gpusolve._prepare.prepared import Prepared
from gpusolve._prepare.qap import PreparedQAP
from gpusolve._qap import QAP
from gpusolve._result import Result

ENDLESS = 2**62  # iterations


@dataclass(frozen=True)
class Method(ABC):
    name: ClassVar[str]
    _solves: ClassVar[type] = QAP
    _in_bulk: ClassVar[bool] = False  # a step can do many iterations
    _rearranges: ClassVar[bool] = True  # may see facilities and locations exchanged or reordered
    _stacks: ClassVar[bool] = True  # lanes of one batch may belong to different problems

    def _engine(self, problem: Any, name: str | None = None) -> "Method":
        """The method that does the work: the one of that name, if a checkpoint names it."""
        return self

    def _prepare(self, problems: Sequence[Any], pace: Pace) -> Prepared:
        if self._solves is AP3:
            return PreparedAP3(problems[0], pace.check)
        return PreparedQAP(problems, self._rearranges, pace.check)

    @abstractmethod
    def _start(self, search: Search[Any]) -> Any:
        """Allocate the state. A checkpoint may overwrite it, so work belongs in the steps."""

    @abstractmethod
    def _step(self, search: Search[Any], state: Any, count: int) -> None:
        """Do ``count`` iterations, from ``search.iteration``."""

    @abstractmethod
    def _lane_bytes(self, prepared: Any) -> int: ...

    @abstractmethod
    def _default_iterations(self, prepared: Any) -> int: ...

    def _default_lanes(self, prepared: Any, width: int) -> int:
        return width

    def _wants_bound(self, prepared: Any) -> bool:
        return True

    def _adopt(self, search: Search[Any], state: Any, solution: np.ndarray, cost: int) -> None:
        """Take in a good solution from another island, between two iterations."""
        search.offer(solution, cost)

    def _conclude(self, search: Search[Any], state: Any) -> None:  # noqa: B027
        """Record what a schedule that is cut short has reached, and leave its state as it is."""

    def _annotate(self, search: Search[Any], state: Any, result: Result) -> None:  # noqa: B027
        """Add to the result what only this method knows."""

    def _check(self, parameter: str, check: Callable[..., Any], *limits: Any) -> None:
        object.__setattr__(self, parameter, check(parameter, getattr(self, parameter), *limits))
