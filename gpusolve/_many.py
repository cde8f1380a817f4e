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
    """Solve many problems, of any mix of sizes. The results come in the same order.

    QAPs of similar size advance together in one batch, where "auto" means an iterated tabu search
    on each. AP3s, and methods whose lanes cooperate, run one problem after another.

    ``time_limit`` is for the whole call, and ``batch_size`` is per problem. With an ``executor``,
    the stacks are spread over the Dask workers. A ``checkpoint`` holds the finished problems, and
    a ``callback`` is told which problem its ``Progress`` is about. After Ctrl-C, those that were
    not finished have the ``stop_reason`` "interrupted". The other arguments are those of ``solve``.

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
