"""Passes of the large engine: running their stages round by round, and reporting their answers."""

import math

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.large import plan, starts
from gpusolve._engines.large.delayed import Field
from gpusolve._engines.large.plan import Stage
from gpusolve._engines.large.prepared import PreparedLarge
from gpusolve._engines.large.subproblems import Level, uploaded_noise
from gpusolve._engines.search import Search

_PASS_GROWTH = 4
_SECOND_PASS = 10  # times the work of the first
_POLISH_SHARE = 0.3  # of a time limit, for improving a given start before trying anew
_PRICING_WORK = 3e-9  # per entry, on the host
_REPORT_SPACING = 40  # times the work of a report
_FIRST_HEAT = 0.3


class Passes:
    """The first pass is as short as can be, and later ones grow or are fitted to the deadline."""

    def __init__(self, search: Search[PreparedLarge]) -> None:
        self._search, self._prepared, saved = search, search.prepared, search.saved_on_host
        sizes, noise = plan.level_sizes(search.prepared), uploaded_noise(search)
        self._levels = [
            Level(search, size, capacity, noise)
            for size, capacity in zip(sizes, plan.capacities(sizes, search.lanes), strict=True)
        ]
        self.work = saved("work", np.array(0.0))
        self.finished = saved("passes", np.array(0))
        self._planned = saved("planned", np.array(0.0))  # the work of this pass
        self._is_last = saved("is_last", np.array(False))  # this pass ends at the deadline
        self._stage, self._rounds = saved("stage", np.array(0)), saved("rounds", np.array(0))
        self._progress = saved("progress", np.array(0.0))  # through the stage
        self._reported_at = saved("reported_at", np.array(0.0))  # as work
        self._moves = saved("moves", np.array(0))
        self._field: Field | None = None
        self._timed_work = self._timed_seconds = 0.0
        self._report_seconds = self._next_report = 0.0
        self._unreported: Level | None = None

    @property
    def _is_polish(self) -> bool:
        return self._search.initial is not None and self.finished < 2

    @property
    def _stages(self) -> list[Stage]:
        planned, lanes = float(self._planned), self._search.lanes
        return plan.stages_of(self._prepared, planned, lanes, self._is_polish)

    @property
    def _seconds_left(self) -> float:
        """The last answer must be priced in time, too."""
        search = self._search
        return search.deadline - search.pace.elapsed - 1.5 * self._report_seconds

    def advance(self) -> None:
        """Do one round."""
        stages, pace = self._stages, self._search.pace
        stage, is_final = stages[self._stage], self._stage == len(stages) - 1
        level = self._levels[stage.level]
        if not self._rounds:
            self._begin(stage, level, stages)
        level.lanes = stage.lanes
        if stage.is_delayed and self._field is None:
            field = Field(level)
            field.fill()
            self._field = field
        began, left = pace.elapsed, self._seconds_left
        work = self._round(stage, level)
        seconds = pace.elapsed - began
        self._rounds += 1
        self.work += work * stage.lanes / self._search.lanes if not stage.is_delayed else work
        self._timed_work += work * stage.lanes / self._search.lanes
        self._timed_seconds += seconds
        if self._is_last and is_final:
            # A round that could not end in time is not begun.
            self._progress += (1 - self._progress) * seconds / max(left - seconds, seconds)
        else:
            self._progress += work / stage.work
        if self._progress >= 1 - 1e-9:
            self._end(is_final)
        elif self._is_report_due():
            self.report()

    def _round(self, stage: Stage, level: Level) -> float:
        """Returns a lane's work."""
        prepared, progress = self._prepared, float(self._progress)
        key = self._search.key("round", self.finished, self._stage, self._rounds)
        if level is self._levels[-1]:
            self._unreported = level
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
            level.heat(heat * level.size * prepared.rounding.pair_deviation)
            level.anneal(patch, cooling.sweeps, key)
        return work

    def _begin(self, stage: Stage, level: Level, stages: list[Stage]) -> None:
        search, prepared = self._search, self._prepared
        rng = search.rng("start", self.finished, self._stage)
        if not self.work and not self._is_polish:
            self._offer_strengths()
        if stage.start == "coarser":
            coarser = self._levels[stage.level - 1]
            coarser.lanes = stages[self._stage - 1].lanes
            layouts = starts.best_distinct(
                prepared, coarser.download(), coarser.costs(), stage.lanes
            )
        elif stage.start == "record":
            layouts = self._recorded(stage.lanes, rng)
        else:
            layouts = np.tile(np.arange(prepared.held), (stage.lanes, 1))
        level.load(starts.extended(layouts, level.size, rng))
        spread = prepared.rounding.pair_deviation * math.sqrt(level.size)
        level.heat(_FIRST_HEAT * spread * min(stage.widest / level.size, 1) + 1)
        if stage.is_delayed:
            self._progress += level.size * plan.swap_work(prepared) / stage.work

    def _offer_strengths(self) -> None:
        if (guess := starts.by_strength(self._prepared.problem)) is not None:
            self._search.offer_each(guess[None], self._prepared.costs(guess[None]))

    def _recorded(self, lanes: int, rng: np.random.Generator) -> np.ndarray:
        """The best lanes' answers, or a random layout for a lane that has none."""
        search, prepared = self._search, self._prepared
        costs = search.backend.download(search.record.cost)
        best = costs.argsort(kind="stable")[:lanes]
        layouts = prepared.layouts_of(search.backend.download(search.record.assignment)[best])
        is_new = costs[best] == UNSOLVED
        shuffled = starts.extended(layouts[is_new, : prepared.held], prepared.places, rng)
        layouts[is_new] = prepared.layouts_of(prepared.assignments_of(shuffled))
        return layouts

    def _end(self, is_final: bool) -> None:
        self.report()
        self._field, self._rounds[...], self._progress[...] = None, 0, 0
        self._stage += 1
        if is_final:
            self._stage[...] = 0
            self.finished += 1
            self._plan_pass()

    def _plan_pass(self) -> None:
        work = _PASS_GROWTH * self._planned if self._planned else _SECOND_PASS * self.work
        work = min(float(work), 1e9)
        self._is_last[...] = False
        if self._search.deadline < math.inf:
            affordable = self._seconds_left * self._timed_work / max(self._timed_seconds, 1e-9)
            if self._is_polish:
                work = _POLISH_SHARE * affordable
            else:
                work, self._is_last[...] = affordable, True
        self._planned[...] = max(work, 1e-6)

    @property
    def _report_work(self) -> float:
        return _PRICING_WORK * self._prepared.problem.n**2

    def _is_report_due(self) -> bool:
        if self._search.deadline < math.inf:
            now, is_ending = self._search.pace.elapsed, self._seconds_left < self._report_seconds
            return now >= self._next_report > 0 and not is_ending
        return bool(self.work - self._reported_at >= _REPORT_SPACING * self._report_work)

    def report(self) -> None:
        """Price the finest layouts on the user's data, and enter them in the record."""
        self._reported_at[...] = self.work
        self.conclude()

    def conclude(self) -> None:
        search, (level, self._unreported) = self._search, (self._unreported, None)
        self._moves[...] = sum(each.moves() for each in self._levels)
        if level is None:
            return
        began = search.pace.elapsed
        layouts = level.download()
        if level.lanes > search.lanes:
            with search.pace.unchecked():
                layouts = layouts[level.costs().argsort(kind="stable")[: search.lanes]]
        assignments = self._prepared.assignments_of(layouts)
        search.offer_each(assignments, self._prepared.costs(assignments))
        self._report_seconds = max(search.pace.elapsed - began, 0.9 * self._report_seconds)
        self._next_report = search.pace.elapsed + _REPORT_SPACING * self._report_seconds
