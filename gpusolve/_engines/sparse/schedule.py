"""Where the multilevel search stands, and how much work each stage gets.

Work is counted per lane, in visits to a facility of six edges.
"""

import math
from typing import Generic, TypeVar

import numpy as np

from gpusolve._engines.search import Search
from gpusolve._engines.sparse.coarsening import tier_depths
from gpusolve._engines.sparse.initial import is_drawable
from gpusolve._engines.sparse.levels import Level
from gpusolve._engines.sparse.plan import Stage, stages_of
from gpusolve._engines.sparse.prepared import PreparedSparse

T = TypeVar("T", int, float)
_GROWTH = 4  # from restart to restart
_DRAWING_SWEEPS = 300  # a shorter restart would be over before a drawing in the plane is made
_FIRST_SPEED = 4e6  # work per second, until it is measured
_STORED = np.dtype(
    [
        *((name, "<i8") for name in ("era", "stage", "round", "lanes", "revises_only")),
        *((name, "<f8") for name in ("sweeps", "done", "temperature", "heat", "scouted", "work")),
    ]
)


class _Stored(Generic[T]):
    """A member of the record that checkpoints hold."""

    def __init__(self, kind: type[T], name: str) -> None:
        self._kind: type[T] = kind
        self._name = name

    def __get__(self, schedule: "Schedule", owner: type | None = None) -> T:
        return self._kind(schedule.record[self._name])

    def __set__(self, schedule: "Schedule", value: T) -> None:
        schedule.record[self._name] = value


class Schedule:
    restart, stage, round = _Stored(int, "era"), _Stored(int, "stage"), _Stored(int, "round")
    lanes = _Stored(int, "lanes")  # at work; 0 between cycles
    revises_only = _Stored(int, "revises_only")
    sweeps = _Stored(float, "sweeps")  # of this restart
    done = _Stored(float, "done")  # the share of this stage
    temperature = _Stored(float, "temperature")
    initial_cost, initial_heat = _Stored(float, "scouted"), _Stored(float, "heat")  # of the best
    work = _Stored(float, "work")

    def __init__(self, search: Search[PreparedSparse], finest: Level, first_sweeps: float) -> None:
        self._search, self._finest, self._first_sweeps = search, finest, first_sweeps
        self.record = search.saved_on_host("progress", np.zeros((), _STORED))
        self._drawn_in = search.saved_on_host("drawn_in", np.array(-1))  # a restart
        self.tiers = tier_depths(search.prepared)
        self.is_line, self.is_drawable = finest.sites.flat_axes == 1, is_drawable(finest)
        self.speed, self.judging_seconds = _FIRST_SPEED, 0.0
        self._stages: list[Stage] = []

    def _affordable(self) -> float:
        search = self._search
        left = 0.98 * search.deadline - 2 * self.judging_seconds - search.pace.elapsed
        return max(left, 0) * self.speed

    def _plan_restart(self) -> list[Stage]:
        search, sweep = self._search, self._finest.sweep_work
        if is_new := not self.sweeps:
            sweeps = self._first_sweeps * _GROWTH ** min(self.restart, 12)
            affordable = self._affordable() / sweep
            # A restart that would leave too little for the next takes all the time instead.
            self.sweeps = max(affordable, 1) if affordable < 3 * _GROWTH * sweeps else sweeps
            self.revises_only = search.initial is not None and not self.restart
            self.initial_cost = np.inf
        can_draw = self.is_drawable and (self.is_line or self.sweeps >= _DRAWING_SWEEPS)
        can_draw &= not self.revises_only
        if is_new and can_draw and self._drawn_in < 0:
            self._drawn_in[...] = self.restart
        opens = can_draw and self.restart in (0, self._drawn_in)
        rng, work = search.rng(self.restart, "plan"), self.sweeps * sweep
        return stages_of(search.prepared.size, work, self.tiers, opens, self.revises_only > 0, rng)

    def current_cycle(self) -> tuple[int, list[Stage]]:
        """Its coarsest level, and the stages that are left of it."""
        self._stages = self._stages or self._plan_restart()
        now = self._stages[self.stage]
        stages = [each for each in self._stages if each.cycle == now.cycle]
        return stages[0].level, stages[stages.index(now) :]

    def work_of(self, stage: Stage) -> float:
        """The whole stage's work: as planned, or its share of the time that is left."""
        planned = self.sweeps * self._finest.sweep_work * stage.share
        if math.isinf(self._search.deadline):
            return planned
        shares = sum(each.share for each in self._stages[self.stage :]) - self.done * stage.share
        affordable = self._affordable() * stage.share / shares
        return min(affordable, 2 * self._search.backend.width * planned)

    def end_stage(self) -> None:
        self.done, self.round, self.stage = 0, 0, self.stage + 1
        if self.stage == len(self._stages):
            self.restart, self.stage, self.sweeps, self._stages = self.restart + 1, 0, 0, []
