"""Sharing the work among tactics by what they have lately earned. All of it is saved state."""

import numpy as np

from gpusolve._engines.search import AnySearch

# The extra share of the tactic that pays best. With more, quick gains crowd out slow, deep ones.
_GREED = 0.7
_MEMORY = 0.7  # what is left of a tactic's record after its next turn


class Scheduler:
    """Fair queueing: each tactic has a base share of the work, and more while it pays off."""

    def __init__(self, search: AnySearch, prices: list[float]) -> None:
        """``prices`` are guesses of each shortest turn's work; infinity rules a tactic out."""
        self.prices = np.array(prices)
        self._served = search.saved_on_host("tactics.served", np.zeros(len(prices)))
        self._record = search.saved_on_host("tactics.yields", np.zeros((2, len(prices))))

    def _shares(self, base: np.ndarray) -> np.ndarray:
        is_running = np.isfinite(self._served + self.prices)
        rates = is_running * self._record[0] / (self._record[1] + 1e-9)
        return base + (_GREED * (rates / rates.max()) ** 2 if rates.any() else 0)

    def next_turn(self, base: np.ndarray) -> tuple[int, float]:
        """The tactic that a short turn would put least ahead, and its part of all the work."""
        shares = self._shares(base)
        due = self._served + self.prices / shares
        return int(due.argmin()), float(shares[due.argmin()] / shares[np.isfinite(due)].sum())

    def credit(self, tactic: int, base: np.ndarray, earned: float, work: float) -> None:
        self._served[tactic] += work / self._shares(base)[tactic]
        self._record[:, tactic] = _MEMORY * self._record[:, tactic] + (earned, work)

    def retire(self, tactic: int) -> None:
        self._served[tactic] = np.inf


def reward(costs: np.ndarray, ranks: np.ndarray, elders: np.ndarray) -> float:
    """How far the admitted children beat the elders' best quarter, in units of their range."""
    lead = (float(elders[len(elders) // 4]) - costs) / (float(elders[-1] - elders[0]) + 1)
    return float(((ranks >= 0) * (lead.clip(0, 3) + 0.02 / (2 + ranks))).sum())
