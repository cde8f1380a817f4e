"""``compare``: methods by instances by seeds, under one budget."""

import csv
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from importlib.resources import files
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from gpusolve._ap3 import AP3
from gpusolve._compare.comparison import Comparison, gap_percent
from gpusolve._compare.journal import Journal, Row
from gpusolve._compare.trials import Solver, Trial, is_ours, label_of
from gpusolve._gqap import GQAP
from gpusolve._io.labels import printable
from gpusolve._methods.registry import method_for
from gpusolve._model.base import model_of
from gpusolve._model.checks import listing, warn_user, whole_number
from gpusolve._model.fingerprint import fingerprint, former_fingerprint
from gpusolve._model.inputs import PathName
from gpusolve._qap import QAP
from gpusolve._read.instances import read
from gpusolve._result import Result
from gpusolve._run.batch.scheduler import run_batch
from gpusolve._run.batch.workload import Task, Workload
from gpusolve._run.options import Callback, Options
from gpusolve._run.session import CUT_SHORT, Executor, Session, is_late

_HISTORY_POINTS = 200
_MEASURED = "cost", "runtime", "iterations", "moves", "optimal"
_SETTINGS = "max_iterations", "batch_size", "threads", "backend"
Instance: TypeAlias = QAP | GQAP | AP3 | PathName
_IDENTITY = ("instance", "fingerprint", "method", "seed", "setup")


@cache
def _best_known() -> dict[str, int]:
    lines = files("gpusolve").joinpath("best_known.csv").read_text().splitlines()
    return {row["fingerprint"]: int(row["cost"]) for row in csv.DictReader(lines)}


def _named(items: Any, name_of: Any, what: str) -> dict[str, Any]:
    if isinstance(items, Mapping):
        pairs = list(items.items())
    else:
        listed = (
            list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
        )
        pairs = [(name_of(item, i), item) for i, item in enumerate(listed)]
    if not pairs:
        raise ValueError(f"there are no {what} to compare")
    named: dict[str, Any] = {}
    for name, item in pairs:
        if printable(name) in named:
            raise ValueError(
                f"two {what} are both called {name!r}; name them apart, with a dict in Python"
            )
        named[printable(name)] = item
    return named


def _instance_name(item: Any, position: int) -> str:
    if isinstance(item, QAP | GQAP | AP3):
        return f"{type(item).__name__.lower()}{item.n}-{position + 1}"
    return Path(str(item).removesuffix(".gz")).stem


def _key_of(problem: QAP | GQAP | AP3, instance: str, saved: list[Row]) -> str:
    """The problem's fingerprint, in the form that saved runs on it have."""
    key, stored = (
        fingerprint(model_of(problem)),
        {r["fingerprint"] for r in saved if r["instance"] == instance},
    )
    if stored and key not in stored and (former := former_fingerprint(model_of(problem))) in stored:
        return str(former)
    return key


def _finished(row: Row, result: Result) -> Row:
    kept = np.linspace(0, len(result.history) - 1, min(len(result.history), _HISTORY_POINTS))
    history = [(round(result.history[i][0], 6), result.history[i][1]) for i in kept.astype(int)]
    known = row["best_known"]
    gap = None if known is None else gap_percent(result.cost, known, row["maximize"])
    measured = {name: getattr(result, name) for name in _MEASURED}
    return row | measured | {"history": history, "gap_percent": gap}


class _Trials(Workload):
    noun = "runs"

    def __init__(self, planned: list[Row], trials: list[Trial], journal: Journal | None) -> None:
        self._planned, self._trials, self._journal = planned, trials, journal
        saved = {_identity(row): row for row in (journal.rows if journal else ())}
        known = {index: saved.get(_identity(row)) for index, row in enumerate(planned)}
        self.rows = {index: row for index, row in known.items() if row is not None}

    def __len__(self) -> int:
        return len(self._planned)

    def already_done(self) -> list[int]:
        return list(self.rows)

    def tasks(self, members: np.ndarray, most: int, session: Session) -> list[Task]:
        return [self._trials[index] for index in members]

    def take(self, index: int, result: Result) -> None:
        if result.stop_reason not in CUT_SHORT:  # a run that was cut short must not count
            self.rows[index] = _finished(self._planned[index], result)
            if self._journal:
                self._journal.add(self.rows[index])

    def skip(self, members: np.ndarray, stop_reason: str, seed: int) -> None:
        """They get no row."""


def _identity(row: Row) -> tuple[Any, ...]:
    return tuple(row[name] for name in _IDENTITY)


def _seeds(seeds: int | Iterable[int], first: int | None) -> list[int]:
    if isinstance(seeds, Integral) or not isinstance(seeds, Iterable):
        count = whole_number("seeds", seeds, 1, 10**6)
        return list(range(first or 0, (first or 0) + count))
    if first is not None:
        raise ValueError("seed is the first of a number of seeds; it cannot go with a list of them")
    return list(dict.fromkeys(whole_number("seed", seed, 0) for seed in seeds))


