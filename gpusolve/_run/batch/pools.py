"""Where a batch's tasks run in this process: in the calling thread, or on others."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol

from gpusolve._model.base import NoAssignmentError
from gpusolve._result import Result
from gpusolve._run.batch.workload import Task
from gpusolve._run.session import Phase


class Solved(NamedTuple):
    results: list[Result] | None  # None if the call ended before the task had an answer
    seconds: float
    loading: float = 0.0  # seconds that another process spent off the clock


class Pending(Protocol):
    def add_done_callback(self, callback: Callable[[Any], object], /) -> None: ...

    def result(self) -> Solved: ...


class Pool(Protocol):
    slots: int  # tasks that run at once
    capacity: int  # tasks that it holds at once
    patience: float  # seconds to wait for them, once the call is to end

    def submit(self, task: Task, phase: Phase) -> Pending: ...

    def stop(self, reason: str) -> None:
        """Tell the tasks that the call is to end."""

    def close(self) -> None: ...


def solved(task: Task, phase: Phase) -> Solved:
    try:
        return Solved(task.solve(phase), phase.elapsed)
    except (NoAssignmentError, KeyboardInterrupt) as error:
        if isinstance(error, KeyboardInterrupt):
            phase.session.stop("interrupted")
        if phase.session.stop_reason is None:
            raise
        return Solved(None, phase.elapsed)


class Threads:
    """While one thread prepares a task in Python, the others' kernels keep the cores busy."""

    patience = float("inf")

    def __init__(self, count: int) -> None:
        self.slots = self.capacity = count
        self._executor = ThreadPoolExecutor(count, "gpusolve") if count > 1 else None

    def submit(self, task: Task, phase: Phase) -> Pending:
        if self._executor is not None:
            return self._executor.submit(solved, task, phase)
        future: Future[Solved] = Future()
        future.set_result(solved(task, phase))
        return future

    def stop(self, reason: str) -> None:
        """They share the session, and so they know."""

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown()
