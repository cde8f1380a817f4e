"""One problem on a cluster: an island on each worker, which the client drives round by round."""

import itertools
import math
import pickle
import time
import uuid
import warnings
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusolve._io.labels import format_cost
from gpusolve._methods.base import Method
from gpusolve._model.base import Model, NoAssignmentError
from gpusolve._model.checks import warn_user
from gpusolve._result import Progress, Result
from gpusolve._run.dask import worker
from gpusolve._run.dask.client import PATIENCE, first_workers
from gpusolve._run.dask.journal import Journal
from gpusolve._run.islands import Report
from gpusolve._run.loop import Run
from gpusolve._run.outcome import Outcome
from gpusolve._run.session import Phase

_SHORTEST_ROUND, _LONGEST_ROUND = 0.4, 10.0
_WORKER_POLL = 0.1  # seconds between looks at which workers there are
_GRACE = 1.0  # beyond the time limit, for workers to import gpusolve and to report
_LAST_REPORTS = 0.5  # seconds to wait for the others, once one island's time is up
_LONGEST_LOADING = 120.0  # seconds; a worker may freeze while it compiles


@dataclass
class _Island:
    name: str
    future: Any  # of the round under way, or None
    began: float  # on the run's clock


class _Coordinator:
    def __init__(self, problem: Model, method: Method, phase: Phase) -> None:
        self._problem, self._method, self._phase = problem, method, phase
        self._session = phase.session
        self._client: Any = phase.session.executor
        options = phase.remaining()
        journal = self._journal = Journal(problem, method, options)
        self._exchange = journal.exchange
        starts = Outcome([problem], options.initial).starts
        if journal.best is not None:
            rivals = np.array([journal.best, *(() if starts is None else starts)])
            costs = problem.costs(rivals)
            starts = rivals[[costs.argmax() if problem.maximize else costs.argmin()]]
        left = options.max_iterations and max(options.max_iterations - journal.iterations, 0)
        self._options = replace(
            options,
            initial=starts,
            max_iterations=left,
            checkpoint=None,
            callback=None,
            progress=False,
        )
        self._pickled, self._topic = pickle.dumps(problem), f"gpusolve-{uuid.uuid4().hex}"
        self._islands: dict[str, _Island] = {}  # by worker
        self._failures: dict[str, Exception] = {}
        self._runtime = journal.runtime  # by the islands' clocks
        self.reason = "optimal" if self._exchange.optimal else None  # set to end the run at once
        self._first_reason: str | None = None  # why the first island to finish did
        self._numbers = itertools.count(round(1000 * journal.runtime))  # new seeds on resuming

    @property
    def _round_seconds(self) -> float:
        return min(max(_SHORTEST_ROUND, self._runtime / 10), _LONGEST_ROUND)

    @property
    def _iterations(self) -> int:
        done = (result.iterations for result in self._exchange.results.values())
        return self._journal.iterations + max(done, default=0)

    def update_workers(self, workers: dict[str, int]) -> None:
        """Drop the islands of workers that have left, and start one on each new worker."""
        for address in set(self._islands) - set(workers):
            if future := self._islands.pop(address).future:
                future.cancel()
        if self.reason or self._first_reason:
            return
        for address in sorted(set(workers) - set(self._islands) - set(self._failures)):
            limit = self._options.time_limit
            options = replace(
                self._options,
                time_limit=None if limit is None else max(0, limit - self._runtime),
                seed=(self._journal.seed + (next(self._numbers) << 64)) % 2**128,
                threads=self._options.threads or workers[address],
            )
            # Scattering the problem would wait for a frozen worker.
            name = uuid.uuid4().hex
            task = worker.start, name, self._pickled, self._method, options, self._topic
            self._islands[address] = _Island(name, self._submit(address, *task), self._runtime)

    def _submit(self, address: str, *task: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*task, self._round_seconds, workers=[address], pure=False)

    def _collect(self) -> bool:
        """Take in the finished rounds and start the next. Says whether there were any."""
        finished = [at for at, each in self._islands.items() if each.future and each.future.done()]
        for address in finished:
            island, report = self._islands[address], self._report_from(address)
            island.future = None
            self._enter(island, report)
            if report.stop_reason == "lost":
                del self._islands[address]
            elif report.stop_reason is None:
                news = self._exchange.news_for(island.name)
                island.future = self._submit(address, worker.play, island.name, news)
            elif report.stop_reason in ("optimal", "target"):
                self.reason = report.stop_reason
            else:
                self._first_reason = self._first_reason or report.stop_reason
        return bool(finished)

    def _report_from(self, address: str) -> Report:
        from distributed import KilledWorker

        try:
            return self._islands[address].future.result(timeout=2)
        except (KilledWorker, CancelledError, TimeoutError):
            pass
        except Exception as error:  # whatever it was, the other workers may be sound
            self._failures[address] = error
            if len(self._islands) == 1:
                if not self.has_answer:
                    raise
                self.reason = self._first_reason or "workers_lost"
        return Report(None, "lost", 0.0)

    @property
    def has_answer(self) -> bool:
        return self._exchange.cost is not None

    def _enter(self, island: _Island, report: Report) -> None:
        self._runtime = max(self._runtime, island.began + report.runtime)
        if report.result is not None:
            self._exchange.report(island.name, report.result)
            history, cost = self._journal.history, self._exchange.cost
            if cost is not None and (not history or history[-1][1] != cost):
                history.append((self._runtime, cost))
            self.save(at_once=False)

    def save(self, at_once: bool) -> None:
        self._journal.save(self._iterations, self._runtime, at_once)

    def _is_any_loading(self) -> bool:
        latest = dict(message for _, message in self._client.get_events(self._topic))
        return any(latest.get(each.name) for each in self._islands.values() if each.future)

    def run(self) -> None:
        """The client keeps the limit too, so that no busy or frozen worker can hold it up."""
        polled_at = busy_at = first_done_at = time.monotonic()
        limit, clock = self._options.time_limit, self._session.clock
        while self.reason is None:
            if self._collect():
                self._tell()
            now, is_busy = time.monotonic(), any(each.future for each in self._islands.values())
            if is_busy:
                busy_at = now
            if self._first_reason is None:
                first_done_at = now
            is_overdue = self._first_reason == "time_limit" and now > first_done_at + _LAST_REPORTS
            if self._session.stop_reason:
                self.reason = self.reason or self._session.stop_reason
            elif self._first_reason and (not is_busy or is_overdue):
                self.reason = self._first_reason
            elif now > busy_at + (PATIENCE if limit is None else max(limit - self._runtime, 1)):
                self.reason = "workers_lost"
            elif limit is not None and self._journal.runtime + self._phase.elapsed > limit + _GRACE:
                self.reason, self._runtime = "time_limit", max(self._runtime, limit)
            elif now > polled_at + _WORKER_POLL:
                if (
                    limit is not None
                    and clock.left_out < _LONGEST_LOADING
                    and self._is_any_loading()
                ):
                    clock.turn_back(now - polled_at)
                self.update_workers(self._client.nthreads())
                polled_at = now
            time.sleep(0.005)

    def _tell(self) -> None:
        best, cost = self._exchange.assignment, self._exchange.cost
        if best is None or cost is None:
            return
        share = self._runtime / (self._options.time_limit or math.inf)
        status = f"best {format_cost(cost)}  {len(self._islands)} workers"
        self._session.show(lambda: (share, status), self._runtime)
        if callback := self._phase.options.callback:
            callback(
                Progress(best.copy(), cost, self._iterations, self._runtime, self._exchange.bound)
            )

    def close(self) -> None:
        from distributed import fire_and_forget

        with suppress(Exception):  # tidying up must not cost the result
            self._client.cancel([each.future for each in self._islands.values() if each.future])
            for address, each in self._islands.items():
                task = self._client.submit(
                    worker.forget, [each.name], workers=[address], pure=False
                )
                fire_and_forget(task)

    def _is_silent(self, island: _Island) -> bool:
        if not island.future or self.reason != "time_limit":
            return False
        result = self._exchange.results.get(island.name)
        recently = self._runtime - 2 * self._round_seconds
        return result is None or island.began + result.runtime <= recently

    def warn_of_troubles(self) -> None:
        troubles = {address: f"failed with {error!r}" for address, error in self._failures.items()}
        for address, island in self._islands.items():
            if self._is_silent(island):
                troubles[address] = "was busy or frozen, and did not finish in time"
        for address, trouble in troubles.items():
            message = f"the worker at {address} {trouble}; the result is the best so far"
            warn_user(message, RuntimeWarning)

    def result(self) -> Result:
        if not self.has_answer:
            if self._first_reason:
                raise NoAssignmentError("no worker found an assignment without a forbidden triplet")
            run = Run([self._problem], self._method, replace(self._options, backend="cpu"))
            self._exchange.report("client", run.results(self.reason or "")[0])
        frame = replace(
            next(iter(self._exchange.results.values())),
            history=self._journal.history,
            iterations=self._iterations,
            runtime=self._runtime,
            stop_reason=self.reason or "",
            seed=self._journal.seed,
            facilities=self._problem.facilities,
            locations=self._problem.locations,
        )
        return self._exchange.merged(frame)


def solve_on_islands(problem: Model, method: Method, phase: Phase) -> Result:
    workers = first_workers(phase.session)
    coordinator = _Coordinator(problem, method, phase.part())
    try:
        coordinator.update_workers(workers)
        coordinator.run()
    except OSError:  # the scheduler is gone; what the islands have reported still stands
        if not coordinator.has_answer:
            raise
        coordinator.reason = "workers_lost"
    finally:
        coordinator.save(at_once=True)
        coordinator.close()
    coordinator.warn_of_troubles()
    return coordinator.result()
