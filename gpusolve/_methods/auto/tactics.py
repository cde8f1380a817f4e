"""The ways in which ``auto`` makes good assignments, and each one's share of the work.

The shares depend on one measurement, the freezing range: the ratio of the temperatures at which
a facility makes one uphill move per sweep, and a tenth of one.

- Sharp: everything freezes at once, as in uniform data. Good assignments have nothing in common,
  so one unbroken tabu search does best.
- Gradual: as on a grid. The coarse layout settles first and leads to the fine one, so a slow
  annealing does best.
- Staged: groups freeze solid long before their members do, as with clusters or skewed flows. Only
  breeding and chains of swaps can rearrange them.
"""

from typing import NamedTuple

import numpy as np

SHARP, GRADUAL, STAGED = 2.0, 3.5, 7.0
K = dict(
    greed=0.7, hot=1.2, chot=1.0, styles=4, places=14, grow=1.0, cgrow=1.0, alow=0.04, host=0.07
)


class Tactic(NamedTuple):
    name: str
    start: str  # "child", "anywhere" or "walker"
    shares: tuple[float, float, float]  # where freezing is sharp, gradual and staged
    length: float = 0  # the least, in steps per facility
    growth: float = 0  # a turn lengthens to this part of its share of the work so far
    longest: float = np.inf

    def share(self, freezing_range: float) -> float:
        return float(
            np.interp(np.log(freezing_range), np.log([SHARP, GRADUAL, STAGED]), self.shares)
        )


TACTICS = (
    Tactic("descent", "child", (0.03, 0.05, 0.62)),
    Tactic("tabu", "child", (0.03, 0.10, 0.05), length=2, growth=0.01, longest=100),
    Tactic("walk", "walker", (0.85, 0.03, 0.01), length=20, growth=0.15, longest=2000),
    Tactic("anneal", "anywhere", (0.03, 0.72, 0.03), length=40, growth=1.5, longest=5000),
    Tactic("reheat", "child", (0.02, 0.06, 0.02), length=30, growth=0.05, longest=1000),
    Tactic("chains", "child", (0.02, 0.05, 0.25), length=0.5, growth=0.1, longest=100),
    Tactic("relaxation", "child", (0.02, 0.02, 0.02)),
)
