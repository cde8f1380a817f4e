"""Very many scored pairs, in stacks of similar size."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from gpusolve._engines.pace import Stop
from gpusolve._engines.selection import select_backend
from gpusolve._methods.scored import ScoredAnnealing
from gpusolve._model.scored import ScoredModel
from gpusolve._result import Result
from gpusolve._run.gpu.companion import has_cupy
from gpusolve._run.gpu.joining import JoinedRun
from gpusolve._run.loop import Run
from gpusolve._run.options import Options
from gpusolve._run.progress import Display
from gpusolve._scored.solving import LARGEST_STACKED, solve_scored

_SMALLEST_STACK, _FOR_GPU, _STACKED_ENTRIES = 48, 4096, 1 << 20
_MOST_WORKERS = 4  # more would only wait for the interpreter
_GRACE = 0.03  # of a time limit
_REPORTING_SECONDS = 6e-4  # per pair, at most


def _stacks(sizes: np.ndarray, most: int) -> Iterator[np.ndarray]:
    order, first = sizes.argsort(kind="stable"), 0
    while first < len(order):
        reach = order[first : first + most]
        fitting = int((sizes[reach] <= LARGEST_STACKED).sum())
        count = max(1, min(fitting, _STACKED_ENTRIES // (int(sizes[reach[-1]]) + 1) ** 2))
        yield reach[:count]
        first += count


@dataclass
class _Job:
    sizes: np.ndarray
    model_at: Callable[[int], ScoredModel]
    take: Callable[[int, Result], None]
    options: Options
    done: list[int] = field(default_factory=list)  # a count for each stack
    is_interrupted: threading.Event = field(default_factory=threading.Event)
    has_failed: bool = False

    def _run(self, models: list[ScoredModel], options: Options, most: float) -> list[Result]:
        """Preparing is wasted without a first cooling, so that may take up to ``most`` seconds."""
        share = options.time_limit

        def attend(run: Run) -> None:
            if self.is_interrupted.is_set():
                raise Stop("interrupted")
            if share is not None:
                has_answer = run.search is not None and run.search.iteration > 0
                run.budget.seconds = share if has_answer else max(share, most)
                if run.search is not None and not options.is_counted:
                    run.search.deadline = share

        run = JoinedRun(models, ScoredAnnealing(), options)
        run.between_slices = attend
        return run.complete()

    def _solved(self, models: list[ScoredModel], options: Options, most: float) -> list[Result]:
        if models[0].shape[1] > LARGEST_STACKED:
            return [solve_scored(models[0], **vars(options))]
        open_ones = [each for each in models if not each.has_no_choice]
        found = iter(self._run(open_ones, options, most) if open_ones else ())
        return [self._run([m], options, 0)[0] if m.has_no_choice else next(found) for m in models]

    def serve(self, stacks: Sequence[np.ndarray], display: Display | None = None) -> None:
        """One worker's stacks. The time limit covers making the models and taking the results."""
        sizes, limit = self.sizes, self.options.time_limit
        spent = overhead = 0.0  # seconds; the latter is for each pair
        work = sizes.clip(None, LARGEST_STACKED) ** 3.0 * sizes + 100  # roughly, for an optimum
        shares = [work[members].sum() for members in stacks]
        waiting, inner = sum(map(len, stacks)), replace(self.options, progress=False)
        for number, members in enumerate(stacks):
            if self.has_failed:
                return
            began, models = time.perf_counter(), [self.model_at(each) for each in members]
            if limit is not None:
                left = max(limit - spent - overhead * waiting, 0)
                inner.time_limit = left * shares[number] / sum(shares[number:])
            if self.is_interrupted.is_set():
                inner.time_limit = 0
            most = (limit or 0) * (1 + _GRACE) - spent
            called, results = time.perf_counter(), self._solved(models, inner, most)
            returned, runtime = time.perf_counter(), max(each.runtime for each in results)
            if any(each.stop_reason == "interrupted" for each in results):
                self.is_interrupted.set()
            for index, result in zip(members.tolist(), results, strict=True):
                if self.is_interrupted.is_set():
                    result.stop_reason = "interrupted"
                self.take(index, result)
            # Compiling is off the clock, as in a single run.
            around = time.perf_counter() - returned + called - began
            around += min(returned - called - runtime, _REPORTING_SECONDS * len(members))
            spent, waiting = spent + runtime + around, waiting - len(members)
            overhead = (around + max(runtime - (inner.time_limit or 0), 0)) / len(members)
            self.done.append(len(members))
            if display and display.is_due(spent):
                done = sum(self.done)
                display.show(spent, done / len(sizes), f"{done:,} of {len(sizes):,} pairs")


def solve_stacks(
    sizes: Sequence[int],
    model_at: Callable[[int], ScoredModel],
    take: Callable[[int, Result], None],
    options: Options,
) -> None:
    """``model_at`` and ``take`` are called once for each pair, from any thread."""
    with closing(select_backend(options.backend, options.threads)) as backend:
        # A core is quickest on a stack that its cache holds, and a GPU on one that fills it.
        most, width = max(_SMALLEST_STACK, backend.full_width), backend.width
    is_for_gpu = options.backend == "auto" and len(sizes) >= _FOR_GPU and has_cupy()
    counts = np.asarray(sizes, np.int64)
    stacks = list(_stacks(counts, _FOR_GPU // 4 if is_for_gpu else most))
    job = _Job(counts, model_at, take, replace(options, seed=options.drawn_seed()))
    # While one worker prepares a stack in Python, the others' kernels keep the cores busy.
    workers = 1
    if backend.name == "cpu" and not is_for_gpu and counts.max(initial=0) <= LARGEST_STACKED:
        workers = max(1, min(width, _MOST_WORKERS, len(stacks) // 2))
        job.options.threads = -(-width // workers)
    display = Display() if options.progress else None
    with ThreadPoolExecutor(workers, "gpusolve") as pool:
        try:
            others = [pool.submit(job.serve, stacks[w::workers]) for w in range(1, workers)]
            job.serve(stacks[::workers], display)
            for other in others:
                other.result()
        except BaseException:
            job.has_failed = True
            job.is_interrupted.set()
            raise
        finally:
            if display:
                display.close()