def _setup(options: Options) -> str:
    """Saved runs are known by this text."""
    limit = [] if options.time_limit is None else [f"time_limit={options.time_limit:g}"]
    values = {name: getattr(options, name) for name in _SETTINGS}
    return " ".join(limit + [f"{k}={v}" for k, v in values.items() if v is not None])


def _warn_of_late_runs(rows: Iterable[Row], limit: float | None) -> None:
    late = [row for row in rows if is_late(row["runtime"], limit)]
    if late:
        methods = listing(repr(method) for method in dict.fromkeys(row["method"] for row in late))
        warn_user(
            f"{len(late):,} runs of {methods} took up to {max(row['runtime'] for row in late):.3g} "
            f"s, more than their time_limit of {limit:g} s, so they had more time than the others"
        )


def compare(
    problems: Instance | Iterable[Instance] | Mapping[str, Instance],
    methods: Solver | Iterable[Solver] | Mapping[str, Solver] = ("auto",),
    seeds: int | Iterable[int] = 3,
    *,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    batch_size: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    output: PathName | None = None,
    progress: bool = False,
    executor: "Executor | None" = None,
    seed: int | None = None,
    callback: Callback | None = None,
    checkpoint: PathName | None = None,
) -> Comparison:
    """Run every method on every problem with every seed, under the same limits.

    Parameters
    ----------
    problems : problem, path, list or dict
        Problems or their files. A dict gives them names.
    methods : str, method object, callable, list or dict
        Methods as in ``solve``; "scipy-faq", which is SciPy's default restarted until the time is
        up; or your own functions. A function gets the problem, and whichever of ``seed``,
        ``time_limit`` and ``max_iterations`` it has parameters for. It must keep the limit itself,
        and return an assignment, a ``Result`` or SciPy's result. A dict gives the methods names.
    seeds : int or list of int
        How many seeds to run, or which.
    time_limit : float, optional
        Seconds for each run.
    max_iterations, batch_size, threads : int, optional
        As in ``solve``, for each run.
    backend : str
        As in ``solve``.
    output : path, optional
        A CSV file that gets each row as its run ends. Runs that it already holds are not repeated.
    progress : bool
        Show how many runs are finished.
    executor : dask.distributed.Client, optional
        Spread the runs over this cluster. Each takes one task slot and, by default, one thread.
    seed : int, optional
        The first seed, if ``seeds`` is a count. By default it is 0.
    callback : callable, optional
        As in ``solve_many``. Its ``index`` counts the runs. A run that it ends gets no row.
    checkpoint : path, optional
        Another name for ``output``.

    Returns
    -------
    Comparison
        A row for each run. Every cost is computed again from the problem.

    Raises
    ------
    ValueError
        If there is nothing to compare, two problems or methods have one name, or ``output`` holds
        something else than a comparison. Also for the reasons that ``read`` and ``solve`` have.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("grid", 12, seed=1)
    >>> comparison = gpusolve.compare({"grid": problem}, ["tabu", "2opt"], 2, max_iterations=200)
    >>> [(line["method"], line["runs"]) for line in comparison.summary()]
    [('tabu', 2), ('2opt', 2)]
    """
    if output is not None and checkpoint is not None:
        raise ValueError("output and checkpoint are two names for one file; give only one")
    options = Options(
        time_limit=time_limit,
        max_iterations=max_iterations,
        seed=seed,
        batch_size=batch_size,
        backend=backend,
        threads=1 if threads is None and executor is not None else threads,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint if output is None else output,
    )
    setup, seeds = _setup(options), _seeds(seeds, options.seed)
    solvers = _named(methods, lambda solver, _: label_of(solver), "methods")
    journal = None if options.checkpoint is None else Journal(options.checkpoint)

    rows, trials = list[Row](), list[Trial]()
    for instance, given in _named(problems, _instance_name, "instances").items():
        problem = given if isinstance(given, QAP | GQAP | AP3) else read(given)
        key = _key_of(problem, instance, journal.rows if journal else [])
        facts = {
            "instance": instance,
            "n": problem.n,
            "fingerprint": key,
            "maximize": problem.maximize,
            "best_known": _best_known().get(key),
        }
        for label, solver in solvers.items():
            what = label_of(method_for(problem, solver)) if is_ours(solver) else label_of(solver)
            for each in seeds:
                trials.append(Trial(len(rows), problem, solver, each, options.time_limit))
                rows.append(facts | {"method": label, "seed": each, "setup": f"{what} {setup}"})
    workload = _Trials(rows, trials, journal)
    # Each run has a limit and a seed of its own.
    session = Session(
        replace(options, time_limit=None, seed=seeds[0] if seeds else 0, checkpoint=None), executor
    )
    with session.searching():
        run_batch(workload, session)
    _warn_of_late_runs(workload.rows.values(), options.time_limit)
    done = [workload.rows[index] for index in sorted(workload.rows)]
    return Comparison(done, interrupted=len(done) < len(rows))
