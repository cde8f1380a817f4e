"""When ``auto`` gives a population up, and what it starts the next one from.

An era is the life of one population. Three scouting eras start from nothing and end as soon as they
have settled in a funnel. Their champions then meet in a final, which is searched to the end.
"""

import numpy as np

from gpusolve._engines.dense.population import Population
from gpusolve._engines.search import Search
from gpusolve._prepare.qap import PreparedQAP

_MOST_PLACES, _APART = 128, 0.1
_LEADERS = 4  # the population is making headway while newcomers reach this many top ranks
_ROUND = 4  # eras, the last of them a final
_CHAMPIONS, _HALL_PLACES = 3, 16
_SETTLED = 0.02  # of the spread of costs that the population began with
_HOPELESS = 5  # spreads behind the best champion


class Eras:
    def __init__(self, search: Search[PreparedQAP], places: int, least_patience: float) -> None:
        """Patience, like all work here, is counted per lane."""
        self.population = Population(search, _MOST_PLACES)
        self._hall = Population(search, _HALL_PLACES, "hall")
        self._least_patience = least_patience

        def saved(name: str, value: float) -> np.ndarray:
            return search.saved_on_host(f"era.{name}", np.array(value))

        self._places = saved("places", min(max(places, search.lanes // 4), _MOST_PLACES))
        self._number, self._first_spread = saved("number", 0), saved("first_spread", 0.0)
        self._born, self._born_at_best = saved("born", 0), saved("born_at_best", 0)
        self._began_at, self._led_at = saved("began_at", 0.0), saved("led_at", 0.0)
        self.is_polishing = saved("is_polishing", False)  # a final has settled

    @property
    def is_filling(self) -> bool:
        return bool(self._born < self._places)

    @property
    def born(self) -> int:
        return int(self._born)

    @property
    def _is_final(self) -> bool:
        return bool(self._number % _ROUND == _ROUND - 1)

    def admit(self, assignments: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return self.population.admit(assignments, costs, int(self._places), _APART)

    def review(self, ranks: np.ndarray, work: float) -> None:
        """Note the ranks at which a generation entered, and end the era if it is spent."""
        self._born += len(ranks)
        if (ranks == 0).any():
            self._born_at_best[...] = self._born
        if ((ranks >= 0) & (ranks < _LEADERS)).any():
            self._led_at[...] = work
        costs = self.population.costs
        spread = float(costs[len(self.population) // 2]) - float(costs[0])
        if not self._first_spread and not self.is_filling:
            self._first_spread[...] = spread
        if self._born <= 10 * self._places:
            return
        is_quiet = self._born - self._born_at_best >= 3 * self._places
        is_settled = is_quiet and spread < _SETTLED * self._first_spread
        is_hopeless = float(costs[0]) - float(self._hall.costs[0]) > _HOPELESS * spread
        patience = (self._led_at - self._began_at) / 2 + self._least_patience
        self.is_polishing |= is_settled and self._is_final
        if is_hopeless or (is_settled and not self._is_final):
            self._begin(work, growth=1.05)
        elif work - self._led_at > patience / (1 + self._is_final):
            self._begin(work, growth=1.2)

    def _begin(self, work: float, growth: float) -> None:
        population, hall = self.population, self._hall
        champions = population.members[:_CHAMPIONS], population.costs[:_CHAMPIONS]
        hall.admit(*champions, _HALL_PLACES, _APART)
        population.clear()
        self._number += 1
        self._places[...] = min(round(growth * int(self._places)), _MOST_PLACES)
        self._began_at[...] = self._led_at[...] = work
        self._born[...] = self._born_at_best[...] = self._places * self._is_final
        self.is_polishing[...] = False
        if self._is_final:
            self.admit(hall.members, hall.costs)
        else:
            self._first_spread[...] = 0
