"""What every problem offers to the run loop."""

from abc import ABC, abstractmethod
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from gpusolve._model.arrays import Labels

Cost: TypeAlias = int | float  # an integer exactly when all of the data is


class NoAssignmentError(ValueError):
    """The constraints leave no assignment, or the search found none."""


class Model(ABC):
    maximize: bool
    facilities: Labels | None = None
    locations: Labels | None = None
    job: object = None  # what its files said of ranks and hosts; see _io/launch/job.py
    floor_plan: np.ndarray | None = None  # the (x, y) that its distances came from, for pictures

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    def n(self) -> int:
        return min(self.shape)

    @property
    @abstractmethod
    def integral(self) -> bool: ...

    @property
    @abstractmethod
    def has_no_choice(self) -> bool: ...

    @property
    @abstractmethod
    def any_assignment(self) -> np.ndarray:
        """It meets the constraints, if that is quick to arrange."""

    @property
    def has_assignment(self) -> bool:
        """False if finding one that meets the constraints is left to the search."""
        return True

    def with_assignment(self, found: np.ndarray | None, may_search: bool = True) -> "Model":
        """A copy that has this one. With None, it makes a last attempt, or else raises."""
        return self

    @property
    def input_order(self) -> np.ndarray:
        """The assignment that the numbering suggests, if that is feasible."""
        return self.any_assignment

    @abstractmethod
    def starts(self, initial: object) -> np.ndarray:
        """``initial`` as a batch of feasible assignments."""

    @abstractmethod
    def costs(self, batch: np.ndarray) -> np.ndarray: ...


M = TypeVar("M", bound=Model, covariant=True)


class Problem(Protocol[M]):
    """What users hold."""

    @property
    def _model(self) -> M: ...


def model_of(problem: Problem[M]) -> M:
    return problem._model
