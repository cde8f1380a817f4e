"""One problem on a cluster: an island per worker, trading their best solution between rounds."""

import itertools
import time
import uuid
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusolve._cluster import island
from gpusolve._cluster.jobs import PATIENCE, first_workers
from gpusolve._methods.base import Method
from gpusolve._result import Progress, Result, format_cost
from gpusolve._run.interrupts import catching_signals
from gpusolve._run.loop import Run
from gpusolve._run.options import Options
from gpusolve._run.outcome import NoAssignmentError, Outcome
from gpusolve._run.progress import Display, wants_to_stop

_SHORTEST_ROUND, _LONGEST_ROUND = 0.4, 10.0
_ROLL_CALL = 0.25  # seconds between looks at which workers there are


@dataclass
class _Island:
    name: str
    future: Any
    began: float  # on the run's clock
    result: Result | None = None
    told: Any = None  # the cost of the last elite it was sent


class _Archipelago:
    def __init__(self, client: Any, problem: Any, method: Method, options: Options) -> None:
        self.client, self.problem, self.method, self.options = client, problem, method, options
        self.seed = options.drawn_seed()
        self.at: dict[str, _Island] = {}
        self.islands: list[_Island] = []  # also those that are lost
        self.best: Result | None = None
        self.history: list[tuple[float, Any]] = []
        self.runtime = 0.0  # by the islands' clocks, which leave out compilation
        self.reason: str | None = None  # set to end the run at once
        self.spent: str | None = None  # why the first island to finish did
        self._sign = -1 if problem.maximize else 1
        self._numbers = itertools.count()

    @property
    def _round_seconds(self) -> float:
        return min(max(_SHORTEST_ROUND, self.runtime / 10), _LONGEST_ROUND)

    def call_roll(self, workers: dict[str, int]) -> None:
        for address in set(self.at) - set(workers):
            if future := self.at.pop(address).future:
                future.cancel()
        for address in sorted(set(workers) - set(self.at)) if self.spent is None else ():
            limit = self.options.time_limit
            options = replace(
                self.options,
                time_limit=None if limit is None else max(0, limit - self.runtime),
                seed=(self.seed + (next(self._numbers) << 64)) % 2**128,
                threads=self.options.threads or workers[address],
                callback=None,
                progress=False,
            )
            try:
                (problem,) = self.client.scatter(
                    [self.problem], workers=[address], hash=False, timeout=2
                )
            except (OSError, KeyError, TimeoutError):  # the worker has just left
                continue
            name = uuid.uuid4().hex
            future = self._submit(address, island.settle, name, problem, self.method, options)
            self.at[address] = _Island(name, future, self.runtime)
            self.islands.append(self.at[address])

    def _submit(self, address: str, *task: Any) -> Any:
        return self.client.submit(*task, self._round_seconds, workers=[address], pure=False)

    def collect(self) -> bool:
        """Take in the finished rounds and start the next. Says whether there were any."""
        from distributed import KilledWorker

        finished = [
            (address, each)
            for address, each in self.at.items()
            if each.future and each.future.done()
        ]
        for address, each in finished:
            try:
                report = each.future.result(timeout=2)
            except (KilledWorker, CancelledError, TimeoutError):
                report = island.Report(None, "lost", 0.0)
            each.future = None
            self._note(each, report)
            if report.stop_reason == "lost":
                del self.at[address]
            elif report.stop_reason is None:
                each.future = self._submit(address, island.play, each.name, self._news_for(each))
            elif report.stop_reason in ("optimal", "target"):
                self.reason = report.stop_reason
            else:
                self.spent = self.spent or report.stop_reason
        return bool(finished)

    def _note(self, each: _Island, report: island.Report) -> None:
        self.runtime = max(self.runtime, each.began + report.runtime)
        if result := report.result:
            each.result = result
            if self.best is None or self._sign * result.cost < self._sign * self.best.cost:
                self.best = result
                self.history.append((self.runtime, result.cost))

    def _news_for(self, each: _Island) -> np.ndarray | None:
        best = self.best
        if best is None or best.cost in (each.told, each.result and each.result.cost):
            return None
        each.told = best.cost
        return best.assignment

    def run(self, display: Display | None) -> None:
        called_at = busy_at = spent_at = time.monotonic()
        while self.reason is None:
            if self.collect() and self.best:
                self._tell(self.best, display)
            now, is_busy = time.monotonic(), any(each.future for each in self.at.values())
            busy_at, spent_at = now if is_busy else busy_at, spent_at if self.spent else now
            limit = self.options.time_limit
            if self.spent and (
                not is_busy or (self.spent == "time_limit" and now > spent_at + 0.5)
            ):
                self.reason = self.spent
            elif now > busy_at + (PATIENCE if limit is None else max(limit - self.runtime, 1)):
                self.reason = "workers_lost"
            elif now > called_at + _ROLL_CALL:
                self.call_roll(self.client.nthreads())
                called_at = now
            time.sleep(0.005)

    def _tell(self, best: Result, display: Display | None) -> None:
        if display and display.is_due(self.runtime):
            share = self.runtime / (self.options.time_limit or np.inf)
            display.show(
                self.runtime, share, f"best {format_cost(best.cost)}  {len(self.at)} islands"
            )
        progress = Progress(best.assignment.copy(), best.cost, best.iterations, self.runtime)
        if self.options.callback and wants_to_stop(self.options.callback, progress):
            self.reason = "callback"

    def disband(self) -> None:
        with suppress(Exception):  # tidying up must not cost the result
            self.client.cancel([each.future for each in self.at.values() if each.future])
            names = [each.name for each in self.islands]
            self.client.run(island.forget, names, workers=list(self.at), on_error="ignore")

    def result(self) -> Result:
        results = [each.result for each in self.islands if each.result]
        if self.best is None:
            if self.spent:
                raise NoAssignmentError("no island found an assignment without a forbidden triplet")
            unsearched = Run([self.problem], self.method, replace(self.options, backend="cpu"))
            return unsearched.results(self.reason or "")[0]
        lower = [each.lower_bound for each in results if each.lower_bound is not None]
        upper = [each.upper_bound for each in results if each.upper_bound is not None]
        return replace(
            self.best,
            lower_bound=max(lower, default=None),
            upper_bound=min(upper, default=None),
            optimal=any(each.optimal for each in results),
            batch_costs=np.concatenate([each.batch_costs for each in results]),
            history=self.history,
            iterations=max(each.iterations for each in results),
            moves=sum(each.moves for each in results),
            runtime=self.runtime,
            stop_reason=self.reason or "",
            seed=self.seed,
            facilities=getattr(self.problem, "facilities", None),
            locations=getattr(self.problem, "locations", None),
        )


def solve_on_islands(client: Any, problem: Any, method: Method, options: Options) -> Result:
    if options.checkpoint is not None:
        raise ValueError(
            "a checkpoint cannot hold a cluster's islands; "
            "to go on from an earlier run, pass its result as initial"
        )
    options = replace(options, initial=Outcome([problem], options.initial).starts)
    workers, archipelago = first_workers(client), _Archipelago(client, problem, method, options)
    display = Display() if options.progress else None

    def interrupt() -> None:
        archipelago.reason = "interrupted"

    try:
        with catching_signals(interrupt, also_terminate=True):
            archipelago.call_roll(workers)
            archipelago.run(display)
    except OSError:  # the scheduler is gone; what the islands have reported still stands
        if archipelago.best is None:
            raise
        archipelago.reason = "workers_lost"
    finally:
        archipelago.disband()
        if display:
            display.close()
    return archipelago.result()
