"""What the run loop asks of a method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from gpusolve._engines.pace import Pace
from gpusolve._engines.prepared import Prepared
from gpusolve._engines.protocol import Backend
from gpusolve._engines.search import AnySearch, Search
from gpusolve._model.base import Cost, Model
from gpusolve._model.qap import QAPModel
from gpusolve._result import Result

N = TypeVar("N", bound=Model)
P = TypeVar("P", bound=Prepared[Model])
S = TypeVar("S")
ENDLESS = 2**62  # iterations


class Traits(NamedTuple):
    """What an engine tells a race of itself, before anything is prepared."""

    opening_seconds: float  # roughly, until its first answer is any sign of its later ones
    lane_bytes: int
    first_bound: Callable[[QAPModel], Cost | None] | None
    shared_bytes: int = 0
    improves_slowly: bool = False  # so a first answer may trail by more, and yet end ahead
    may_lead_by_luck: bool = False  # so a close rival stands by
    needs_whole_passes: bool = False  # so in a long run, its turns are not cut short


def sparse_opening_seconds(size: int, slowness: float) -> float:
    """Of an engine whose work follows the edges."""
    return 0.004 + 1e-4 * size * slowness


@dataclass(frozen=True)
class Method(ABC, Generic[N, P, S]):
    """Over its kind of model, its engine's plain form, and its state."""

    name: ClassVar[str]
    _solves: ClassVar[tuple[type[Model], ...]] = (QAPModel,)
    _in_bulk: ClassVar[bool] = False  # a step can do many iterations
    _restates: ClassVar[bool] = False  # takes the whole normal form
    _takes_lean: ClassVar[bool] = False  # but a large dense problem as it was stated
    _learns: ClassVar[bool] = False  # its lanes share their answers, so the input order may join
    _stacks: ClassVar[bool] = False  # lanes of one batch may belong to different problems
    _kernels: ClassVar[str] = ""  # what it will soon launch, in order, for compiling them together

    def _engine(self, problem: N, name: str | None = None) -> "Method":
        """The method that does the work: the one of that name, if a checkpoint names it."""
        return self

    def _within(self, seconds: float) -> "Method":
        """The engine, less whatever a run of this length has no time for."""
        return self

    @abstractmethod
    def _prepare(self, problems: Sequence[N], pace: Pace) -> P: ...

    @abstractmethod
    def _start(self, search: Search[P]) -> S:
        """Allocate the state. A checkpoint may overwrite it, so work belongs in the steps."""

    @abstractmethod
    def _step(self, search: Search[P], state: S, count: int) -> None:
        """Do ``count`` iterations, from ``search.iteration``."""

    @abstractmethod
    def _lane_bytes(self, prepared: P) -> int: ...

    @abstractmethod
    def _default_iterations(self, prepared: P) -> int: ...

    def _default_lanes(self, prepared: P, width: int) -> int:
        return width

    def _width(self, prepared: P, backend: Backend) -> int:
        """The most lanes that advance at once."""
        return backend.full_width

    def _suits_gpu(self, prepared: P) -> bool:
        """Whether its work comes in enough pieces at once for "auto" to try a GPU."""
        return True

    def _jobs(self, size: int, lanes: int) -> int:
        """The pieces of work that can run at once, on this many locations."""
        return lanes

    def _first_bound(self, search: Search[P], seconds: float) -> int | None:
        """The best bound that is cheap next to a run of this length."""
        return None

    def _adopt(self, search: Search[P], state: S, solution: np.ndarray, cost: int) -> None:
        """Take in a good solution from another island, between two iterations."""
        search.offer(solution, cost)

    def _traits(self, size: int, slowness: float) -> Traits:
        """If it may race, on this many locations and this many times the usual number of edges."""
        raise NotImplementedError

    def _iteration_seconds(self, search: Search[P]) -> float:
        """The next iteration's counted work in rough seconds, if it may be on trial."""
        raise NotImplementedError

    def _collect(self, search: Search[P], state: S) -> None:
        """Bring the record up to date, also within an iteration."""

    def _conclude(self, search: Search[P], state: S) -> None:
        """Record what a schedule that is cut short has reached, and leave its state as it is."""

    def _annotate(self, search: Search[P], state: S, result: Result) -> None:
        """Add to the result what only this method knows."""

    def _check(self, parameter: str, check: Callable[..., Any], *limits: Any) -> None:
        object.__setattr__(self, parameter, check(parameter, getattr(self, parameter), *limits))


def solves(method: type[Method], problem: Model) -> bool:
    return type(problem) in method._solves


def restates(method: Method) -> bool:
    return method._restates


def takes_lean(method: Method) -> bool:
    return method._takes_lean


def stacks(method: Method) -> bool:
    return method._stacks


class Driver:
    """A method at work on prepared problems. Other layers reach its members through this."""

    search: AnySearch

    def __init__(
        self,
        method: Method,
        problems: Sequence[Model],
        pace: Pace,
        engine: str | None = None,
        seconds: float = math.inf,
    ) -> None:
        method = self._method = method._engine(problems[0], engine)._within(seconds)
        self.prepared: Prepared[Model] = method._prepare(problems, pace)
        self.name, self.in_bulk, self.learns = method.name, method._in_bulk, method._learns
        self.lane_bytes = method._lane_bytes(self.prepared) * len(problems)
        self.kernels = method._kernels
        self.suits_gpu = method._suits_gpu(self.prepared)
        self.default_iterations = method._default_iterations(self.prepared)

    def default_lanes(self, backend: Backend, width: int) -> tuple[int, int]:
        """Per problem; and how much of this width the engine can use."""
        usable = self._method._width(self.prepared, backend)
        width = usable if width == backend.full_width else min(width, usable)
        share = -(-width // len(self.prepared.problems))
        return self._method._default_lanes(self.prepared, share), width

    def useful_lanes(self, most: int) -> int:
        return min(most, self._method._default_lanes(self.prepared, most))

    def start(self, search: AnySearch) -> None:
        self.search, self.state = search, self._method._start(search)

    @property
    def jobs(self) -> int:
        return self._method._jobs(self.prepared.size, self.search.lanes)

    def find_bound(self, seconds: float) -> None:
        if self.search.bound is None:
            self.search.bound = self._method._first_bound(self.search, seconds)

    def step(self, count: int) -> None:
        self._method._step(self.search, self.state, count)
        self.search.iteration += count

    def _priced(self, assignment: np.ndarray) -> tuple[np.ndarray, int]:
        solution = self.prepared.encode(assignment[None])
        return solution[0], int(self.prepared.costs(solution)[0])

    def offer(self, assignment: np.ndarray) -> None:
        self.search.offer(*self._priced(assignment))

    def adopt(self, assignment: np.ndarray) -> None:
        self._method._adopt(self.search, self.state, *self._priced(assignment))

    @property
    def iteration_seconds(self) -> float:
        return self._method._iteration_seconds(self.search)

    def collect(self) -> None:
        self._method._collect(self.search, self.state)

    def conclude(self) -> None:
        self._method._conclude(self.search, self.state)

    def annotate(self, result: Result) -> None:
        self._method._annotate(self.search, self.state, result)
