"""A pool of good, different assignments on the host, and the crossover that breeds from it."""

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._prepare.qap import PreparedQAP
from gpusolve._run.search import Search


class Population:
    """Members are kept best first; empty places cost ``UNSOLVED``."""

    def __init__(self, search: Search[PreparedQAP], capacity: int) -> None:
        prepared = self._prepared = search.prepared
        self.costs = search.saved_on_host("population.cost", np.full(capacity, UNSOLVED))
        self.members = search.saved_on_host(
            "population.assignment", np.zeros((capacity, prepared.size), np.int32)
        )
        self._kind = prepared.kind[0].astype(np.int32)
        self._has_twins = len(np.unique(self._kind)) < prepared.size

    def __len__(self) -> int:
        return int(np.count_nonzero(self.costs < UNSOLVED))

    def clear(self) -> None:
        self.costs[:] = UNSOLVED

    def _layouts(self, assignments: np.ndarray) -> np.ndarray:
        """The kind of facility at each location, so that swapped twins make no difference."""
        layouts = np.empty_like(assignments)
        layouts[np.arange(len(assignments))[:, None], assignments] = self._kind
        return layouts

    def admit(self, assignments: np.ndarray, costs: np.ndarray, places: int, apart: int) -> np.ndarray:
        """Keep the best ``places`` that differ in more than ``apart`` locations.

        Returns each newcomer's rank, or -1 if it is not kept. Old members win ties.
        """
        held = len(self)
        everyone = np.concatenate([self.members[:held], assignments])
        all_costs = np.concatenate([self.costs[:held], costs])
        order = all_costs.argsort(kind="stable")
        layouts = self._layouts(everyone[order])
        open_ = np.ones(len(order), bool)
        kept = []
        while len(kept) < places and open_[first := open_.argmax()]:
            kept.append(order[first])
            open_ &= (layouts != layouts[first]).sum(axis=1) > apart
        self.clear()
        self.members[: len(kept)], self.costs[: len(kept)] = everyone[kept], all_costs[kept]
        ranks = np.full(len(order), -1)
        ranks[kept] = np.arange(len(kept))
        return ranks[held:]

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.members[rng.integers(len(self), size=count)]

    def breed(self, rng: np.random.Generator, count: int, style: int = 0) -> np.ndarray:
        """Children that keep every placement their two parents share.

        Half of the facilities follow the mother: a random half, or those around one location.
        The others follow the father where his location is still free, and else go anywhere.
        """
        held, size = len(self), self._prepared.size
        first = rng.integers(held, size=count)
        second = (first + 1 + rng.integers(max(held - 1, 1), size=count)) % held
        mothers, fathers = self.members[first], self.members[second]
        if self._has_twins:
            fathers = self._lined_up(fathers, mothers)
        score = rng.random((count, size))
        pivots = rng.integers(size, size=(count, 1))
        if style == 1:
            score += self._prepared.distance[0, 0][pivots, mothers]
        if style == 2:
            F = np.abs(self._prepared.flow[0,0]).astype(float); F/=F.sum(1,keepdims=True)+1e-9
            x = F[pivots[:,0]]; 
            for _ in range(4): x = x + x@F
            score = score*1e-9 - x
        maternal = score <= np.partition(score, size // 2, axis=1)[:, size // 2, None]
        lanes = np.arange(count)[:, None]
        taken = np.zeros((count, size), bool)
        taken[lanes, mothers] = maternal
        children = np.where(maternal, mothers, fathers)
        homeless = ~maternal & taken[lanes, fathers]
        taken[lanes, fathers] |= ~maternal
        return _scattered(rng, children, homeless, ~taken)

    def _lined_up(self, fathers: np.ndarray, mothers: np.ndarray) -> np.ndarray:
        """The fathers with twins renamed, to agree with the mothers wherever their layouts do."""
        size, lanes = self._prepared.size, np.arange(len(mothers))[:, None]
        differs = self._layouts(fathers) != self._layouts(mothers)
        his, hers = (
            ((2 * self._kind + differs[lanes, parent]) * size + parent).argsort(axis=1)
            for parent in (fathers, mothers)
        )
        renamed = np.empty_like(fathers)
        renamed[lanes, hers] = fathers[lanes, his]
        return renamed


def _scattered(
    rng: np.random.Generator, assignments: np.ndarray, homeless: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Send each row's homeless facilities to its free locations at random."""
    lanes, locations = np.nonzero(free)
    assignments[homeless] = locations[np.lexsort((rng.random(len(lanes)), lanes))]
    return assignments


def shaken(rng: np.random.Generator, assignments: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    """The assignments with a share of their facilities shuffled."""
    homeless = rng.random(assignments.shape) < share
    free = np.empty_like(homeless)
    free[np.arange(len(assignments))[:, None], assignments] = homeless
    return _scattered(rng, assignments.copy(), homeless, free)
