"""The ways in which ``auto`` makes good assignments, and each one's share of the work.

The shares follow one measurement, the freezing range: the temperature at which a facility makes
one uphill move per sweep, over that at which it makes a tenth of one.

- Sharp: everything freezes at once, as in uniform data. Good assignments have nothing in common,
  so one unbroken tabu search does best.
- Gradual, as on a grid: the coarse layout settles first and leads to the fine one, so a slow
  annealing does best.
- Staged, as with clusters or skewed flows: groups freeze solid long before their members do, and
  only breeding and chains of swaps can rearrange them.
"""

from typing import NamedTuple

import numpy as np

FREEZING_RANGES = 2.0, 3.5, 7.0  # sharp, gradual and staged; shares are interpolated between them


class Tactic(NamedTuple):
    name: str
    start: str  # "child", "anywhere", "walker" or "guess"
    shares: tuple[float, float, float]
    hurried: tuple[float, float] = 0, 0  # with no time to measure: for even and for skewed data
    shortest: float = 0  # moves, visits or chains per facility
    growth: float = 0  # a turn lengthens to this part of the tactic's share of the work so far
    longest: float = 0
    shaped: float = 0  # the share when the large engine has found the global shape

    def share(self, freezing_range: float) -> float:
        return float(np.interp(np.log(freezing_range), np.log(FREEZING_RANGES), self.shares))


DESCENT = Tactic("descent", "child", (0.03, 0.05, 0.62), (0.03, 0.7), shaped=0.3)
TACTICS = (
    DESCENT,
    Tactic(
        "tabu",
        "child",
        (0.04, 0.14, 0.06),
        (0.1, 0.3),
        shortest=2,
        growth=0.01,
        longest=100,
        shaped=0.1,
    ),
    Tactic("walk", "walker", (0.85, 0.03, 0.01), (0.87, 0), shortest=10, growth=0.15, longest=2000),
    Tactic("anneal", "anywhere", (0.03, 0.72, 0.03), shortest=40, growth=1.5, longest=5000),
    Tactic(
        "chains", "child", (0.02, 0.05, 0.25), shortest=0.5, growth=0.1, longest=100, shaped=0.6
    ),
    Tactic("relaxation", "child", (0.02, 0.02, 0.02)),
    Tactic("guess", "guess", (0.5, 0.5, 0.5), (0.5, 0.5)),  # once only
)
