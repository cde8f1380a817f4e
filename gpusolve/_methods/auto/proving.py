"""When ``auto`` tries to prove its answer."""

import math

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.exact.explorers import UNIT_SECONDS
from gpusolve._engines.exact.proof import Proof
from gpusolve._engines.search import Search

_TOY_SIZE, _TOY_ASSIGNMENTS = 24, 400_000
_LARGEST, _MOST_ACTIVE = 64, 30  # locations, and facilities that are not all twins
_FIRST_REVIEW, _REVIEW_SPACING = 16, 3  # in iterations
_SHARE_OF_LIMIT, _SECONDS_WITHOUT_LIMIT = 0.5, 2.0
_PROBING_GAIN = 2  # the estimate leaves strong branching out
_MOST_CORES = 16  # a lane of a wider batch is not worth a core


def is_toy(prepared: PreparedDense) -> bool:
    """Whether a proof is quicker than any search."""
    size, active = prepared.size, int(prepared.active[0])
    return size <= _TOY_SIZE and math.perm(size, active) * max(size - active, 1) <= _TOY_ASSIGNMENTS


def may_be_proved(prepared: PreparedDense) -> bool:
    return prepared.size <= _LARGEST and prepared.active[0] <= _MOST_ACTIVE


class Proving:
    """Estimates the tree now and then, and works on it once that fits the allowance."""

    def __init__(self, search: Search[PreparedDense], proof: Proof) -> None:
        self._search, self._proof = search, proof
        self._review_at = search.saved_on_host("exact.review_at", np.array(_FIRST_REVIEW))
        self._reviewed_cost = search.saved_on_host("exact.reviewed_cost", np.array(UNSOLVED))
        self._in_reach = search.saved_on_host("exact.in_reach", np.array(False))

    @property
    def _allowance(self) -> float:
        search = self._search
        is_timed = search.deadline < math.inf
        seconds = _SHARE_OF_LIMIT * search.deadline if is_timed else _SECONDS_WITHOUT_LIMIT
        cores = min(search.lanes, _MOST_CORES, search.backend.width if is_timed else _MOST_CORES)
        return seconds * cores / UNIT_SECONDS

    def _is_review_due(self) -> bool:
        """Only a better answer can have made the tree smaller."""
        search = self._search
        return bool(
            search.iteration >= self._review_at and search.best_cost() < self._reviewed_cost
        )

    def take_turn(self) -> None:
        left = self._allowance - float(self._proof.work)
        if left <= 0 or self._proof.is_finished:
            return
        if not self._in_reach and self._is_review_due():
            self._reviewed_cost[...] = self._search.best_cost()
            reach = _PROBING_GAIN * left
            self._in_reach[...] = self._proof.estimate(reach) <= reach
            self._review_at[...] = _REVIEW_SPACING * self._search.iteration
        if self._in_reach:
            self._proof.advance()
