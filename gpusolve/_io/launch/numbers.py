"""What launchers and partitioners call the facilities and the locations."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

_NUMBER = re.compile(r"(0|[1-9][0-9]{0,17})(\.0+)?")  # pandas may write a whole number as 2.0
_RANK = re.compile(
    r"((?:mpi[ _-]?)?(?:rank|task|proc(?:ess)?|pe|[prt])[ _#:.-]?)([0-9]{1,9})", re.I
)


def plain_numbers(labels: Sequence[Hashable] | None) -> np.ndarray | None:
    """The labels, if they are all numbers."""
    if labels and all(_NUMBER.fullmatch(str(label)) for label in labels):
        numbers = [int(str(label).partition(".")[0]) for label in labels]
        return np.array(numbers) if len(set(numbers)) == len(numbers) else None
    return None


class Ranks(NamedTuple):
    numbers: np.ndarray
    prefix: str  # as in "rank3"

    @property
    def is_from_one(self) -> bool:
        """Whether they count 1, 2, 3, and no name says that they are MPI's, which count from 0."""
        is_gapless = self.numbers.min() == 1 and self.numbers.max() == len(self.numbers)
        return bool(is_gapless) and "rank" not in self.prefix.lower()


def ranks_in(labels: Sequence[Hashable] | None) -> Ranks | None:
    """The numbers in labels such as 3 or "rank3", if all have one and no two the same."""
    if (numbers := plain_numbers(labels)) is not None:
        return Ranks(numbers, "")
    prefixes, found = dict[str, str](), []
    for label in labels or ():
        if not (parts := _RANK.fullmatch(str(label))):
            return None
        prefixes.setdefault(parts[1].lower(), parts[1])
        found.append(int(parts[2]))
    if len(prefixes) != 1 or len(set(found)) < len(found):
        return None
    return Ranks(np.array(found), *prefixes.values())


def node_numbers(labels: Sequence[Hashable] | None, count: int, base: int = 0) -> np.ndarray:
    """What a Scotch mapping calls the facilities. A METIS partition lists them in this order."""
    ranks = ranks_in(labels)
    if ranks is None or (ranks.prefix and ranks.is_from_one):
        return np.arange(base, base + count)
    return ranks.numbers


def rank_numbers(labels: Sequence[Hashable] | None, count: int) -> np.ndarray:
    """Each facility's MPI rank. Those whose labels hold no number count in their order."""
    if (ranks := ranks_in(labels)) is None:
        return np.arange(count)
    numbers = ranks.numbers - ranks.is_from_one
    if numbers.max() >= count:
        missing = np.setdiff1d(np.arange(count), numbers)[0]
        raise ValueError(
            f"rank {missing} has no place, since no flow names it. Give the job's ranks when the "
            "problem is made: --ranks, ranks= in read_tables, or facilities="
        )
    return numbers


def processor_numbers(labels: Sequence[Hashable] | None, is_machine: bool) -> np.ndarray | None:
    """The locations' own numbers, or None if they count from 0 in their order.

    A table that is headed 1, 2, 3 only counts its rows. A machine's links name its processors.
    """
    numbers = plain_numbers(labels)
    if numbers is None or np.array_equal(numbers, np.arange(len(numbers))):
        return None
    is_heading = not is_machine and np.array_equal(numbers - 1, np.arange(len(numbers)))
    return None if is_heading else numbers
