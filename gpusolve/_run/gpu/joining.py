"""A run that a GPU may join, and which companion it gets."""

import math

from cuda_kernels.startup import is_cupy_loaded
from gpusolve._methods.base import ENDLESS
from gpusolve._result import Result
from gpusolve._run.gpu.companion import Companion, has_cupy
from gpusolve._run.gpu.island import Island
from gpusolve._run.gpu.twin import Twin
from gpusolve._run.loop import Run

_ALONE_SECONDS = 0.05  # a shorter run is over before a GPU could help
_JOBS_PER_CORE = 3  # a GPU's block is at least this much slower than a core, so it needs more
# Importing CuPy holds the interpreter for a while, which only a longer run can spare.
_SHORTEST_FIRST_RUN, _SHORTEST_RUN = 2.0, 0.3
_SETUPS = 8  # the GPU's run repeats the host's set-up, so a run must be this many of them long
_TOO_SHORT = "the run was too short to look for a GPU and start it"
_forgone_seconds = 0.0  # of runs that a GPU could have joined, had CuPy been loaded


def may_join(seconds_left: float, setup_seconds: float) -> bool:
    """Several short runs repay the import of CuPy as well as one long run does."""
    if seconds_left < max(_SHORTEST_RUN, _SETUPS * setup_seconds):
        return False
    return is_cupy_loaded() or seconds_left + _forgone_seconds >= _SHORTEST_FIRST_RUN


class JoinedRun(Run):
    _companion: Companion | None = None
    _invite_at = math.inf
    _reason = _TOO_SHORT  # why no GPU takes part
    _first_iteration = 0

    def begin(self) -> None:
        super().begin()
        assert self.search is not None
        if self.options.backend == "auto":
            self._began_at, self._first_iteration = self.pace.elapsed, self.search.iteration
            self._invite_at = self._began_at + _ALONE_SECONDS

    def _seconds_left(self, now: float) -> float:
        """By the limit, or by the pace of the iterations so far if their count ends it sooner."""
        assert self.search is not None
        done, spent = self.search.iteration - self._first_iteration, now - self._began_at
        by_count = (self.budget.iterations - self.search.iteration) * spent / max(done, 1)
        return min(self.budget.seconds - now, by_count)

    @property
    def _must_repeat(self) -> bool:
        """A default budget need not, if it has no seed or if the clock will end it."""
        if self.options.max_iterations is not None:
            return True
        is_seeded = self.session.options.seed is not None
        return self.options.is_counted and is_seeded and self.budget.iterations < ENDLESS

    def _companion_for(self, left: float) -> Companion | None:
        assert self.search is not None
        has_jobs = self.driver.jobs > _JOBS_PER_CORE * self.backend.width
        has_lanes = self.search.lanes > _JOBS_PER_CORE * self.backend.width
        ends_by_count = self.options.is_counted and self.budget.iterations < ENDLESS
        # The lanes of a checkpoint that a GPU wrote are best left to one.
        if (has_jobs and ends_by_count) or (has_lanes and self.has_given_lanes):
            return Twin(self, self._setup_seconds)
        if self._must_repeat or self.options.batch_size or len(self.outcome.problems) > 1:
            if has_jobs:
                return Twin(self, self._setup_seconds)
            self._reason = (
                "the run has too few searches side by side to gain by a GPU, and more would change "
                "its result. Give a time_limit and no batch_size, or a larger batch_size"
            )
            return None
        return Island(self, self._setup_seconds, self.pace.elapsed + left)

    def _invite(self, now: float) -> None:
        self._invite_at, left = math.inf, self._seconds_left(now)
        if not has_cupy():
            self._reason = "CuPy is not installed; it comes with the cuda12 or cuda13 extra"
        elif not self.driver.suits_gpu:
            self._reason = "the search for this kind of problem has too little parallel work"
        elif not may_join(left, self._setup_seconds):
            self._invite_at = 2 * now  # later iterations may be longer
        elif companion := self._companion_for(left):
            self._companion, self.may_save = companion, lambda: not companion.is_ahead()
            companion.start()

    def _attend(self, now: float) -> None:
        if now >= self._invite_at:
            self._invite(now)
        if self._companion:
            self._reporter.has_gpu = self._companion.has_helped
            self._companion.attend(self._between_iterations)

    def _save_at_end(self) -> None:
        if self._companion:
            self._companion.flush_best()
        super()._save_at_end()

    def results(self, reason: str) -> list[Result]:
        results = super().results(reason)
        if self._companion:
            results = self._companion.merged(results)
        for result in results if self.options.backend == "auto" else ():
            if result.backend == "cpu":
                why = self._companion.why_not_used() if self._companion else self._reason
                result._keep_backend_reason(why)
        return results

    def dismiss_helpers(self) -> None:
        global _forgone_seconds
        super().dismiss_helpers()
        if self._invite_at < math.inf and self.pace.elapsed > _SHORTEST_RUN:
            _forgone_seconds += self.pace.elapsed
        companion, self._companion, self._invite_at = self._companion, None, math.inf
        self.may_save = lambda: True
        if companion:
            companion.close()
