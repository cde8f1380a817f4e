"""Sharing effort among alternatives by what they have lately earned. All of it is saved state."""

from typing import Any

import numpy as np

from gpusolve._engines.search import Search

_GREED = 12.0  # the extra share of the tactic that pays best
_MEMORY = 0.7  # what is left of a tactic's record after its next turn
_STYLE_HALF_LIFE = 200  # children
_STYLE_FLOOR = 0.15


def _payoffs(rewards: np.ndarray, spent: np.ndarray) -> np.ndarray:
    """From 0 to 1, for the best rate of reward."""
    rates = rewards / (spent + 1e-9)
    return (rates / rates.max()) ** 2 if rates.any() else rates


class Scheduler:
    """Fair queueing: each tactic has a share of the work, and a larger one while it pays off."""

    def __init__(self, search: Search[Any], shares: list[float], prices: list[float]) -> None:
        """``prices`` are first guesses of a turn's work; infinity rules a tactic out."""
        self._base = np.array(shares)
        self._price = search.saved_on_host("price", np.array(prices, float))
        self._served = search.saved_on_host("served", np.zeros(len(shares)))
        self._record = search.saved_on_host("yields", np.zeros((2, len(shares))))

    def _shares(self) -> np.ndarray:
        return self._base + _GREED * _payoffs(*self._record)

    def next_turn(self) -> int:
        return int((self._served + self._price / self._shares()).argmin())

    def is_untried(self, tactic: int) -> bool:
        return not self._served[tactic]

    def credit(self, tactic: int, reward: float, work: float) -> None:
        self._price[tactic] = work
        self._served[tactic] += work / self._shares()[tactic]
        self._record[:, tactic] = _MEMORY * self._record[:, tactic] + (reward, work)


class Lottery:
    """Draws options of equal cost, favouring those that pay off."""

    def __init__(self, search: Search[Any], options: int) -> None:
        self._record = search.saved_on_host("lottery", np.ones((2, options)))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        odds = _STYLE_FLOOR + _payoffs(*self._record)
        return np.searchsorted(odds.cumsum()[:-1], rng.random(count) * odds.sum())

    def credit(self, drawn: np.ndarray, rewards: np.ndarray) -> None:
        options = self._record.shape[1]
        self._record *= 0.5 ** (len(drawn) / _STYLE_HALF_LIFE)
        self._record += [np.bincount(drawn, weights, options) for weights in (rewards, None)]
