"""``solve_many``: many problems in one batch."""

from collections.abc import Iterable

from gpusolve._ap3 import AP3
from gpusolve._gqap import GQAP
from gpusolve._methods.base import Method
from gpusolve._methods.registry import method_for
from gpusolve._model.base import Model, model_of
from gpusolve._model.inputs import PathName
from gpusolve._qap import QAP
from gpusolve._result import Result, numbered_like
from gpusolve._run.batch.problems import Problems
from gpusolve._run.batch.scheduler import run_batch
from gpusolve._run.options import Callback, Options
from gpusolve._run.session import Executor, Session


def solve_many(
    problems: Iterable[QAP | GQAP | AP3],
    method: str | Method = "auto",
    *,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int | None = None,
    batch_size: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
    executor: "Executor | None" = None,
    callback: Callback | None = None,
    checkpoint: PathName | None = None,
) -> list[Result]:
    """Solve many problems in one call. Small QAPs then take only milliseconds each.

    QAPs of similar size are searched together, each by an iterated tabu search if the method is
    "auto". Other problems are solved one after another. After Ctrl-C, those that were not
    finished have the ``stop_reason`` "interrupted".

    Parameters
    ----------
    problems : iterable of QAP, GQAP or AP3
        The problems, in any mix of kinds and sizes.
    method : str or method object
        As in ``solve``.
    time_limit : float, optional
        Seconds for the whole call. Without it, each search ends when it stops improving.
    max_iterations, batch_size : int, optional
        As in ``solve``, for each problem.
    seed, threads : int, optional
        As in ``solve``.
    backend : str
        As in ``solve``.
    progress : bool
        Show how many problems are finished.
    executor : dask.distributed.Client, optional
        Spread the problems over this cluster's workers.
    callback : callable, optional
        Called with a ``Progress``, whose ``index`` says which problem it is about. Returning True
        ends the whole call.
    checkpoint : path, optional
        A file that keeps the finished problems. The same call later solves only the rest.

    Returns
    -------
    list of Result
        One for each problem, in the same order.

    Raises
    ------
    ValueError
        If ``problems`` is not a list of problems, and for the reasons that ``solve`` has.

    Examples
    --------
    >>> import gpusolve
    >>> problems = [gpusolve.generate("grid", 6 + i % 9, seed=i) for i in range(100)]
    >>> results = gpusolve.solve_many(problems, seed=1)
    >>> all(p.cost(r.assignment) == r.cost for p, r in zip(problems, results))
    True
    """
    if not isinstance(problems, Iterable):
        raise ValueError("problems must be a list of QAPs or AP3s; for one problem, use solve")
    options = Options(
        time_limit=time_limit,
        max_iterations=max_iterations,
        seed=seed,
        batch_size=batch_size,
        backend=backend,
        threads=threads,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
    )
    listed = list(problems)
    session = Session(options, executor)
    one_of_each_kind = {type(problem): problem for problem in listed}
    methods = {kind: method_for(problem, method) for kind, problem in one_of_each_kind.items()}
    models: list[Model] = [model_of(problem) for problem in listed]
    workload = Problems(models, [methods[type(problem)] for problem in listed])
    with session.searching():
        run_batch(workload, session)
        results = zip(workload.results(), models, strict=True)
        return [numbered_like(result, model) for result, model in results]
