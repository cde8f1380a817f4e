"""What the run loop asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusolve._engines.search import Search
from gpusolve._qap import QAP
from gpusolve._result import Result


@dataclass(frozen=True)
class Method(ABC):
    name: ClassVar[str]
    _solves: ClassVar[type] = QAP
    _in_bulk: ClassVar[bool] = False  # a step can do many iterations
    _rearranges: ClassVar[bool] = True  # may see facilities and locations exchanged or reordered
    _stacks: ClassVar[bool] = True  # lanes of one batch may belong to different problems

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

    def _annotate(self, search: Search[Any], state: Any, result: Result) -> None:  # noqa: B027
        """Add to the result what only this method knows."""

    def _check(self, parameter: str, check: Callable[..., Any], *limits: Any) -> None:
        object.__setattr__(self, parameter, check(parameter, getattr(self, parameter), *limits))
