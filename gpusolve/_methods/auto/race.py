"""Engines on trial against each other.

Each round is three times as long as the last. An entrant that is behind, and not catching up, gets
only a glance. Turns are in counted seconds, or on the clock if a time limit ends the run; then the
leader gets all that is left after the first rounds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._engines.soft.bounds import overlap_bound
from gpusolve._engines.sparse.bounds import nearest_neighbour_bound
from gpusolve._methods.auto.choice import Entrant
from gpusolve._methods.base import ENDLESS, Driver, Method
from gpusolve._model.qap import QAPModel
from gpusolve._prepare.judged import Judged

_Whole: TypeAlias = Judged[QAPModel]
_ITERATION_SECONDS = 0.02  # of counted work
_GROWTH, _GLANCE = 3, 0.08
_FIRST_TURN = 0.04  # of a time limit, at most
_TRIAL = 0.3  # of a time limit, by which the rounds must be over


class _Contest:
    def __init__(self, search: Search[_Whole], field: Sequence[tuple[Method, Entrant]]) -> None:
        self._search, self._field, saved = search, field, search.saved_on_host
        self._openings = np.array([entrant.opening_seconds for _, entrant in field])
        self._drivers: dict[int, Driver] = {}
        self._seen: dict[int, int] = {}  # each one's own best cost, when it was last collected
        self._round = saved("race.round", np.array(0))
        self._iterations = saved("race.iterations", np.zeros(len(field), np.int64))
        self._spent = saved("race.spent", np.zeros(len(field)))
        self._allowed = saved("race.allowed", np.zeros(len(field)))  # so far, in all
        self._costs = saved("race.costs", np.full((2, len(field)), UNSOLVED))  # now; a round ago
        self._moves, self.work = saved("moves", np.array(0)), saved("race.work", np.array(0.0))
        self._made = saved("race.moves", np.zeros(len(field), np.int64))

    def _driver(self, index: int) -> Driver:
        if index not in self._drivers:
            search, (method, entrant) = self._search, self._field[index]
            driver = Driver(method, [entrant.problem], search.pace)
            lanes, initial = driver.useful_lanes(search.lanes), None
            if search.initial is not None and entrant.locations is None:
                initial = driver.prepared.encode(search.initial[:lanes].astype(np.int64))
            seed = search.key("entrant", index)
            driver.start(Search(search.backend, driver.prepared, search.pace, lanes, seed, initial))
            search.enclose(str(index), driver.search)
            driver.search.iteration = int(self._iterations[index])
            driver.find_bound(0)  # which lets it stop early
            self._drivers[index] = driver
        return self._drivers[index]

    def collect(self) -> None:
        for index, driver in self._drivers.items():
            inner, locations = driver.search, self._field[index][1].locations
            self._made[index] = inner.moves()[0]
            if (cost := inner.best_cost()) < self._seen.get(index, UNSOLVED):
                self._seen[index] = cost
                found = driver.prepared.decode(inner.best_solution()[None])
                found = found if locations is None else locations[found]
                costs = self._search.prepared.costs(found)
                self._costs[0, index] = costs[0]
                self._search.offer_each(found, costs)
        self._moves[...] = self._made.sum()

    def _plan_round(self) -> None:
        search, (now, before) = self._search, self._costs.astype(float)
        openings, is_new = self._openings, self._spent == 0
        length = min(openings.max(), _FIRST_TURN * search.deadline) * _GROWTH ** min(
            int(self._round), 20
        )
        is_close = now - now.min() <= 2 * (before - now)
        turns = length * np.where(is_close, np.where(before == UNSOLVED, 1 / _GROWTH, 1), _GLANCE)
        turns[now.argmin()] = length
        first_turns = np.minimum(np.maximum(openings, length), 3 * length)
        turns[is_new] = (first_turns * (openings <= 4 * length))[is_new]
        if (
            not turns[1:].any()
            and search.deadline < math.inf
            and 4 * _GROWTH * length < openings[1:].min(initial=np.inf)
        ):
            turns[0] = np.inf  # no rival could begin in time
        turns[0] = turns[0] or first_turns[0]
        is_alone = is_new.all() and openings[0] > _TRIAL * search.deadline
        if is_alone or search.pace.elapsed + turns.sum() > _TRIAL * search.deadline:
            turns = np.where(np.arange(len(turns)) == now.argmin(), search.deadline, 0)
        self._allowed[:], self._costs[1] = self._spent + turns, self._costs[0]
        self._round += 1

    def advance(self) -> None:
        """Do one iteration of the entrant whose turn it is."""
        search, pace = self._search, self._search.pace
        while not (waiting := np.flatnonzero(self._spent < self._allowed)).size:
            self._plan_round()
        index, is_timed = int(waiting[0]), search.deadline < math.inf
        driver, left = self._driver(index), self._allowed[index] - self._spent[index]
        began, counted = pace.elapsed, driver.iteration_seconds
        is_hurried = is_timed and self._allowed[index] < min(self._openings[index], search.deadline)
        driver.search.deadline = (
            min(began + left, search.deadline) if is_hurried else search.deadline
        )
        driver.step(1)
        self._iterations[index] += 1
        self.work += counted
        self._spent[index] += pace.elapsed - began if is_timed else counted
        if self._spent[index] >= self._allowed[index]:
            driver.conclude()
        self.collect()

    def adopt(self, assignment: np.ndarray) -> None:
        for index, driver in self._drivers.items():
            if self._field[index][1].locations is None:
                driver.adopt(assignment)

    def conclude(self) -> None:
        for driver in self._drivers.values():
            driver.conclude()
        self.collect()


@dataclass(frozen=True)
class Race(Method[QAPModel, _Whole, _Contest]):
    name = "race"
    _learns = True

    field: tuple[tuple[Method, Entrant], ...]

    def _prepare(self, problems: Sequence[QAPModel], pace: Pace) -> _Whole:
        return Judged(problems[0])

    def _lane_bytes(self, prepared: _Whole) -> int:
        sizes = [(each.engine, each.problem.shape[1]) for _, each in self.field]
        return sum(
            24 * size**2 if engine in ("auto", "softassign") else 1000 * size
            for engine, size in sizes
        )

    @property
    def _kernels(self) -> str:  # type: ignore[override]
        return " ".join(method._kernels for method, _ in self.field)

    def _default_lanes(self, prepared: _Whole, width: int) -> int:
        return min(width, 128)

    def _default_iterations(self, prepared: _Whole) -> int:
        seconds = max(prepared.size / 300, 1)
        return ENDLESS if seconds > 10 else round(seconds / _ITERATION_SECONDS)

    def _iteration_seconds(self, search: Search[_Whole]) -> float:
        return _ITERATION_SECONDS

    def _first_bound(self, search: Search[_Whole], seconds: float) -> int | None:
        is_matching = any(each.engine == "softassign" for _, each in self.field)
        bound = overlap_bound if is_matching else nearest_neighbour_bound
        return search.prepared.internal_bound(bound(search.prepared.problems[0]))

    def _start(self, search: Search[_Whole]) -> _Contest:
        return _Contest(search, self.field)

    def _step(self, search: Search[_Whole], state: _Contest, count: int) -> None:
        while state.work < (search.iteration + 1) * _ITERATION_SECONDS:
            state.advance()
            if search.bound is not None and search.best_cost() <= search.bound:
                break

    def _adopt(
        self, search: Search[_Whole], state: _Contest, solution: np.ndarray, cost: int
    ) -> None:
        search.offer(solution, cost)
        state.adopt(solution.astype(np.int64))

    def _collect(self, search: Search[_Whole], state: _Contest) -> None:
        state.collect()

    def _conclude(self, search: Search[_Whole], state: _Contest) -> None:
        state.conclude()
