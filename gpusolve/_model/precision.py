"""The one rule for precision.

Each step that changes a problem states an ``Error``: the most that it can move a cost, in the
user's units and in each direction. A bound is widened by the sum of those errors. An answer is
optimal only if its recomputed cost meets that bound. Where the errors are too great for that, a
small problem is searched again on the user's own data, and a larger one gets a warning.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

from gpusolve._model.checks import warn_user

PROVED = 1e-9  # of a float cost: it meets a bound that is this close
SHARP = 1e-13  # likewise, if searching again on the user's data is affordable
HIDDEN = 1e-6  # of a cost: a greater error hides differences that may matter


@dataclass(frozen=True)
class Error:
    """How far a changed problem's cost can lie below the true one, and how far above it."""

    below: float = 0.0
    above: float = 0.0

    @classmethod
    def either_way(cls, amount: float) -> "Error":
        return cls(amount, amount)

    def __add__(self, other: "Error") -> "Error":
        return Error(self.below + other.below, self.above + other.above)

    def __bool__(self) -> bool:
        return self.width > 0

    @property
    def width(self) -> float:
        """The greatest difference between two costs that the change can hide."""
        return self.below + self.above

    def times(self, unit: Fraction) -> "Error":
        """The same error where each of its units is worth ``unit``, which may be negative."""
        below, above = (
            each if each in (0, math.inf) else float(abs(unit) * Fraction(each))
            for each in (self.below, self.above)
        )
        return Error(below, above) if unit > 0 else Error(above, below)

    def widened(self, bound: float, maximize: bool) -> float:
        """A bound on the changed problem's optimum, as one on the true optimum."""
        if not self:
            return bound  # which keeps an integer exact
        return bound + self.below if maximize else bound - self.above


def meets(cost: float, bound: float, share: float = PROVED) -> bool:
    """Integers must be equal."""
    if isinstance(cost, int):
        return cost == bound
    return abs(cost - bound) <= share * abs(cost)


def warn_of_lost_values() -> None:
    warn_user(
        "the data spans so many orders of magnitude that its small values are lost beside the "
        "great ones, and the answer may ignore them. State prohibitions with forbidden or fixed "
        "instead, or lower the great values",
        RuntimeWarning,
    )
