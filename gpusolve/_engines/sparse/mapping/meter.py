"""What a pass has spent."""

import math

from gpusolve._engines.search import AnySearch


class Meter:
    """Seconds on the clock if a time limit ends the run, and otherwise counted ones."""

    def __init__(self, search: AnySearch) -> None:
        self._search, self.counted, self.moves = search, 0.0, 0
        self.visit_seconds = 4e-9  # per edge of a facility that is listed at the start of a level

    @property
    def is_timed(self) -> bool:
        return self._search.deadline < math.inf

    @property
    def now(self) -> float:
        return self._search.pace.elapsed if self.is_timed else self.counted
