"""The search for a mapping: passes that each build one and then evolve the best so far.

A pass starts from the record alone, so only their number is saved.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.search import Search
from gpusolve._engines.sparse.mapping.balance import repacked
from gpusolve._engines.sparse.mapping.cycles import FRESH_SHARE, Evolution
from gpusolve._engines.sparse.mapping.levels import TaskGraph, coarsen, projected
from gpusolve._engines.sparse.mapping.meter import Meter
from gpusolve._engines.sparse.mapping.multisection import multisection
from gpusolve._engines.sparse.mapping.prepared import PreparedMapping
from gpusolve._engines.sparse.mapping.refinement import Machine
from gpusolve._engines.sparse.matching import Matcher
from gpusolve._model.enumeration import every_assignment, is_enumerable
from gpusolve._model.matrices import Dense, Sparse
from gpusolve._model.packing import in_order
from gpusolve._model.qap import QAPModel

_POLISHING, _CUTTING = 0.15, 0.6  # shares of a pass: after multisection; on a coarse level
_MOST_CUTS, _FINENESS = 12, 5  # to try on a machine that is no hierarchy; of their level
# Places the parts of a cut: from their QAP, by this time on the meter.
Placer: TypeAlias = Callable[[QAPModel, Meter, float], np.ndarray]
_WIDEST_MASKED = 2048  # locations


class MappingPasses:
    def __init__(self, search: Search[PreparedMapping], place: Placer) -> None:
        self._search, self._prepared, self._place = search, search.prepared, place
        self._moves = search.saved_on_host("moves", np.array(0))
        self.done = search.saved_on_host("passes", np.array(0))
        self._meter, self._recorded = Meter(search), np.zeros(0)
        self._so_far: Callable[[], np.ndarray | None] = lambda: None

    def _record(self, mapped: np.ndarray) -> None:
        prepared, meter = self._prepared, self._meter
        self._moves += meter.moves
        meter.moves = 0
        if np.array_equal(mapped, self._recorded):
            return
        self._recorded = mapped
        fitting = repacked(prepared.tasks, prepared.capacity, mapped, prepared.allowed)
        if fitting is not None:
            solutions = prepared.solution(fitting)[None]
            self._search.offer_each(solutions, prepared.costs(solutions))

    def _enumerate(self) -> bool:
        """Try every assignment of a tiny problem, which proves the best."""
        prepared, problem = self._prepared, self._prepared.mapping
        if prepared.slots or not is_enumerable(problem):
            return False
        if len(batch := every_assignment(problem)):
            best = batch[[(problem.costs(batch) * (-1 if problem.maximize else 1)).argmin()]]
            self._search.offer_each(best, prepared.costs(best))
        self._search.bound = self._search.best_cost()
        return True

    def _too_tight(self, sizes: np.ndarray) -> np.ndarray | None:
        """The placements of parts that would overload a location."""
        capacity, is_timed = self._prepared.capacity, self._search.deadline < math.inf
        # Among equal locations this matters little, and on a wide machine it takes seconds.
        if is_timed and len(capacity) > _WIDEST_MASKED and not np.ptp(capacity):
            return None
        is_tight = sizes[:, None] > 1.1 * np.maximum(capacity, sizes)
        return is_tight if is_tight.any() else None

    def _cut_and_place(
        self, tasks: TaskGraph, until: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Cut as if all locations were equally far apart, then place the parts as a QAP."""
        prepared, meter = self._prepared, self._meter
        width, table = len(prepared.capacity), prepared.machine.table
        assert table is not None
        cutting = Evolution(
            self._search,
            meter,
            replace(tasks, linear=None, twist=None),
            Machine(prepared.capacity[None]),
            rng,
        )
        cutting.evolve(meter.now + 0.35 * (until - meter.now), 1)
        parts, pinned = cutting.best, np.unique(tasks.pin[tasks.pin >= 0]).tolist()
        quotient = tasks.contracted(parts, np.zeros(width, int))
        linear = None if quotient.linear is None else 2.0 * quotient.linear
        distance = prepared.mapping.distance
        is_formula = linear is None and not isinstance(distance, Dense | Sparse)
        flow = Sparse(csr_array(quotient.graph.tocoo(), dtype=np.int64))
        placing = QAPModel(
            flow,
            distance if is_formula else Dense(table[0].astype(np.int64)),
            linear,
            {k: k for k in pinned},
            self._too_tight(quotient.size),
        )
        return self._place(placing, meter, meter.now + 0.5 * (until - meter.now))[parts].astype(
            np.int32
        )

    def _on_any_machine(self, until: float, rng: np.random.Generator) -> np.ndarray:
        """The best of some cuts of a coarse level, each placed and refined."""
        search, meter, machine, began = (
            self._search,
            self._meter,
            self._prepared.machine,
            self._meter.now,
        )
        matcher = Matcher(search.backend, search.pace)
        levels = coarsen(self._prepared.tasks, machine.capacity, (), matcher, rng, _FINENESS)[0]
        evolution = Evolution(search, meter, levels[-1], machine, rng)
        count = int(np.clip((until - began) / (12 * evolution.least), 1, _MOST_CUTS))
        for left in range(count, 0, -1):
            goal = meter.now + (until - meter.now) / left
            evolution.cycle([self._cut_and_place(levels[-1], goal, rng)], 1, goal)
        return projected(levels, evolution.best)

    def do_pass(self, seconds: float) -> None:
        search, prepared, meter = self._search, self._prepared, self._meter
        if self._enumerate():
            return
        meter.counted = 0.0
        rng, machine, tasks = search.rng("pass", search.iteration), prepared.machine, prepared.tasks
        until, fresh_share = meter.now + seconds, 0.0
        if is_flat := len(prepared.tiers) == 1 and tasks.linear is None:
            machine = machine._replace(table=None, is_nested=False)
        evolution, best = Evolution(search, meter, tasks, machine, rng), search.best_solution()
        self._so_far = evolution.underway
        has_best = search.best_cost() < UNSOLVED
        if is_flat or (prepared.is_direct and machine.table is not None):
            fresh_share = 0.8 if prepared.is_direct else FRESH_SHARE
        elif prepared.tiers:
            polishing = _POLISHING * seconds
            if machine.table is None or polishing <= 2 * evolution.least:
                polishing = 0
            built = multisection(
                search,
                meter,
                tasks,
                prepared.capacity,
                prepared.tiers,
                until - polishing,
                rng,
                partial(setattr, self, "_so_far"),
            )
            self._record(built)
            self._so_far = evolution.underway
            if machine.table is None or until - meter.now < evolution.least:
                return
            evolution.adopt(built)
        else:
            built = self._on_any_machine(
                meter.now + _CUTTING * max(seconds - evolution.least, 0), rng
            )
            left = until - meter.now
            evolution.cycle(
                [built], 1, meter.now + (left / 2 if left > 6 * evolution.least else left)
            )
            self._record(evolution.best)
        if has_best and not fresh_share:
            evolution.adopt(prepared.mapped(best))
        elif has_best:  # a new start comes first, however short the pass
            evolution.cycle((), 1, meter.now + seconds / 8)
            evolution.adopt(prepared.mapped(best))
        evolution.evolve(until, fresh_share, lambda: self._record(evolution.best))
        self._record(evolution.best)

    def conclude(self) -> None:
        """Record the cycle that is under way. Failing that, fill the locations in order."""
        tasks, mapped = self._prepared.tasks, self._so_far()
        if mapped is None and self._search.best_cost() == UNSOLVED:
            mapped = in_order(tasks.size, self._prepared.capacity)
        if mapped is not None:
            self._record(np.where(tasks.pin < 0, mapped, tasks.pin))
