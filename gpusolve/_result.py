"""What a run returns."""

import html
import os
from collections.abc import Hashable
from dataclasses import InitVar, dataclass
from importlib.util import find_spec
from itertools import islice
from typing import Any

import numpy as np

from gpusolve._io.labels import format_cost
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
    """What a ``callback`` receives: the best so far. Return ``True`` to stop the run.

    ``bound`` is a cost that no assignment can beat, if one is known. In a batch, ``index`` says
    which problem this is about.
    """

    assignment: np.ndarray
    cost: Cost
    iterations: int
    runtime: float
    bound: Cost | None = None
    index: int | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class Result:
    """The outcome of a run.

    Attributes
    ----------
    assignment
        For a QAP, each facility's location, from 0. For an AP3, triplets sorted by ``i``.
    cost
        Recomputed from the problem's own data; exact for integers.
    lower_bound, upper_bound
        No assignment does better than this, or None. A maximized problem has the upper bound.
    optimal
        True only when proved.
    batch_costs
        Each lane's best cost.
    history
        ``(seconds, cost)`` at each improvement that the run loop saw.
    iterations, moves
        Iterations of the method, and swaps applied in all lanes.
    runtime
        Seconds, without one-off compilation.
    stop_reason
        "optimal", "target", "time_limit", "max_iterations", "default_budget", "converged",
        "callback", "interrupted" or "workers_lost".
    method, backend, seed
        What ran; the back end is "cpu", "cuda" or "cpu+cuda". The seed repeats a run that ended
        by its count of iterations, unless that was on "cpu+cuda".
    facilities, locations
        The problem's labels, or None.
    trail
        For "mmas", the best colony's last trails as shares of their upper limit. It is not saved.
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
        """Write a .json, .csv, .xlsx, .sln, Scotch .map or METIS .part file, whole or not at all.

        A .rankfile (Open MPI), .hostfile (SLURM) or .order (Cray) is for a launcher. The first two
        need ``hosts``, unless the problem was read with them or its locations are named like them:
        a list of names, a host file, or slots by name. docs/mapping.md says how they get their
        locations. An answer that the file cannot hold raises ``ValueError``.
        """
        save_result(self, path, hosts)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read a result that was saved as JSON."""
        return load_result(cls, path)

    def _summary(self) -> list[tuple[str, str]]:
        rows = [("cost", format_cost(self.cost) + (" (optimal)" if self.optimal else ""))]
        for name, bound in (("lower bound", self.lower_bound), ("upper bound", self.upper_bound)):
            if bound is not None and not self.optimal:
                rows.append((name, format_cost(bound)))
        work = f"{self.iterations:,} iterations, {self.moves:,} moves"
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
