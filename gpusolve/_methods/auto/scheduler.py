"""Sharing the work among tactics by what they have lately earned. All of it is saved state."""

from typing import Any

import numpy as np

from gpusolve._engines.search import Search
from gpusolve._methods.auto.tactics import K

_MEMORY = 0.7  # what is left of a tactic's record after its next turn


class Scheduler:
    """Fair queueing: each tactic has a share of the work, and a larger one while it pays off."""

    def __init__(self, search: Search[Any], tactics: int) -> None:
        self._served = search.saved_on_host("tactics.served", np.zeros(tactics))
        self._record = search.saved_on_host("tactics.yields", np.zeros((2, tactics)))

    def shares(self, base: np.ndarray) -> np.ndarray:
        rates = self._record[0] / (self._record[1] + 1e-9)
        return base + (K["greed"] * (rates / rates.max()) ** 2 if rates.any() else 0)

    def next_turn(self, shares: np.ndarray, prices: np.ndarray) -> int:
        """The tactic that would be least ahead of its share, after its shortest turn."""
        return int((self._served + prices / shares).argmin())

    def credit(self, tactic: int, share: float, reward: float, work: float) -> None:
        self._served[tactic] += work / share
        self._record[:, tactic] = _MEMORY * self._record[:, tactic] + (reward, work)


def reward(costs: np.ndarray, ranks: np.ndarray, elders: np.ndarray) -> float:
    """How far the admitted children beat the elders' best quarter, in units of their range."""
    lead = (float(elders[len(elders) // 4]) - costs) / (float(elders[-1] - elders[0]) + 1)
    return float(((ranks >= 0) * (lead.clip(0, 3) + 0.02 / (2 + ranks))).sum())
