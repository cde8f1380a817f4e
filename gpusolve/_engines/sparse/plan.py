"""What an era of the multilevel search consists of, and how its work is shared out.

Scouts solve the coarse levels, each with its own pairing and heat. The main descent carries the
best of them down to the finest level. Revisions then coarsen the best layout and descend again. On
a hierarchy these serve the outermost tier alone, and a regrouping serves each inner one. Where the
graph can be drawn, the first era opens by polishing that drawing.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusolve._prepare.geometry import COARSEST

SCOUT, MAIN, REVISION, REGROUPING, OPENING = range(5)
_LARGEST_SCOUTED = 4096
_SCOUTS_SHARE, _REVISIONS_SHARE, _REGROUPINGS_SHARE = 0.25, 0.4, 0.2
_FINEST_BONUS, _SCOUTING, _MOST_DESCENTS = 1.5, 1.3, 16
_LEAST_SWEEPS, _STAGE_WORK = 300, 40_000
_OPENING_SHARE, _OPENING_SWEEPS, _OPENING_HEAT = 0.1, 100, 0.3
_SCOUT_HEATS = 1, 1 / 3, 2, 1 / 9
_REVISION_HEATS = 0.5, 0.2, 1
_LEVEL_POWER = 0.4  # a level's work grows as this power of its size: coarse ones get more sweeps


class Stage(NamedTuple):
    """The annealing of one level."""

    kind: int
    descent: int  # counts the descents of an era
    level: int  # 0 is the finest
    is_first: bool  # of its descent
    is_last: bool
    heat: float  # times the method's; the main descent takes its scout's
    tier: int  # the innermost level of a hierarchy that counts, or -1
    share: float


def sweep_work(size: int, entries: int) -> float:
    """The time of a visit to each facility, in visits to one of six edges."""
    return 0.65 * size + 0.06 * entries


def depth_for(size: int, most: int) -> int:
    """The halvings that leave no more than ``most``."""
    return max(0, math.ceil(math.log2(size / most)))


def scouted_level(size: int) -> int:
    return depth_for(size, min(_LARGEST_SCOUTED, max(128, size // 3)))


def _descent(kind: int, levels: range, share: float, heat: float, tier: int) -> list[Stage]:
    weights = [2 ** (-_LEVEL_POWER * level) * (1 if level else _FINEST_BONUS) for level in levels]
    scale = share / sum(weights)
    return [
        Stage(kind, 0, level, level == levels[0], level == levels[-1], heat, tier, scale * weight)
        for level, weight in zip(levels, weights, strict=True)
    ]


def stages_of(
    size: int,
    work: float,
    tiers: dict[int, int],
    opens: bool,
    revises_only: bool,
    rng: np.random.Generator,
) -> list[Stage]:
    """An era of this much work. ``tiers`` gives the depth to which each can be coarsened."""
    top, middle = depth_for(size, COARSEST), scouted_level(size)
    outer, *inner = tiers or [-1]
    scouts = work * _SCOUTS_SHARE / _worthwhile(size >> middle, top - middle + 1)
    scouts = int(np.clip(math.sqrt(scouts) * _SCOUTING, 1, _MOST_DESCENTS))
    revisions = work * _REVISIONS_SHARE / _worthwhile(size, 4)
    revisions = int(np.clip(revisions**0.7 - 0.5, revises_only, _MOST_DESCENTS))
    revisions *= revises_only or not tiers
    revised, regrouped = _REVISIONS_SHARE * min(revisions / 3, 1), _REGROUPINGS_SHARE * bool(inner)
    descents = []
    if opens:
        share = min(_OPENING_SHARE, _OPENING_SWEEPS * size / work)
        descents.append(_descent(OPENING, range(1), share, _OPENING_HEAT, -1))
    if not revises_only:
        for number in range(scouts):
            heat, levels = _SCOUT_HEATS[number % len(_SCOUT_HEATS)], range(top, middle - 1, -1)
            descents.append(_descent(SCOUT, levels, _SCOUTS_SHARE / scouts, heat, outer))
        share = 1 - _SCOUTS_SHARE - revised - regrouped
        descents.append(_descent(MAIN, range(max(middle - 1, 0), -1, -1), share, 1, outer))
    for number in range(revisions):
        levels = range(min(top, int(rng.integers(1, 6))), -1, -1)
        heat = _REVISION_HEATS[number % len(_REVISION_HEATS)]
        descents.append(_descent(REVISION, levels, revised / revisions, heat, -1))
    for tier in inner:
        levels = range(max(tiers[tier] - 1, 0), -1, -1)
        descents.append(_descent(REGROUPING, levels, regrouped / len(inner), 1, tier))
    return [stage._replace(descent=i) for i, stages in enumerate(descents) for stage in stages]


def _worthwhile(size: int, levels: int) -> float:
    """The least work of a descent that gets somewhere, and outweighs the host's part in it."""
    return _LEAST_SWEEPS * size + _STAGE_WORK * levels
