"""Passes of the large engine: running their stages round by round, and reporting their answers."""

import math

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.large import guesses, plan, starts
from gpusolve._engines.large.delayed import Field
from gpusolve._engines.large.plan import Stage
from gpusolve._engines.large.prepared import PreparedLarge
from gpusolve._engines.large.subproblems import Level, uploaded_noise
from gpusolve._engines.search import Search

_POLISH_SHARE = 0.3  # of a time limit, for improving a given start before trying anew
_PRICING_WORK = 3e-9  # per entry, on the host
_REPORT_SPACING = 40  # times the work of a report
_FIRST_HEAT = 0.3  # of the deviation of a random swap's delta, for steering to start from


class Passes:
    """The first pass is as short as can be. Later ones grow, or are fitted to the ``deadline``."""

    def __init__(self, search: Search[PreparedLarge]) -> None:
        self._search, self._prepared, saved = search, search.prepared, search.saved_on_host
        self._lanes = plan.layouts_for(search.prepared, search.lanes)
        sizes, noise = plan.level_sizes(search.prepared), uploaded_noise(search)
        self._levels = [
            Level(search, size, capacity, noise)
            for size, capacity in zip(sizes, plan.capacities(sizes, self._lanes), strict=True)
        ]
        self.deadline = math.inf
        self.work = saved("work", np.array(0.0))
        self.finished = saved("passes", np.array(0))
        self.planned = saved("planned", np.array(0.0))  # the work of the latest pass
        self._is_fitted = saved("is_fitted", np.array(False))  # it ends at the deadline
        self._is_polish = saved("is_polish", np.array(False))
        self._stage, self._rounds = saved("stage", np.array(0)), saved("rounds", np.array(0))
        self._progress = saved("progress", np.array(0.0))  # through the stage
        self._reported_at = saved("reported_at", np.array(0.0))  # as work
        self._has_news = saved("has_news", np.array(False))
        self._best_reported = saved("best_reported", np.array(UNSOLVED))  # in the tables' units
        self._speed = saved("speed", np.array(0.0))  # the best work a second, under a deadline
        self._stages: list[Stage] = []
        self._field: Field | None = None
        self._report_seconds = self._next_report = 0.0

    @property
    def is_between(self) -> bool:
        return not self._stage and not self._rounds

    def moves(self) -> int:
        return sum(level.moves() for level in self._levels)

    @property
    def _seconds_left(self) -> float:
        """The last answer must be priced in time, too."""
        return self.deadline - self._search.pace.elapsed - self._report_seconds

    def advance(self) -> None:
        """Do one round."""
        if self.is_between:
            self._plan_pass()
        if self.is_between or not self._stages:
            work, is_polish = float(self.planned), bool(self._is_polish)
            self._stages = plan.stages_of(self._prepared, work, self._lanes, is_polish)
        stage, pace = self._stages[self._stage], self._search.pace
        level = self._levels[stage.level]
        if not self._rounds:
            self._begin(stage, level)
        if stage.kind == "delayed" and self._field is None:
            field = Field(level)
            field.fill()
            self._field = field
        began, left = pace.elapsed, self._seconds_left
        work = self._round(stage, level)
        seconds = pace.elapsed - began
        self._rounds += 1
        counted = work if stage.kind != "groups" else work * stage.lanes / self._lanes
        self.work += counted
        if self.deadline < math.inf:
            self._speed[...] = max(self._speed, counted / max(seconds, 1e-6))
        if self._is_fitted and self.deadline < math.inf:
            left = max(left * self._share_of_rest(), 1e-9)
            # A slow round, such as the first, must not use up a short stage.
            step = (1 - self._progress) * seconds / max(left, seconds)
            self._progress += (
                step if stage is self._stages[-1] else min(step, 2 * work / stage.work)
            )
        else:
            self._progress += work / stage.work
        if self._progress >= 1 - 1e-9:
            self._end()
        elif self._is_report_due():
            self.report()

    def _share_of_rest(self) -> float:
        """This stage's, of the work that is left in the pass."""
        own, *later = (stage.work * stage.lanes for stage in self._stages[int(self._stage) :])
        own *= 1 - float(self._progress)
        return own / (own + sum(later))

    def _plan_pass(self) -> None:
        has_start = self._search.initial is not None or self._prepared.is_led_by_linear
        self._is_polish[...] = has_start and self.finished < 2
        self._is_fitted[...] = False
        if not self.finished:
            return
        last = float(self.planned) or plan.first_work(self._prepared)
        work = plan.next_work(last, is_second=not self.planned)
        if self.deadline < math.inf and self._speed:
            work = max(self._seconds_left * float(self._speed), 1e-6)
            if self._is_polish:
                work *= _POLISH_SHARE
            else:
                self._is_fitted[...] = True
        self.planned[...] = work

    def _round(self, stage: Stage, level: Level) -> float:
        """Returns one layout's work."""
        prepared, progress = self._prepared, float(self._progress)
        key = self._search.key("round", self.finished, self._stage, self._rounds)
        if level is self._levels[-1]:
            self._has_news[...] = True
        if stage.kind == "reassign":
            return self._reassign(level, key)
        if self._field:
            swaps = self._field.anneal(stage.heat(progress, 0), key)
            return plan.scan_work(prepared) + swaps * plan.swap_work(prepared)
        patch, cooling = stage.patch(progress), stage.cooling
        work = plan.round_work(prepared, level.size, cooling.sweeps)
        heat = stage.heat(progress, work / stage.work)
        if not heat:
            level.quench(patch, cooling.sweeps, key)
        elif cooling.is_steered:
            level.anneal(patch, cooling.sweeps, key, uphill=heat)
        else:
            level.heat(heat * prepared.firmness * level.size * prepared.rounding.pair_deviation)
            level.anneal(patch, cooling.sweeps, key)
        return work

    def _reassign(self, level: Level, key: int) -> float:
        """Move all facilities at once. When that has settled, begin again from anywhere."""
        if not Field(level).reassign():
            self.report()
            held = np.arange(self._prepared.held)[None]
            level.load(starts.extended(held, level.size, np.random.default_rng(key)))
        return plan.reassignment_work(self._prepared)

    def _begin(self, stage: Stage, level: Level) -> None:
        prepared, rng = self._prepared, self._search.rng("start", self.finished, self._stage)
        if not self.work:
            self._offer_guesses()
        if stage.start == "previous":
            before = self._levels[self._stages[self._stage - 1].level]
            layouts = starts.best_distinct(prepared, before.download(), before.costs(), stage.lanes)
        elif stage.start == "record":
            layouts = self._recorded(stage.lanes, rng)
        else:
            layouts = np.tile(np.arange(prepared.held), (stage.lanes, 1))
        layouts = starts.extended(layouts, level.size, rng)
        if stage.start == "previous" and 0 < len(self._levels) - self._stage <= 2:
            starts.renew_last(layouts, prepared.held, rng)
        level.load(layouts)
        rounding = prepared.rounding
        spread = math.hypot(rounding.pair_deviation * level.size**0.5, rounding.linear_deviation)
        if stage.kind == "delayed":
            self._progress[...] = level.size * plan.swap_work(prepared) / stage.work
            self.work += level.size * plan.swap_work(prepared)
        level.heat(_FIRST_HEAT * spread * min(stage.widest / level.size, 1) + 1)

    def _offer_guesses(self) -> None:
        search, prepared = self._search, self._prepared
        for guess_of in (guesses.by_strength, guesses.by_spectrum, guesses.by_linear_costs):
            search.pace.check()
            if (guess := guess_of(search)) is not None:
                search.offer_each(guess[None], prepared.costs(guess[None]))

    def _recorded(self, lanes: int, rng: np.random.Generator) -> np.ndarray:
        """The best so far, or else a random layout that meets the constraints."""
        search, prepared = self._search, self._prepared
        if search.best_cost() < UNSOLVED:
            assignments = search.best_solution()[None].repeat(lanes, axis=0)
        else:
            held = np.tile(np.arange(prepared.held), (lanes, 1))
            assignments = prepared.assignments_of(starts.extended(held, prepared.places, rng))
        return prepared.layouts_of(assignments)

    def _end(self) -> None:
        self.report()
        self._field, self._rounds[...], self._progress[...] = None, 0, 0
        self._stage += 1
        if self._stage == len(self._stages):
            self._stage[...] = 0
            self.finished += 1

    def _is_report_due(self) -> bool:
        if self.deadline < math.inf:
            is_ending = self._seconds_left < 4 * self._report_seconds
            return self._search.pace.elapsed >= self._next_report > 0 and not is_ending
        report_work = _PRICING_WORK * self._prepared.problem.n**2
        return bool(self.work - self._reported_at >= _REPORT_SPACING * report_work)

    def report(self) -> None:
        """If the best of the finest layouts is the best yet, price it on the user's data."""
        search, level = self._search, self._levels[-1]
        self._reported_at[...] = self.work
        if not self._has_news:
            return
        began, costs = search.pace.elapsed, level.costs()
        self._has_news[...] = False
        # Rounding may misjudge a near tie, so the end of a stage is always priced.
        if costs.min() < self._best_reported or self._progress >= 1 - 1e-9:
            self._best_reported[...] = min(costs.min(), self._best_reported)
            found = self._prepared.assignments_of(level.download()[costs.argmin()][None])
            search.offer_each(found, self._prepared.costs(found))
            self._report_seconds = search.pace.elapsed - began
        self._next_report = search.pace.elapsed + _REPORT_SPACING * self._report_seconds
