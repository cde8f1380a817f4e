"""A pool of good, different assignments on the host, and the crossover that breeds from it."""

from bisect import bisect_right
from functools import cached_property

import numpy as np

from gpusolve._backend.records import UNSOLVED
from gpusolve._engines.search import Search
from gpusolve._prepare.qap import PreparedQAP
from gpusolve._prepare.structure import flow_paths, pivots_of

UNIFORM, BY_DISTANCE, BY_FLOW, MUTANT = STYLES = range(4)
_MOST_ADMITTED = 32
_SMALLEST_BY_FLOW = 24  # below this, loading SciPy's graph code takes longer than the search


def _firsts(assignments: np.ndarray) -> np.ndarray:
    """The rows that repeat no earlier one."""
    seen: dict[bytes, int] = {}
    for row, assignment in enumerate(assignments):
        seen.setdefault(assignment.tobytes(), row)
    return np.array(list(seen.values()))


def distinct(assignments: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With some facilities passed round in each repeat, so that no two lanes do the same work."""
    size = assignments.shape[1]
    repeats = np.delete(np.arange(len(assignments)), _firsts(assignments))[:, None]
    chosen = rng.random((len(repeats), size)).argsort(axis=1)[:, : max(4, size // 6)]
    assignments = assignments.copy()
    assignments[repeats, chosen] = assignments[repeats, np.roll(chosen, 1, axis=1)]
    return assignments


class Population:
    """Members are kept best first; empty places cost ``UNSOLVED``."""

    def __init__(
        self, search: Search[PreparedQAP], capacity: int, name: str = "population"
    ) -> None:
        prepared = self._prepared = search.prepared
        self.costs = search.saved_on_host(f"{name}.cost", np.full(capacity, UNSOLVED))
        self.members = search.saved_on_host(
            f"{name}.assignment", np.zeros((capacity, prepared.size), np.int32)
        )
        self._pace = search.pace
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

    def admit(
        self, assignments: np.ndarray, costs: np.ndarray, places: int, apart: float
    ) -> np.ndarray:
        """Keep the best ``places`` that differ in more than the share ``apart`` of placements.

        Returns the rank at which each newcomer entered, or -1. Old members win ties.
        """
        ranks, held = np.full(len(costs), -1), len(self)
        hopeful = np.flatnonzero(costs < self.costs[places - 1])
        if not hopeful.size:
            return ranks
        if len(hopeful) > 2 * _MOST_ADMITTED:  # a wide batch must not wait for the host
            hopeful = hopeful[_firsts(assignments[hopeful])]
            hopeful = hopeful[costs[hopeful].argsort(kind="stable")[:_MOST_ADMITTED]]
        everyone = np.concatenate([self.members[:held], assignments[hopeful]])
        prices = np.concatenate([self.costs[:held], costs[hopeful]]).tolist()
        layouts, kept = self._layouts(everyone), list(range(held))
        most_shared = self._prepared.size - apart * self._prepared.active[0]
        for newcomer in sorted(range(held, len(prices)), key=prices.__getitem__):
            rank = bisect_right(kept, prices[newcomer], key=prices.__getitem__)
            if rank >= places:
                break
            is_close = ((layouts[kept] == layouts[newcomer]).sum(axis=1) >= most_shared).tolist()
            if not any(is_close[:rank]):
                below = [
                    each
                    for each, close in zip(kept[rank:], is_close[rank:], strict=True)
                    if not close
                ]
                kept = [*kept[:rank], newcomer, *below][:places]
                ranks[hopeful[newcomer - held]] = rank
        self.clear()
        self.members[: len(kept)], self.costs[: len(kept)] = (
            everyone[kept],
            [prices[i] for i in kept],
        )
        return ranks

    def breed(self, rng: np.random.Generator, styles: np.ndarray, greed: float = 1) -> np.ndarray:
        """One child per style. It keeps every placement that its two parents share.

        Half of the facilities follow the mother: a random half, those around one location, or those
        tied to one facility by flows. The others follow the father where his location is still
        free, and else go anywhere. A MUTANT is its mother with some facilities shuffled.
        A ``greed`` above 1 draws the mothers more often from the leaders.
        """
        held, size, count = len(self), self._prepared.size, len(styles)
        first = rng.integers(held, size=count)
        if greed > 1:
            first = (held * ((first + rng.random(count)) / held) ** greed).astype(int)
        second = (first + 1 + rng.integers(max(held - 1, 1), size=count)) % held
        mothers, fathers = self.members[first], self.members[second]
        if self._has_twins:
            fathers = self._lined_up(fathers, mothers)
        score = rng.random((count, size))
        pivots = rng.integers(size, size=count)
        near, tied = styles == BY_DISTANCE, (styles == BY_FLOW) & (size >= _SMALLEST_BY_FLOW)
        score[near] += self._prepared.distance[0, 0][pivots[near, None], mothers[near]]
        if tied.any():
            score[tied] = 1e-6 * score[tied] + self.flow_paths[pivots[tied] % len(self.flow_paths)]
        maternal = score <= np.partition(score, (size - 1) // 2, axis=1)[:, (size - 1) // 2, None]
        mutant = (styles == MUTANT) | (first == second)
        maternal[mutant] = rng.random((mutant.sum(), size)) > rng.uniform(
            0.1, 0.5, (mutant.sum(), 1)
        )
        lanes = np.arange(count)[:, None]
        taken = np.zeros((count, size), bool)
        taken[lanes, mothers] = maternal
        paternal = ~maternal & ~taken[lanes, fathers] & ~mutant[:, None]
        taken[lanes, fathers] |= paternal
        children = np.where(maternal, mothers, fathers)
        rows, free = np.nonzero(~taken)
        children[~maternal & ~paternal] = free[(rows + rng.random(len(rows)) / 2).argsort()]
        return children

    @cached_property
    def flow_paths(self) -> np.ndarray:
        """From a sample of the facilities."""
        self._pace.load("scipy.sparse.csgraph")
        return flow_paths(self._prepared.flow[0, 0], pivots_of(self._prepared.size))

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
