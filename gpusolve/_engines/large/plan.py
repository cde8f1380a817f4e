"""The stages of a pass, for a given amount of work.

Work is counted for one lane, in rough seconds of one CPU core. The numbers here were tuned on the
families of ``benchmarks/large.py`` at n = 256 to 4,096, and on its real data.
"""

import math
from typing import NamedTuple

from gpusolve._engines.large.prepared import PreparedLarge
from gpusolve._engines.large.protocol import GROUP

_GROWTH = 3.0  # of the free locations from one level to the next, at most
_MOST_STARTS, _STARTS_TIMES_SIZE = 512, 1 << 16
_STARTS_SHARE = 0.65  # of a pass, for choosing among starts
# One start in so many goes on to a final, which has this share of the rest of the pass.
_FINAL_SIEVE, _FINAL_SHARE = 3, 0.35
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_POWER = 8, 20, 0.4  # for one start on one level
_SECOND_PASS, _LATER_PASS = 10, 4  # times the work of the one before
_MOST_FILLING = 0.3  # of a pass, for it to afford a field
_QUENCH, _QUENCH_ROUNDS = 0.04, 3  # a stage's last share, or last rounds, make no uphill moves


class Cooling(NamedTuple):
    """From ``hot`` to ``cold``, with this many sweeps in each subproblem.

    If it ``is_steered``, those are uphill moves per visit. Data with a shape has many facilities
    that are nearly alike, whose swaps would swamp such a count. There they are temperatures, as
    shares of the number of facilities times the deviations of the flows and of the distances.
    """

    hot: float
    cold: float
    sweeps: int
    is_steered: bool = True


MELTING = Cooling(0.55, 0.06, 8)  # forgets the start
WARMING = Cooling(0.15, 0.02, 4)  # does not
WITHOUT_GEOMETRY = Cooling(0.03, 0.003, 2)
DESCENT = Cooling(0, 0, 2)
FORMING = Cooling(0.1, 0.005, 2, is_steered=False)  # finds a global shape
FITTING = Cooling(0.06, 0.003, 2, is_steered=False)  # bends one to fit a finer sample
REFINING = Cooling(0.02, 0.0003, 2, is_steered=False)
FINISHING = Cooling(0.01, 0.0002, 2, is_steered=False)


class Stage(NamedTuple):
    level: int
    start: str  # "anywhere", "previous" for the best of the last stage, or "record"
    lanes: int
    work: float
    cooling: Cooling
    widest: float  # the patch that the first groups are drawn from; the last is ``narrowest``
    narrowest: float = GROUP
    kind: str = "groups"  # or "delayed", or "reassign"

    def heat(self, progress: float, one_round: float) -> float:
        """In the cooling's terms, or 0 for a quench. ``one_round`` is its share of the stage."""
        hot, cold, end = *self.cooling[:2], 1 - min(max(_QUENCH, _QUENCH_ROUNDS * one_round), 0.5)
        return 0.0 if not hot or progress >= end else hot * (cold / hot) ** (progress / end)

    def patch(self, progress: float) -> float:
        return self.widest * (self.narrowest / self.widest) ** progress


def level_sizes(prepared: PreparedLarge) -> list[int]:
    """From the coarsest to the whole problem."""
    groups = (prepared.places - prepared.held) / GROUP
    if not prepared.has_shape or groups < 2:
        return [prepared.places]
    steps = math.ceil(math.log(groups, _GROWTH))
    counts = {round(groups ** (step / steps)) for step in range(steps)}
    return [*(prepared.held + GROUP * each for each in sorted(counts)), prepared.places]


