"""What a run returns."""

import html
import os
from collections.abc import Hashable
from dataclasses import InitVar, dataclass
from importlib.util import find_spec
from itertools import islice
from typing import Any

import numpy as np

from gpusolve._io.labels import counted, format_cost
from gpusolve._io.launch.hosts import GivenHosts
from gpusolve._io.launch.job import Job, job_of
from gpusolve._io.stored.results import load_result, save_result
from gpusolve._model.base import Cost, Model

_ROWS_SHOWN = 30
_UNKNOWN_JOB = Job()


def html_summary(summary: list[tuple[str, str]], title: str, pairs: dict[Hashable, Any]) -> str:
    placed = [f"{who} → {where}" for who, where in islice(pairs.items(), _ROWS_SHOWN)]
    shown = ", ".join(placed)
    if len(pairs) > _ROWS_SHOWN:
        shown += ", …"
    rows = "".join(
        f'<tr><th>{name}</th><td style="text-align:left">{html.escape(value)}</td></tr>'
        for name, value in [*summary, (title, shown)]
    )
    return f"<table>{rows}</table>"


@dataclass(frozen=True, eq=False)
class Progress:
    """What a ``callback`` receives: the best answer so far.

    Attributes
    ----------
    assignment : numpy.ndarray
        The best assignment so far, in the form that ``Result`` has.
    cost : int or float
        Its cost.
    iterations : int
        The method's iterations so far.
    runtime : float
        Seconds so far.
    bound : int, float or None
        A cost that no assignment can beat, if one is known.
    index : int or None
        In a call on many problems, which of them this is about.

    Examples
    --------
    A callback that returns True ends the run:

    >>> import gpusolve
    >>> problem = gpusolve.generate("uniform", 40, seed=1)
    >>> gpusolve.solve(problem, callback=lambda progress: progress.iterations >= 5).stop_reason
    'callback'
    """

    assignment: np.ndarray
    cost: Cost
    iterations: int
    runtime: float
    bound: Cost | None = None
    index: int | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class Result:
    """What ``solve`` returns: the best assignment found, and how the run went.

    Attributes
    ----------
    assignment : numpy.ndarray
        Each facility's location, from 0. If they have labels, these are positions in
        ``facilities`` and ``locations``; ``placements`` has the labels themselves. For an AP3, a
        triplet in each row, sorted by ``i``.
    cost : int or float
        Computed again from the problem's own data. It is exact if that is integer.
    lower_bound, upper_bound : int, float or None
        No assignment does better than this. A maximized problem has the upper bound. On a large
        problem it can be far from the optimum.
    optimal : bool
        True only if it is proved that no assignment is better.
    batch_costs : numpy.ndarray
        The best cost of each of the ``batch_size`` searches.
    history : list of tuples
        ``(seconds, cost)`` as the best cost improved.
    iterations, moves : int
        The method's iterations, and the swaps that all its searches made.
    runtime : float
        Seconds, without the compilation in a first run.
    stop_reason : str
        Why the run ended:

        - "optimal": the answer is proved
        - "time_limit", "max_iterations", "target" or "callback": that option ended it
        - "default_budget": no limit was given, and the default one was reached
        - "converged": the method can do no more, but has no proof
        - "interrupted": Ctrl-C; in a run with a checkpoint, also the signal SIGTERM
        - "workers_lost": the cluster had no workers left
    method : str
        The name of the method that ran.
    backend : str
        "cpu", "cuda" or "cpu+cuda".
    seed : int
        It repeats a run that ended by its count of iterations, unless that was on "cpu+cuda".
    facilities, locations : tuple or None
        The problem's labels.
    trail : numpy.ndarray or None
        For "mmas", the best colony's last trails as shares of their upper limit. It is not saved.

    Examples
    --------
    >>> import gpusolve
    >>> result = gpusolve.solve(gpusolve.generate("grid", 8, seed=1))
    >>> result.optimal, result.stop_reason, result.lower_bound == result.cost
    (True, 'optimal', True)
    """

    assignment: np.ndarray
    cost: Cost
    lower_bound: Cost | None
    optimal: bool
    batch_costs: np.ndarray
    history: list[tuple[float, Cost]]
    iterations: int
    moves: int
    runtime: float
    stop_reason: str
    method: str
    backend: str
    seed: int
    upper_bound: Cost | None = None
    facilities: tuple[Hashable, ...] | None = None
    locations: tuple[Hashable, ...] | None = None
    trail: np.ndarray | None = None
    # These are no fields, but ``dataclasses.replace`` carries them over.
    _backend_reason: InitVar[str | None] = None
    _job: InitVar[Job] = _UNKNOWN_JOB

    def __post_init__(self, _backend_reason: str | None, _job: Job) -> None:
        self._keep_backend_reason(_backend_reason)
        vars(self)["_job"] = _job

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_width" in state:  # all that earlier pickles kept of a job
            state["_job"] = Job(locations=state.pop("_width"), first_node=state.pop("_base"))
        vars(self).update(state)

    def _keep_backend_reason(self, reason: str | None) -> None:
        if reason is not None:
            vars(self)["_backend_reason"] = reason

    @property
    def backend_reason(self) -> str | None:
        """Why ``backend="auto"`` stayed on the CPU, or None. It is not saved."""
        return vars(self).get("_backend_reason")

    @property
    def placements(self) -> dict[Hashable, Any]:
        """Each facility's location, by label where there are labels. For an AP3, ``i: (j, k)``."""
        if self.assignment.ndim == 2:
            return {i: (j, k) for i, j, k in self.assignment.tolist()}
        places = self.assignment.tolist()
        if self.locations is not None:
            places = [self.locations[place] for place in places]
        return dict(zip(self.facilities or range(len(places)), places, strict=True))

    def save(self, path: str | os.PathLike[str], hosts: GivenHosts | None = None) -> None:
        """Write the result to a file. The file is written whole or not at all.

        Parameters
        ----------
        path : path
            Its suffix chooses the format:

            - .json: everything, which ``Result.load`` reads back
            - .csv or .xlsx: each facility and its location, by label
            - .sln: QAPLIB's solution format
            - .map or .part: a mapping for Scotch or METIS
            - .rankfile, .hostfile or .order: for the launcher of Open MPI, SLURM or Cray
        hosts : list, dict, str or path, optional
            The job's hosts, as names, ``{name: slots}`` or a host file. A .rankfile or .hostfile
            needs them, unless the problem was read with them or its locations are named like them.

        Raises
        ------
        ValueError
            If the suffix is unknown, the file cannot be written there, or its format cannot hold
            this answer.

        Examples
        --------
        >>> import gpusolve
        >>> result = gpusolve.solve(gpusolve.generate("grid", 8, seed=1))
        >>> result.save("layout.csv")
        >>> result.save("job.rankfile", hosts=["node1", "node2"])
        """
        save_result(self, path, hosts)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read a result that was saved as JSON.

        Parameters
        ----------
        path : path
            The file.

        Returns
        -------
        Result
            All that was saved.

        Raises
        ------
        ValueError
            If the file is not a result, or needs a newer gpusolve.
        OSError
            If it cannot be opened.

        Examples
        --------
        >>> import gpusolve
        >>> gpusolve.solve(gpusolve.generate("grid", 8, seed=1)).save("result.json")
        >>> gpusolve.Result.load("result.json").optimal
        True
        """
        return load_result(cls, path)

    def _summary(self) -> list[tuple[str, str]]:
        rows = [("cost", format_cost(self.cost) + (" (optimal)" if self.optimal else ""))]
        for name, bound in (("lower bound", self.lower_bound), ("upper bound", self.upper_bound)):
            if bound is not None and not self.optimal:
                rows.append((name, format_cost(bound)))
        work = f"{counted(self.iterations, 'iteration')}, {counted(self.moves, 'move')}"
        rows.append(("method", f"{self.method} on {self.backend}, seed {self.seed}"))
        if self.backend_reason and find_spec("cupy"):  # only then was a GPU expected
            rows.append(("no GPU", self.backend_reason))
        return [*rows, ("stopped", f"{self.stop_reason} after {self.runtime:.2f} s ({work})")]

    def __repr__(self) -> str:
        shown = np.array2string(self.assignment, threshold=20, separator=", ", max_line_width=200)
        return (
            f"Result(cost={format_cost(self.cost)}, optimal={self.optimal}, "
            f"method={self.method!r}, "
            f"runtime={self.runtime:.3g}, stop_reason={self.stop_reason!r}, "
            f"assignment={' '.join(shown.split())})"
        )

    def _repr_html_(self) -> str:
        return html_summary(self._summary(), "assignment", self.placements)


def delayed(result: Result, seconds: float) -> Result:
    """For a run that began this long after its call did."""
    result.history = [(when + seconds, cost) for when, cost in result.history]
    result.runtime += seconds
    return result


def numbered_like(result: Result, problem: Model) -> Result:
    """Let the files of this result use the problem's numbers and hosts."""
    vars(result)["_job"] = job_of(problem)
    return result
