"""How often an AP3's triplets appear in local optima (Jiang, Ren and Hu, section II)."""

from contextlib import closing

import numpy as np

from gpusolve._ap3 import AP3
from gpusolve._engines.ap3.prepared import PreparedAP3
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._engines.selection import select_backend
from gpusolve._methods.ap3.sfant import new_samplers, sampled_pairs
from gpusolve._model.base import model_of
from gpusolve._model.checks import whole_number
from gpusolve._run.options import Options


def triplet_ranks(
    problem: AP3, samples: int = 1000, *, seed: int | None = None, backend: str = "auto"
) -> np.ndarray:
    """Rank an AP3's triplets by how often they appear in local optima.

    This is the analysis that the method ``SFANT`` is built on. Each triplet is ranked among those
    that have its ``i``.

    Parameters
    ----------
    problem : AP3
        The problem to sample.
    samples : int
        How many local searches to run, each from a random start.
    seed : int, optional
        Makes the ranks repeat.
    backend : str
        "auto", "cpu" or "cuda".

    Returns
    -------
    numpy.ndarray
        The ranks, in the shape of the costs. The most frequent has rank 1, and ties share a rank.

    Raises
    ------
    ValueError
        If the problem is empty or is not an AP3, or ``samples`` is not from 1 to a million.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.AP3([[[0, 9], [9, 9]], [[9, 9], [9, 0]]])
    >>> gpusolve.triplet_ranks(problem, 20, seed=1)[0, 0, 0].item()
    1
    """
    if not isinstance(problem, AP3) or not problem.n:
        raise ValueError("triplet_ranks takes an AP3 that is not empty")
    samples, prepared = whole_number("samples", samples, 1, 10**6), PreparedAP3(model_of(problem))
    with closing(select_backend(backend, None)) as chosen:
        search = Search(
            chosen, prepared, Pace(lambda: None), 1, Options(seed=seed).drawn_seed(), None
        )
        pairs = sampled_pairs(new_samplers(search, "hungarian", samples), samples)[0].T
    triplets = prepared.decode(prepared.joined(*np.divmod(pairs, prepared.thirds)))
    rarity = np.zeros(problem.shape, np.int64)
    np.subtract.at(rarity, tuple(triplets.reshape(-1, 3).T), 1)
    return np.array([1 + np.searchsorted(np.sort(row, axis=None), row) for row in rarity])