def layouts_for(prepared: PreparedLarge, workers: int) -> int:
    """As many as give each worker a group on the finest level."""
    return -(-workers // -(-(prepared.places - prepared.held) // GROUP))


def capacities(sizes: list[int], lanes: int) -> list[int]:
    """The most layouts on each level."""
    if len(sizes) == 1:
        return [lanes]
    return [max(lanes, min(_MOST_STARTS, _STARTS_TIMES_SIZE // size)) for size in sizes]


def round_work(prepared: PreparedLarge, size: int, sweeps: int) -> float:
    free = size - prepared.held
    return 1e-9 * free * (prepared.terms * (2.0 * size + 400) + 350 * sweeps)


def swap_work(prepared: PreparedLarge) -> float:
    """Of updating a field for one swap, or of filling one facility in."""
    return 2.1e-11 * prepared.terms * prepared.places**2


def scan_work(prepared: PreparedLarge) -> float:
    return 1e-4 + 1.5e-9 * prepared.places**2


def reassignment_work(prepared: PreparedLarge) -> float:
    return 1e-3 + prepared.places * swap_work(prepared) + 6e-11 * prepared.places**3


def _starting_stages(prepared: PreparedLarge, work: float, lanes: int) -> list[Stage]:
    """One for each level. More work buys both more starts and slower cooling."""
    sizes, stages, most = level_sizes(prepared), [], _MOST_STARTS
    for level, (size, capacity) in enumerate(zip(sizes, capacities(sizes, lanes), strict=True)):
        cooling = FITTING if level else FORMING
        one_round = round_work(prepared, size, cooling.sweeps)
        affordable = work / len(sizes) / one_round
        rounds = max(_FEWEST_ROUNDS, affordable**_ROUNDS_POWER)
        count = min(max(1, int(affordable / rounds)) * lanes, max(most, lanes), capacity)
        rounds = min(max(rounds, affordable * lanes / count), _MOST_ROUNDS)
        start, narrowest = "previous" if level else "anywhere", _narrowest(prepared, size)
        stages.append(Stage(level, start, count, rounds * one_round, cooling, size, narrowest))
        most = count // 2
    return stages


def _narrowest(prepared: PreparedLarge, size: int) -> int:
    return GROUP if prepared.suits_patches else size


def _main_stage(prepared: PreparedLarge, work: float, lanes: int, is_polish: bool) -> Stage:
    size, finest = prepared.places, len(level_sizes(prepared)) - 1
    if not prepared.suits_patches:
        if size * swap_work(prepared) < _MOST_FILLING * work:
            return Stage(finest, "record", 1, work, WITHOUT_GEOMETRY, size, size, "delayed")
        return Stage(finest, "record", lanes, work, WITHOUT_GEOMETRY, size, size)
    if prepared.has_shape:
        return Stage(finest, "record", lanes, work, REFINING, max(size / 4, GROUP))
    if is_polish:
        return Stage(finest, "record", lanes, work, WARMING, max(size / 4, GROUP))
    return Stage(finest, "record", lanes, work, MELTING, 3 * size)


def stages_of(prepared: PreparedLarge, work: float, lanes: int, is_polish: bool) -> list[Stage]:
    """With no work, the shortest useful pass. A polish keeps the shape of the record."""
    size, finest = prepared.places, len(level_sizes(prepared)) - 1
    descent = _FEWEST_ROUNDS * round_work(prepared, size, DESCENT.sweeps)
    narrowest = _narrowest(prepared, size)
    if work and prepared.suits_reassignment:
        moving = Stage(finest, "record", 1, 0.95 * work, DESCENT, size, size, "reassign")
        return [moving, Stage(finest, "record", lanes, 0.05 * work, DESCENT, size, narrowest)]
    if finest and not is_polish:
        stages = _starting_stages(prepared, _STARTS_SHARE * (work or descent), lanes)
        left = work - sum(stage.work * stage.lanes / lanes for stage in stages)
        if left < descent:
            return [
                *stages,
                Stage(finest, "previous", lanes, descent / 2, DESCENT, size, narrowest),
            ]
        if (finalists := stages[-1].lanes // _FINAL_SIEVE) > lanes and prepared.suits_patches:
            each = _FINAL_SHARE * left * lanes / finalists
            stages.append(Stage(finest, "previous", finalists, each, REFINING, size))
            left *= 1 - _FINAL_SHARE
            return [*stages, Stage(finest, "record", lanes, left, FINISHING, max(size / 4, GROUP))]
        return [*stages, _main_stage(prepared, left, lanes, is_polish)]
    if not work:
        return [Stage(finest, "record", lanes, descent, DESCENT, 4 * size, narrowest)]
    return [_main_stage(prepared, work, lanes, is_polish)]


def first_work(prepared: PreparedLarge) -> float:
    return sum(stage.work * stage.lanes for stage in stages_of(prepared, 0, 1, is_polish=False))


def next_work(last: float, is_second: bool) -> float:
    return last * (_SECOND_PASS if is_second else _LATER_PASS)
