"""The multilevel search: eras of descents, taken one round at a time.

Temperatures follow the *heat*: the share of the offered rises in cost that is accepted. That suits
any weights and distances. All state between two rounds is saved; towers and furnaces are rebuilt.
"""

import math

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.search import Search
from gpusolve._engines.sparse import plan, towers
from gpusolve._engines.sparse.furnace import Furnace, Round
from gpusolve._engines.sparse.levels import Level
from gpusolve._engines.sparse.plan import MAIN, REVISION, SCOUT, Stage
from gpusolve._engines.sparse.smoothing import is_plain_line, smoothed
from gpusolve._engines.sparse.tiling import SMALLEST_TILED, tilings
from gpusolve._prepare.sparse import PreparedSparse

_GROWTH = 4  # from era to era
_FEWEST_ROUNDS, _ROUNDS = 4, 16  # per stage, at least
_LONGEST_ROUND = 1 << 22  # of counted work
_TILED_SWEEPS = 6, 16  # per round: enough to pay for its set-up, too few for stale borders to tell
_ROUND_WORK = 1500  # the host's part in a round
_TIDYING, _UNFOLDING = 8, 200  # steps of smoothing
_TILINGS = 3
_COARSE_COOLING, _FINAL_COOLING = 4, 60  # the heat falls by these factors within a stage
_QUENCHED = 0.9  # the finest level is frozen from this share of its stage on
_NESTED_HEAT = 0.15  # groups melt at a lower heat than lines and grids
_FIRST_SPEED = 4e6  # work per second, until it is measured
_STATE = np.dtype(
    [
        *((name, "<i8") for name in ("era", "stage", "round", "lanes", "scout", "revises_only")),
        *((name, "<f8") for name in ("sweeps", "done", "temperature", "heat", "scouted", "work")),
    ]
)


