"""What an era of the multilevel search consists of, and how its work is shared out.

Scouts solve the coarse levels, each with its own pairing and heat. The main descent carries the best
of them down to the finest level. Revisions then coarsen the best layout and descend again.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusolve._prepare.geometry import COARSEST

SCOUT, MAIN, REVISION, REGROUPING = range(4)
_LARGEST_SCOUTED = 4096
_SCOUTS_SHARE, _REVISIONS_SHARE, _REGROUPINGS_SHARE = 0.25, 0.4, 0.2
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


def depth_for(size: int, most: int) -> int:
    """The halvings that leave no more than ``most``."""
    return max(0, math.ceil(math.log2(size / most)))


def scouted_level(size: int) -> int:
    return depth_for(size, min(_LARGEST_SCOUTED, max(128, size // 3)))


def _descent(kind: int, levels: range, share: float, heat: float, tier: int) -> list[Stage]:
    weights = [2 ** (-_LEVEL_POWER * level) * (1.5 if level == 0 else 1) for level in levels]
    return [
        Stage(kind, 0, level, level == levels[0], level == levels[-1], heat, tier, share * weight / sum(weights))
        for level, weight in zip(levels, weights, strict=True)
    ]


def stages_of(
    size: int, sweeps: float, tiers: dict[int, int], revises_only: bool, rng: np.random.Generator
) -> list[Stage]:
    """An era worth this many sweeps. ``tiers`` gives the depth to which each can be coarsened."""
    top, middle = depth_for(size, COARSEST), scouted_level(size)
    outer, *inner = tiers or [-1]
    scouts = int(np.clip(math.sqrt(sweeps * (size >> middle < size // 16 and 2**middle / 4 or 1)) / 10, 1, 16))
    revisions = int(np.clip(sweeps / 600, revises_only, 12)) if revises_only or not tiers else 0
    revised, regrouped = _REVISIONS_SHARE * min(revisions / 4, 1), _REGROUPINGS_SHARE * bool(inner)
    descents = []
    if not revises_only:
        for number in range(scouts):
            heat = _SCOUT_HEATS[number % len(_SCOUT_HEATS)]
            descents.append(_descent(SCOUT, range(top, middle - 1, -1), _SCOUTS_SHARE / scouts, heat, outer))
        share = 1 - _SCOUTS_SHARE - revised - regrouped
        descents.append(_descent(MAIN, range(middle, -1, -1), share, 1, outer))
    for number in range(revisions):
        depth = min(top, int(rng.integers(1, max(top, 5) + 1)))
        heat = _REVISION_HEATS[number % len(_REVISION_HEATS)]
        descents.append(_descent(REVISION, range(depth, -1, -1), revised / revisions, heat, -1))
    for tier in inner:
        descents.append(_descent(REGROUPING, range(tiers[tier], -1, -1), regrouped / len(inner), 1, tier))
    return [stage._replace(descent=i) for i, stages in enumerate(descents) for stage in stages]
