"""``solve``: one problem, one method, one result."""

from gpusolve._ap3 import AP3
from gpusolve._gqap import GQAP
from gpusolve._methods.base import Method
from gpusolve._methods.registry import method_for
from gpusolve._model.base import model_of
from gpusolve._model.inputs import PathName
from gpusolve._qap import QAP
from gpusolve._result import Result, numbered_like
from gpusolve._run.options import Callback, Options, Start
from gpusolve._run.session import Executor, Session
from gpusolve._run.single import search


def solve(
    problem: QAP | GQAP | AP3,
    method: str | Method = "auto",
    *,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    target: float | None = None,
    seed: int | None = None,
    batch_size: int | None = None,
    initial: Start | None = None,
    backend: str = "auto",
    threads: int | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: PathName | None = None,
    executor: "Executor | None" = None,
) -> Result:
    """Search for the best assignment. Ctrl-C returns the best so far.

    Parameters
    ----------
    method
        A name, or an object with parameters such as ``MMAS(local_search="tabu")``.
    time_limit, max_iterations, target
        The run ends at the first of these, or when its answer is proved optimal. Without the
        first two it gets the method's default budget, a few seconds at n = 100.
    seed
        With the same ``batch_size`` and ``max_iterations``, a seed gives the same result on any
        back end and thread count. None draws one, and the result reports it.
    batch_size
        The number of lanes. The default suits the hardware.
    initial
        An assignment to start from, one per lane, or a ``Result``. The answer is never worse.
    backend
        "cpu", "cuda", or "cuda:1" for a particular device. "auto" starts on the CPU, and lets a GPU
        join if it proves to be of use.
    threads
        The most CPU threads to use; by default, every core that the process may run on.
    callback
        Called with a ``Progress`` between slices of work. Returning True ends the run.
    progress
        Show progress on standard error.
    checkpoint
        A file to save the search in every few seconds, and to resume from if it exists.
    executor
        A ``dask.distributed.Client``: run one island per worker.

    Examples
    --------
    >>> import gpusolve
    >>> flow = [[0, 5, 2], [5, 0, 3], [2, 3, 0]]
    >>> distance = [[0, 8, 15], [8, 0, 13], [15, 13, 0]]
    >>> result = gpusolve.solve(gpusolve.QAP(flow, distance))
    >>> result.assignment.tolist(), result.cost, result.optimal
    ([0, 1, 2], 218, True)
    """
    chosen = method_for(problem, method)
    options = Options(
        time_limit=time_limit,
        max_iterations=max_iterations,
        target=target,
        seed=seed,
        batch_size=batch_size,
        initial=initial,
        backend=backend,
        threads=threads,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
    )
    model = model_of(problem)
    with Session(options, executor).searching() as whole:
        return numbered_like(search(model, chosen, whole), model)
