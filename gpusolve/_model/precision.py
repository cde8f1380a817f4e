"""The one rule for precision.

Each step that changes a problem states the most that it can move a cost, in the user's units. A
bound is widened by the sum of those errors. An answer is optimal only if its recomputed cost meets
that bound. Where the errors are too great for that, a small problem is searched again on the
user's own data, and a larger one gets a warning.
"""

import warnings

PROVED = 1e-9  # of a float cost: it meets a bound that is this close
SHARP = 1e-13  # likewise, if searching again on the user's data is affordable
HIDDEN = 1e-6  # of a cost: a greater error hides differences that may matter


def meets(cost: float, bound: float, share: float = PROVED) -> bool:
    """Integers must be equal."""
    if isinstance(cost, int):
        return cost == bound
    return abs(cost - bound) <= share * abs(cost)


def warn_of_lost_values(stacklevel: int) -> None:
    warnings.warn(
        "the data spans so many orders of magnitude that its small values are lost beside the "
        "great ones, and the answer may ignore them. State prohibitions with forbidden or fixed "
        "instead",
        RuntimeWarning,
        stacklevel=stacklevel + 1,
    )