class Descents:
    """Work is counted per lane, in visits to a facility of six edges."""

    def __init__(self, search: Search[PreparedSparse], heat: float, first_sweeps: float) -> None:
        self._search, self._prepared, self._first_sweeps = search, search.prepared, first_sweeps
        size, saved = search.prepared.size, search.saved_on_host
        self._tiers = towers.tier_depths(search.prepared)
        self._heat = heat * (_NESTED_HEAT if self._tiers else 1)
        self._now = saved("progress", np.zeros((), _STATE))
        self._moves = saved("moves", np.array(0))
        self._layouts = saved("layouts", np.zeros((search.lanes, size), np.int32))
        self._guide = saved(
            "guide", np.arange(size, dtype=np.int32)
        )  # what the next descent refines
        self._tiled_for = saved("tiled_for", np.zeros(size, np.int32))
        self._warmth = saved("warmth", np.zeros(32))  # each level's latest starting temperature
        self._finest = towers.finest(search.prepared, next(iter(self._tiers), -1))
        self._trunk = [self._finest]
        self._stages: list[Stage] = []
        self._tower: towers.Tower = []
        self._furnace: Furnace | None = None
        self._speed, self._judging_seconds = _FIRST_SPEED, 0.0

    @property
    def work(self) -> float:
        return float(self._now["work"])

    def _rng(self, *purpose: object) -> np.random.Generator:
        return self._search.rng(int(self._now["era"]), *purpose)

    def _seconds_left(self) -> float:
        search = self._search
        return max(0.98 * search.deadline - 2 * self._judging_seconds - search.pace.elapsed, 0)

    def advance(self) -> None:
        """Do one round."""
        now = self._now
        if not self._stages:
            self._plan_era()
        stage = self._stages[now["stage"]]
        if not self._tower:
            self._build_tower(stage)
        if self._furnace is None:
            self._furnace = self._loaded(stage)
        if not now["round"]:
            self._warm_up(stage, self._furnace)
        if now["done"] < 1:
            self._cool(stage, self._furnace)
        if now["done"] >= 1:
            self._finish(stage, self._furnace)

    def _plan_era(self) -> None:
        now, search = self._now, self._search
        if not now["sweeps"]:
            sweeps = self._first_sweeps * _GROWTH ** min(int(now["era"]), 12)
            affordable = self._seconds_left() * self._speed / self._finest.sweep_work
            # An era that would leave too little for the next takes all the time instead.
            now["sweeps"] = max(affordable, 1) if affordable < 3 * _GROWTH * sweeps else sweeps
            now["revises_only"] = search.initial is not None and not now["era"]
            now["scouted"] = np.inf
        self._stages = plan.stages_of(
            self._prepared.size,
            float(now["sweeps"]) * self._finest.sweep_work,
            self._tiers,
            bool(now["revises_only"]),
            self._rng("plan"),
        )

    def _build_tower(self, stage: Stage) -> None:
        now, check, prepared = self._now, self._search.pace.check, self._prepared
        is_new = not now["lanes"]
        depth = next(each.level for each in self._stages if each.descent == stage.descent)
        if stage.kind in (SCOUT, MAIN):
            middle = plan.scouted_level(prepared.size)
            # A large graph is paired once: its fine levels decide little, and take long to build.
            key = int(now["era"]) * (prepared.size < SMALLEST_TILED)
            tower = self._trunk = towers.by_flows(
                self._trunk, middle, self._search.rng("trunk", key), check
            )
            starts = self._guide[None, : tower[-1].size]
            if stage.kind == MAIN and middle and is_new:
                starts = tower[-1].refined(starts)
            if stage.kind == SCOUT:
                rng = self._rng("pairs", stage.descent)
                tower = towers.by_flows(tower, depth, rng, check)
                starts = np.array(
                    [rng.permutation(tower[-1].size) for _ in range(self._search.lanes)]
                )
        else:
            if is_new and (stage.kind == REVISION or now["revises_only"]):
                self._guide[:] = self._search.best_solution()
            level = towers.finest(prepared, stage.tier)
            if stage.kind == REVISION:
                tower = towers.by_layout(level, self._guide, depth, check)
                starts = self._guide[None] if not depth else np.arange(tower[-1].size)[None]
            else:
                groups = prepared.sites.groups_above(stage.tier)  # type: ignore[attr-defined]
                rng = self._rng("pairs", stage.descent)
                tower, top = towers.within_groups(level, self._guide, groups, depth, rng, check)
                starts = top[None] if depth else self._guide[None]
        self._tower = tower
        if is_new:
            self._hand_down(starts)

    def _hand_down(self, assignments: np.ndarray) -> None:
        """Make these the next stage's starts. A tiled level keeps the hardware busy with few."""
        size = assignments.shape[1]
        lanes = max(1, self._search.lanes * min(size, SMALLEST_TILED // 2) // size)
        lanes = self._search.lanes if size < SMALLEST_TILED else lanes
        self._layouts[:lanes, :size] = assignments[np.arange(lanes) % len(assignments)]
        self._now["lanes"] = lanes

    def _held(self, level: Level) -> np.ndarray:
        return self._layouts[: self._now["lanes"], : level.size]

    def _loaded(self, stage: Stage) -> Furnace:
        search, level = self._search, self._tower[stage.level]
        furnace = Furnace(search.backend, search.pace, level, self._held(level))
        if not self._now["round"]:
            self._tiled_for[: level.size] = self._held(level)[0]
        rng = self._rng("tiles", int(self._now["stage"]))
        furnace.use(tilings(level, self._tiled_for[: level.size], _TILINGS, rng, search.pace.check))
        return furnace

    def _anneal(self, furnace: Furnace, temperature: float, sweeps: float) -> Round:
        now, search = self._now, self._search
        key, began = (
            search.key(*(int(now[name]) for name in ("era", "stage", "round"))),
            search.pace.elapsed,
        )
        outcome = furnace.anneal(int(now["round"]), temperature, sweeps, key)
        work = outcome.sweeps * self._sweep_work(furnace)
        self._speed = (work + _ROUND_WORK) / max(search.pace.elapsed - began, 1e-6)
        self._moves += outcome.moves
        now["round"] += 1
        now["work"] += work + _ROUND_WORK
        return outcome

    def _sweep_work(self, furnace: Furnace) -> float:
        return furnace.level.sweep_work * furnace.lanes / self._search.lanes

    def _hot(self, stage: Stage) -> float:
        return self._heat * (float(self._now["heat"]) if stage.kind == MAIN else stage.heat)

    def _warm_up(self, stage: Stage, furnace: Furnace) -> None:
        """Find the temperature of the stage's first heat: from below, so that nothing melts."""
        level, wanted = furnace.level, self._hot(stage)
        known = self._warmth[stage.level + (not stage.is_first)]
        temperature = known / 2 or level.typical_change / 4
        if stage.kind == plan.REGROUPING and stage.is_first:
            temperature = abs(level.sites.axes[0, stage.tier]) / 2  # type: ignore[attr-defined]
        for _ in range(10):
            heat = self._anneal(furnace, temperature, max(1, 2000 / level.size)).heat
            if heat is None:  # all of this level's layouts cost the same
                self._now["temperature"], self._now["done"] = temperature, 1
                return
            temperature = _bounded(temperature * np.clip(wanted / heat, 0.1, 10) ** 0.4)
            if 0.4 < wanted / heat < 2.5:
                break
        self._now["temperature"] = self._warmth[stage.level] = temperature

    def _cool(self, stage: Stage, furnace: Furnace) -> None:
        now, done = self._now, float(self._now["done"])
        if math.isinf(self._search.deadline):
            work = float(now["sweeps"]) * self._finest.sweep_work * stage.share
        else:
            later = sum(each.share for each in self._stages[now["stage"] + 1 :])
            work = (
                self._seconds_left()
                * self._speed
                * stage.share
                / (later + (1 - done) * stage.share)
            )
            work = min(
                work,
                2
                * self._search.backend.width
                * float(now["sweeps"])
                * self._finest.sweep_work
                * stage.share,
            )
        total = max(work / self._sweep_work(furnace), 1e-9)
        rounds = min(
            max(work / (8 * _ROUND_WORK), _FEWEST_ROUNDS * (1 if stage.level else 2)), _ROUNDS
        )
        sweeps = min(total / rounds, _LONGEST_ROUND / furnace.level.sweep_work)
        if furnace.level.size >= SMALLEST_TILED:
            sweeps = min(max(sweeps, min(_TILED_SWEEPS[0], total / rounds)), _TILED_SWEEPS[1])
        sweeps = max(sweeps, 1)
        temperature = float(now["temperature"])
        is_quenched = not stage.level and done + sweeps / total > _QUENCHED
        heat = self._anneal(
            furnace, _bounded(temperature / (30 if is_quenched else 1)), sweeps
        ).heat
        now["done"] = done = min(1, done + sweeps / total + 1e-9)
        wanted = self._hot(stage) / (_COARSE_COOLING if stage.level else _FINAL_COOLING) ** done
        if heat and not is_quenched:
            now["temperature"] = _bounded(temperature * np.clip(wanted / heat, 0.2, 5) ** 0.35)

    def _finish(self, stage: Stage, furnace: Furnace) -> None:
        now, level, assignments = self._now, furnace.level, furnace.assignments()
        is_judged = stage.is_last if stage.kind == SCOUT else len(assignments) > 1
        if is_judged:
            costs = level.costs(assignments)
            assignments = assignments[costs.argsort(kind="stable")]
        if not stage.is_last:
            kept = len(assignments) if stage.kind == SCOUT else (len(assignments) + 1) // 2
            self._hand_down(self._smoothed(stage, level.refined(assignments[:kept])))
        else:
            if stage.kind != SCOUT or costs.min() < now["scouted"]:
                self._guide[: level.size] = assignments[0]
            if stage.kind == SCOUT and costs.min() < now["scouted"]:
                now["scouted"], now["heat"] = costs.min(), stage.heat
            if not stage.level or self._search.best_cost() == UNSOLVED:
                self._record(stage.level, assignments[: 1 if stage.level else None])
            now["lanes"], self._tower = 0, []
        self._furnace = None
        now["done"], now["round"], now["stage"] = 0, 0, now["stage"] + 1
        if now["stage"] == len(self._stages):
            now["era"], now["stage"], now["sweeps"], self._stages = now["era"] + 1, 0, 0, []
            self._trunk = self._trunk[: 1 if self._prepared.size < SMALLEST_TILED else None]

    def _smoothed(self, stage: Stage, starts: np.ndarray) -> np.ndarray:
        """The starts for the stage after this one, tidied up if the sites are a line."""
        level, check = self._tower[stage.level - 1], self._search.pace.check
        is_unfolded = not stage.descent and self._stages[self._now["stage"] + 1].is_last
        if stage.kind == MAIN and is_plain_line(level):
            return np.array([smoothed(level, each, _TIDYING, check) for each in starts])
        if stage.kind == SCOUT and is_unfolded and is_plain_line(level):
            starts[0] = smoothed(level, starts[0], _UNFOLDING, check)
        return starts

    def _record(self, level: int, assignments: np.ndarray) -> None:
        began = self._search.pace.elapsed
        for each in self._tower[level:0:-1]:
            assignments = each.refined(assignments)
        self._search.offer_each(assignments, self._prepared.costs(assignments))
        self._judging_seconds = self._search.pace.elapsed - began

    def put_by(self) -> None:
        """Bring the saved state up to date."""
        if self._furnace is not None:
            self._held(self._furnace.level)[:] = self._furnace.assignments()

    def conclude(self) -> None:
        """Record the descent that is under way, carried down without annealing."""
        if not self._tower:
            return
        stage = self._stages[self._now["stage"]]
        # From a coarse level it cannot beat a descent that has reached the finest.
        if not stage.level or (not self._now["era"] and stage.kind in (SCOUT, MAIN)):
            self.put_by()
            self._record(stage.level, self._held(self._tower[stage.level])[:1])


def _bounded(temperature: float) -> float:
    """Within float32, even where nothing that is offered changes the cost."""
    return min(max(float(temperature), 1e-20), 1e20)
