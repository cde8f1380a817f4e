"""Branch and bound, from ``auto``'s answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._methods.auto import Auto
from gpusolve._methods.auto.breeder import Breeder
from gpusolve._methods.auto.dense import State
from gpusolve._methods.base import ENDLESS, Method
from gpusolve._model.qap import QAPModel

_MOST_LOCATIONS = 500
_OPENING = 16  # iterations that only search
_LATER_SEARCH = 8  # after t more, the search has had this many times the root of t


@dataclass(frozen=True)
class Exact(Auto):
    """The method "exact": branch and bound on Gilmore-Lawler bounds, until the answer is proved.

    Proofs take seconds up to about 16 facilities, and much longer from about 20 unless the flows
    are sparse. Stopped early, it returns the best assignment found and a true bound. The first 16
    iterations are those of "auto", and each later one is some milliseconds of branching. It has no
    parameters.

    Raises
    ------
    ValueError
        From ``solve``, if the problem has over 500 locations, without those that are fixed or
        are shown not to be needed.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("grid", 12, seed=0)
    >>> result = gpusolve.solve(problem, gpusolve.Exact())
    >>> result.optimal, result.lower_bound == result.cost
    (True, True)
    """

    name = "exact"
    _solves = (QAPModel,)

    def _engine(self, problem: QAPModel, name: str | None = None) -> Method:
        return self

    def _prepare(self, problems: Sequence[QAPModel], pace: Pace) -> PreparedDense:
        free = problems[0].shape[1] - len(problems[0].fixed)
        if free > _MOST_LOCATIONS:
            raise ValueError(
                f"method 'exact' takes at most {_MOST_LOCATIONS} free locations, and this problem "
                f"has {free:,}. Use 'auto'"
            )
        return super()._prepare(problems, pace)

    def _default_iterations(self, prepared: PreparedDense) -> int:
        return ENDLESS >> 8  # a proof or the default time ends the run

    def _first_bound(self, search: Search[PreparedDense], seconds: float) -> int | None:
        # On rounded data, meeting a first bound would end the run without a proof.
        return None if search.prepared.error else super()._first_bound(search, seconds)

    def _search_and_prove(
        self, search: Search[PreparedDense], breeder: Breeder, state: State
    ) -> None:
        later = search.iteration + 1 - _OPENING
        breeder.work_until(_OPENING + (_LATER_SEARCH * math.sqrt(later) if later > 0 else later))
        if later > 0 and not state.proof.is_finished:
            state.proof.advance()
