"""From soft assignments to permutations."""

import numpy as np


class Claims:
    """Nodes get their favourites, the surest first. ``places`` has -1 for those that still wait."""

    def __init__(self, lanes: int, movers: int, size: int) -> None:
        self.places = np.full((lanes, size), -1, np.int32)
        self.taken = np.zeros((lanes, size), bool)
        self._movers = movers

    @property
    def is_complete(self) -> bool:
        return bool((self.places[:, : self._movers] >= 0).all())

    def grant(self, favourites: np.ndarray, shares: np.ndarray) -> None:
        lanes = zip(self.places, self.taken, favourites, shares, strict=True)
        for places, taken, favourite, share in lanes:
            nodes = np.flatnonzero((places[: self._movers] < 0) & (favourite < len(taken)))
            nodes = nodes[~taken[favourite[nodes]]]
            nodes = nodes[(-share[nodes]).argsort(kind="stable")]
            columns, firsts = np.unique(favourite[nodes], return_index=True)
            places[nodes[firsts]], taken[columns] = columns, True

    def completed(self) -> np.ndarray:
        """With whatever is left for the rest."""
        places = self.places.copy()
        places[places < 0] = np.nonzero(~self.taken)[1]
        return places
