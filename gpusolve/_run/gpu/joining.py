"""Which companion a run gets, if any."""

from typing import TYPE_CHECKING

from gpusolve._run.gpu.companion import Companion, may_join
from gpusolve._run.gpu.island import Island
from gpusolve._run.gpu.twin import LANES_PER_CORE, Twin

if TYPE_CHECKING:
    from gpusolve._run.loop import Run


def companion_for(run: "Run", setup_seconds: float) -> Companion | None:
    assert run.search is not None
    options, left = run.options, run.budget.seconds - run.pace.elapsed
    if not run.driver.suits_gpu or not may_join(left, setup_seconds):
        return None
    is_wide = run.search.lanes > LANES_PER_CORE * run.backend.width
    if options.is_counted or options.batch_size or len(run.outcome.problems) > 1:
        return Twin(run, setup_seconds) if is_wide else None
    # The lanes of a checkpoint that a GPU wrote are best left to one.
    return (Twin if is_wide and run.has_given_lanes else Island)(run, setup_seconds)
