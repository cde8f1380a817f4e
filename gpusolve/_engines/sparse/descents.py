"""The multilevel search: eras of descents, taken one round at a time.

Temperatures follow the *heat*: the share of the offered rises in cost that is accepted. That suits
any weights and distances. All state between two rounds is saved; towers and furnaces are rebuilt.
"""

import math

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.search import Search
from gpusolve._engines.sparse import drawing, plan, towers
from gpusolve._engines.sparse.furnace import Furnace, Round
from gpusolve._engines.sparse.levels import Level
from gpusolve._engines.sparse.plan import MAIN, REGROUPING, REVISION, SCOUT, Stage
from gpusolve._engines.sparse.tiling import SMALLEST_TILED, tilings
from gpusolve._prepare.sparse import PreparedSparse

_GROWTH = 4  # from era to era
_FEWEST_ROUNDS, _ROUNDS = 4, 16  # per stage, at least
_LONGEST_ROUND = 1 << 22  # of counted work
_TILED_SWEEPS = 6, 16  # per round: enough to pay for its set-up, too few for stale borders to tell
_ROUND_WORK = 1500  # the host's part in a round
_TILINGS = 3
_DRAWING_SWEEPS = 500  # a shorter era would be over before a drawing in the plane is made
_COARSE_COOLING, _FINAL_COOLING = 4, 60  # the heat falls by these factors within a stage
_QUENCHED = 0.9  # the last level of a descent is frozen from this share of its stage on
_NESTED_HEAT, _LINE_HEAT = 0.15, 2  # groups melt at a lower heat than grids, lines at a higher
_FIRST_SPEED = 4e6  # work per second, until it is measured
_STATE = np.dtype(
    [
        *((name, "<i8") for name in ("era", "stage", "round", "lanes", "revises_only")),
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
        self._guide = saved("guide", np.arange(size, dtype=np.int32))  # for the next descent
        self._started_from = saved("started_from", np.zeros(size, np.int32))
        self._warmth = saved("warmth", np.zeros(32))  # each level's latest starting temperature
        self._finest = towers.finest(search.prepared, next(iter(self._tiers), -1))
        self._is_line = self._finest.sites.flat_axes == 1
        self._is_drawable = drawing.is_drawable(self._finest)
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
        can_draw = self._is_drawable and (self._is_line or float(now["sweeps"]) >= _DRAWING_SWEEPS)
        self._stages = plan.stages_of(
            self._prepared.size,
            float(now["sweeps"]) * self._finest.sweep_work,
            self._tiers,
            not now["era"] and not now["revises_only"] and can_draw,
            bool(now["revises_only"]),
            self._rng("plan"),
        )

    def _build_tower(self, stage: Stage) -> None:
        depth = next(each.level for each in self._stages if each.descent == stage.descent)
        is_new = not self._now["lanes"]  # or else resumed, with its layouts saved
        if is_new and (stage.kind == REVISION or self._now["revises_only"]):
            self._guide[:] = self._search.best_solution()
        by_guide = stage.kind in (REVISION, REGROUPING)
        tower, starts = (self._from_guide if by_guide else self._from_flows)(stage, depth)
        self._tower = tower
        if is_new:
            self._hand_down(starts)

    def _from_flows(self, stage: Stage, depth: int) -> tuple[towers.Tower, np.ndarray]:
        search, size, check = self._search, self._prepared.size, self._search.pace.check
        # A large graph is paired once: its fine levels decide little, and take long to build.
        key, middle = int(self._now["era"]) * (size < SMALLEST_TILED), plan.scouted_level(size)
        while len(self._trunk) <= middle:
            rng = search.rng("trunk", key, len(self._trunk))
            self._trunk = towers.by_flows(self._trunk, len(self._trunk), rng, check)
        if stage.kind == MAIN:
            starts = self._guide[None, : self._trunk[-1].size]
            return self._trunk, self._trunk[-1].refined(starts) if middle else starts
        rng = self._rng("pairs", stage.descent)
        if stage.kind == SCOUT:
            tower = towers.by_flows(self._trunk, depth, rng, check)
            return tower, np.array([rng.permutation(tower[-1].size) for _ in range(search.lanes)])
        tower = self._trunk
        while not drawing.is_quick_to_factor(tower[-1]):
            tower = towers.by_flows(tower, len(tower), rng, check)
        # The facilities' own order is breadth first, which is the best for a thin graph.
        orders = np.array([*drawing.spectral_starts(tower, check), np.arange(size)])
        return tower, orders[[self._finest.costs(orders).argmin()]]

    def _from_guide(self, stage: Stage, depth: int) -> tuple[towers.Tower, np.ndarray]:
        level, check = towers.finest(self._prepared, stage.tier), self._search.pace.check
        if stage.kind == REVISION:
            tower = towers.by_layout(level, self._guide, depth, check)
            top = np.arange(tower[-1].size)
        else:
            groups = self._prepared.sites.groups_above(stage.tier)  # type: ignore[attr-defined]
            rng = self._rng("pairs", stage.descent)
            tower, top = towers.within_groups(level, self._guide, groups, depth, rng, check)
        return tower, (top if depth else self._guide)[None]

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
            self._started_from[: level.size] = self._held(level)[0]
        rng = self._rng("tiles", int(self._now["stage"]))
        furnace.use(
            tilings(level, self._started_from[: level.size], _TILINGS, rng, search.pace.check)
        )
        return furnace

    def _anneal(self, furnace: Furnace, temperature: float, sweeps: float) -> Round:
        now, search = self._now, self._search
        key = search.key(*(int(now[name]) for name in ("era", "stage", "round")))
        began = search.pace.elapsed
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
        heat = self._heat * (float(self._now["heat"]) if stage.kind == MAIN else stage.heat)
        return heat * (_LINE_HEAT if self._is_line and stage.kind != REVISION else 1)

    def _warm_up(self, stage: Stage, furnace: Furnace) -> None:
        """Find the temperature of the stage's first heat: from below, so that nothing melts."""
        level, wanted = furnace.level, self._hot(stage)
        known = self._warmth[stage.level + (not stage.is_first)]
        temperature = known / 2 or level.typical_change / 4
        if stage.kind == REGROUPING and stage.is_first:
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

    def _work_of(self, stage: Stage) -> float:
        """The whole stage's work: as planned, or its share of the time that is left."""
        now, search = self._now, self._search
        planned = float(now["sweeps"]) * self._finest.sweep_work * stage.share
        if math.isinf(search.deadline):
            return planned
        shares = sum(each.share for each in self._stages[now["stage"] :])
        shares -= float(now["done"]) * stage.share
        affordable = self._seconds_left() * self._speed * stage.share / shares
        return min(affordable, 2 * search.backend.width * planned)

    def _cool(self, stage: Stage, furnace: Furnace) -> None:
        now, work, temperature = self._now, self._work_of(stage), float(self._now["temperature"])
        total = max(work / self._sweep_work(furnace), 1e-9)  # sweeps
        rounds = np.clip(work / (8 * _ROUND_WORK), _FEWEST_ROUNDS * (1 + stage.is_last), _ROUNDS)
        most = _LONGEST_ROUND / furnace.level.sweep_work
        if furnace.level.size >= SMALLEST_TILED:
            most = np.clip(most, *_TILED_SWEEPS)
        sweeps = max(float(min(total / rounds, most)), 1)
        done = min(1, float(now["done"]) + sweeps / total + 1e-9)
        is_quenched = stage.is_last and done > _QUENCHED
        heat = self._anneal(furnace, _bounded(temperature / (1 + 29 * is_quenched)), sweeps).heat
        now["done"] = done
        wanted = self._hot(stage) / (_COARSE_COOLING if stage.level else _FINAL_COOLING) ** done
        if heat and not is_quenched:
            now["temperature"] = _bounded(temperature * np.clip(wanted / heat, 0.2, 5) ** 0.35)

    def _finish(self, stage: Stage, furnace: Furnace) -> None:
        now, level, assignments = self._now, furnace.level, furnace.assignments()
        # A tree, for one, melts at any heat and does not freeze again. So the start competes.
        start_competes = stage.is_last or bool(self._tiers)
        if start_competes or (stage.kind != SCOUT and len(assignments) > 1):
            rivals = np.vstack(
                [assignments, self._started_from[None, : level.size][:start_competes]]
            )
            costs = level.costs(rivals)
            assignments = rivals[costs.argsort(kind="stable")[: len(assignments)]]
        if not stage.is_last:
            kept = len(assignments) if stage.kind == SCOUT else (len(assignments) + 1) // 2
            starts, finer = level.refined(assignments[:kept]), self._tower[stage.level - 1]
            if stage.kind == MAIN and self._is_line and self._is_drawable:
                starts = np.array(
                    [drawing.tidied(finer, each, self._search.pace.check) for each in starts]
                )
            self._hand_down(starts)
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
        if not self._now["lanes"]:
            return
        if not self._stages:  # resumed with nothing left to spend
            self._plan_era()
        stage = self._stages[self._now["stage"]]
        # From a coarse level it cannot beat a descent that has reached the finest.
        if not stage.level or (not self._now["era"] and stage.kind in (SCOUT, MAIN)):
            if not self._tower:
                with self._search.pace.unchecked():
                    self._build_tower(stage)
            self.put_by()
            self._record(stage.level, self._held(self._tower[stage.level])[:1])


def _bounded(temperature: float) -> float:
    """Within float32, even where nothing that is offered changes the cost."""
    return min(max(float(temperature), 1e-20), 1e20)
