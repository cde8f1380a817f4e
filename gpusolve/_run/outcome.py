"""What a run has found so far, in the user's terms."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.pace import Pace, Stop
from gpusolve._engines.search import AnySearch
from gpusolve._model.base import Cost, Model, NoAssignmentError
from gpusolve._model.precision import Error, meets
from gpusolve._presolve.form import NormalForm
from gpusolve._result import Result
from gpusolve._run.options import Start


class Outcome:
    def __init__(self, problems: Sequence[Model], initial: Start | None) -> None:
        self.problems = problems
        self.forms = [NormalForm(problem, problem) for problem in problems]
        initial = initial.assignment if isinstance(initial, Result) else initial
        self.starts = None if initial is None else problems[0].starts(initial)
        if self.starts is not None and not len(self.starts):
            raise ValueError("initial holds no assignment")
        self.history: list[tuple[float, Cost]] = []
        self.cost = UNSOLVED  # internal; only followed for a single problem
        self.closed_at: Cost | None = None  # the bound, once the search has met its own
        self._sign = -1 if problems[0].maximize else 1
        self._resumed: tuple[int, np.ndarray] | None = None
        self._assignment: np.ndarray | None = None
        self._true_cost: Cost | None = None

    def resume(self, search: AnySearch, history: list[Any], best: np.ndarray) -> None:
        self.history = [(seconds, cost) for seconds, cost in history]
        self.cost = int(search.prepared.costs(best[None])[0]) if history else UNSOLVED
        self._resumed = self.cost, best

    def observe(self, search: AnySearch, seconds: float) -> None:
        if len(self.problems) == 1 and (cost := search.best_cost()) < self.cost:
            self.cost, self._assignment, self._true_cost = cost, None, None
            if cost < search.prepared.feasible_below:
                self._note(search, seconds)

    def _note(self, search: AnySearch, seconds: float) -> None:
        form = self.forms[0]
        cost = form.user_cost(search.prepared.user_cost(self.cost))
        if math.isinf(form.error.width) or search.prepared.is_approximate:
            cost = form.problem.costs(self.assignment(search)[None])[0].item()
        if not self.history or self._sign * cost <= self._sign * self.history[-1][1]:
            self.history.append((seconds, cost))

    def _decoded(self, search: AnySearch, solutions: np.ndarray, index: int = 0) -> np.ndarray:
        return self.forms[index].lift(search.prepared.decode(solutions, index))

    def _rounding(self, search: AnySearch) -> Error:
        """The engine's own error, in the user's units."""
        return search.prepared.error.times(self.forms[0].scale)

    def solution(self, search: AnySearch) -> np.ndarray:
        if self._resumed and self._resumed[0] < search.best_cost():
            return self._resumed[1]
        return search.best_solution()

    def assignment(self, search: AnySearch) -> np.ndarray:
        if self._assignment is None:
            self._assignment = self._decoded(search, self.solution(search)[None])[0]
            self._assignment.flags.writeable = False
        return self._assignment

    def true_cost(self, search: AnySearch) -> Cost:
        """Of ``assignment``. For floats, the history has only the search's rounded figure."""
        problem = self.problems[0]
        if problem.integral:
            return self.history[-1][1]
        if self._true_cost is None:
            self._true_cost = problem.costs(self.assignment(search)[None])[0].item()
        return self._true_cost

    def best_of(self, search: AnySearch, index: int) -> tuple[np.ndarray, Cost]:
        """The best assignment so far of one problem of a stack, and its cost."""
        batch = self._decoded(search, search.best_solution_of(index)[None], index)
        return batch[0], self.problems[index].costs(batch)[0].item()

    def is_optimal(self, search: AnySearch) -> bool:
        """Whether the bound is met, so that searching on is useless."""
        if search.bound is None:
            return False
        return search.bound >= min(search.best_cost(), search.prepared.feasible_below)

    def reaches(self, search: AnySearch, target: float) -> bool:
        self.observe(search, search.pace.elapsed)
        if not self.history or search.best_cost() > self.cost:
            return False
        cost = self.history[-1][1]
        error = self.forms[0].error + self._rounding(search)
        is_close = abs(cost - target) <= error.width + 1e-12 * abs(cost)
        if is_close and not self.problems[0].integral:
            cost = self.problems[0].costs(self.assignment(search)[None])[0]
            return bool(self._sign * (cost - target) <= 1e-14 * abs(cost))
        return bool(self._sign * cost <= self._sign * target)

    def results(
        self, search: AnySearch | None, pace: Pace, lanes: int, **facts: Any
    ) -> list[Result]:
        if not self.problems[0].has_assignment:
            self._settle_assignment(search, facts["stop_reason"] != "interrupted")
        if search is None:
            return [self._unsearched(problem, pace, lanes, facts) for problem in self.problems]
        self.observe(search, pace.elapsed)
        try:
            for walkers in search.walkers:
                search.keep(walkers)
        except Stop:  # the call ended while that kernel was compiled
            if len(self.problems) == 1:
                search.offer(search.best_solution(), search.best_cost())
        if self._resumed and self._resumed[0] < search.best_cost():
            search.offer(self._resumed[1], self._resumed[0])
        count = len(self.problems)
        costs = search.backend.download(search.record.cost).reshape(count, -1)
        solutions = search.backend.download(search.record.assignment).reshape(*costs.shape, -1)
        found = [
            self._lanes(search, index, costs[index], solutions[index]) for index in range(count)
        ]
        runtime, moves = pace.elapsed, search.moves().tolist()
        results = []
        for problem, (assignment, cost, batch_costs), made in zip(
            self.problems, found, moves, strict=True
        ):
            bound, proved = self._bound(search, cost)
            results.append(
                self._result(
                    problem,
                    assignment,
                    cost,
                    bound,
                    proved,
                    runtime,
                    batch_costs=batch_costs,
                    iterations=search.iteration,
                    moves=made,
                    **facts,
                )
            )
        return results

    def _settle_assignment(self, search: AnySearch | None, may_search: bool) -> None:
        """The problem had none at hand. Lanes that have found none get one that fits."""
        found = None if self.starts is None else self.starts[0]
        if search is not None and search.best_cost() < UNSOLVED:
            found = self._decoded(search, search.best_solution()[None])[0]
        self.problems = [self.problems[0].with_assignment(found, may_search)]
        if search is not None:
            costs = search.backend.download(search.record.cost)
            solutions = search.backend.download(search.record.assignment)
            solution = search.prepared.encode(self.problems[0].any_assignment[None])
            is_empty = costs == UNSOLVED
            solutions[is_empty], costs[is_empty] = solution, search.prepared.costs(solution)
            search.backend.write(search.record.cost, costs)
            search.backend.write(search.record.assignment, solutions)

    def _lanes(
        self, search: AnySearch, index: int, costs: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, Cost, np.ndarray]:
        """The best assignment, its cost, and the cost of every lane."""
        problem, prepared, form = self.problems[index], search.prepared, self.forms[index]
        if len(self.problems) == 1 and problem.integral and costs.max() < prepared.feasible_below:
            best = self._decoded(search, solutions[costs.argmin()][None])[0]
            batch_costs = np.array([form.user_cost(prepared.user_cost(int(c))) for c in costs])
            lane = costs.argmin()
        else:
            if costs.min() == UNSOLVED:
                solutions = solutions[:1]  # no lane has started, so all hold the same
            batch = self._decoded(search, solutions, index)
            batch_costs = np.resize(problem.costs(batch), len(costs))
            lane = np.lexsort((costs, self._sign * batch_costs))[0]  # a huge constant makes ties
            best = batch[lane]
        # What was at hand competes: rounding may have hidden that a start is better.
        rivals = np.array(
            [best, problem.input_order, *(() if self.starts is None else self.starts)]
        )
        prices = problem.costs(rivals)
        if self.starts is not None:
            worse = self._sign * batch_costs > self._sign * prices[2:]
            batch_costs = np.where(worse, prices[2:], batch_costs)
        winner = (self._sign * prices).argmin()
        batch_costs[lane] = prices[winner]
        return rivals[winner], prices[winner].item(), batch_costs

    def _bound(self, search: AnySearch, cost: Cost) -> tuple[Cost | None, bool]:
        prepared = search.prepared
        if search.bound is None:
            return None, False
        if search.bound >= prepared.feasible_below:
            raise NoAssignmentError("no assignment exists: each one uses a forbidden triplet")
        if self.is_optimal(search):
            self.closed_at = self._closing_bound(search, cost)
            if meets(cost, self.closed_at):
                return cost, True
        return self.bound(search, cost), False

    def _closing_bound(self, search: AnySearch, cost: Cost) -> Cost:
        """What a finished search shows of the user's problem, given the errors on the way."""
        form = self.forms[0]
        error = form.error
        if math.isinf(error.width):
            # Capping can move some costs by any amount, so this answer's change is measured.
            answer = search.prepared.decode(search.best_solution()[None])
            restated = form.user_cost(form.model.costs(answer)[0].item())
            bound = error.widened(restated, form.problem.maximize)
        else:
            # The answer may look better than it is, and the optimum worse.
            bound = cost - self._sign * error.width if error else cost
        if not search.is_truly_optimal and (rounding := self._rounding(search)):
            bound -= self._sign * rounding.width
        return self._never_past(bound, cost)

    def bound(self, search: AnySearch, cost: Cost) -> Cost | None:
        """In the user's terms; None if the errors leave none."""
        if search.bound is None:
            return None
        bound = self.forms[0].user_bound(search.prepared.user_bound(search.bound))
        return None if math.isinf(bound) else self._never_past(bound, cost)

    def _never_past(self, bound: Cost, cost: Cost) -> Cost:
        return self._sign * min(self._sign * bound, self._sign * cost)

    def _unsearched(self, problem: Model, pace: Pace, lanes: int, facts: dict[str, Any]) -> Result:
        batch = problem.input_order[None] if self.starts is None else self.starts
        costs = problem.costs(batch)
        lane = (self._sign * costs).argmin()
        cost, proved = costs[lane].item(), problem.has_no_choice
        return self._result(
            problem,
            batch[lane].copy(),
            cost,
            cost if proved else None,
            proved,
            pace.elapsed,
            batch_costs=np.resize(costs, lanes),
            iterations=0,
            moves=0,
            **facts,
        )

    def _result(
        self,
        problem: Model,
        assignment: np.ndarray,
        cost: Cost,
        bound: Cost | None,
        proved: bool,
        runtime: float,
        **facts: Any,
    ) -> Result:
        if abs(cost) == np.inf:
            raise NoAssignmentError(
                "no assignment without a forbidden triplet was found; there may be none. "
                "Allow more time, or use method='auto', which can prove it"
            )
        # The history ends on the recomputed cost, which rounding may set apart from the last one.
        history = [
            entry for entry in self.history[:-1] if self._sign * entry[1] > self._sign * cost
        ]
        history.append((self.history[-1][0] if self.history else runtime, cost))
        if facts["stop_reason"] == "optimal" and not proved:
            facts["stop_reason"] = "converged"
        return Result(
            assignment=assignment,
            cost=cost,
            lower_bound=bound if proved or not problem.maximize else None,
            upper_bound=bound if problem.maximize else None,
            optimal=proved,
            history=history,
            runtime=runtime,
            facilities=problem.facilities,
            locations=problem.locations,
            **facts,
        )
