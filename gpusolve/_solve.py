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
    """Search for the best assignment.

    The run ends at the first limit that it meets, or when its answer is proved optimal. With no
    limit, it takes from a moment to a minute, by the problem's size. Ctrl-C returns the best
    answer so far.

    Parameters
    ----------
    problem : QAP, GQAP or AP3
        The problem to solve.
    method : str or method object
        "auto" chooses by the problem's structure, and "exact" searches until it has a proof.
        Any other method is given by its name, or as an object such as ``MMAS(ants=10)``.
    time_limit : float, optional
        Seconds for the whole call. The compilation in a first run is not counted.
    max_iterations : int, optional
        A limit on the method's iterations, which does not depend on the machine's speed.
    target : number, optional
        Stop at this cost or a better one.
    seed : int, optional
        With the same ``batch_size`` and ``max_iterations``, a seed gives the same result on any
        back end and number of threads. By default one is drawn, and the result reports it.
    batch_size : int, optional
        How many searches advance side by side. The default suits the hardware.
    initial : array_like or Result, optional
        An assignment to start from, or one for each search. The answer is never worse.
    backend : str
        "cpu", "cuda", or "cuda:1" for a particular GPU. "auto" starts on the CPU, and lets a GPU
        join if that helps.
    threads : int, optional
        The most CPU threads to use. By default it is every core that the process may run on.
    callback : callable, optional
        Called with a ``Progress`` as the search goes on. Returning True ends the run.
    progress : bool
        Show the best cost so far, on standard error or in a notebook.
    checkpoint : path, optional
        A file to save the search in every few seconds, and to resume from if it exists.
    executor : dask.distributed.Client, optional
        Search on each worker of this cluster. The workers share their best answers.

    Returns
    -------
    Result
        The best assignment found, its cost, and whether it is proved optimal.

    Raises
    ------
    ValueError
        If an option is out of range, the method does not take this problem, the job does not fit
        in memory, ``initial`` breaks a constraint, the checkpoint is damaged or belongs to another
        run, or "cuda" is asked for and cannot be used. Also if no assignment was found that fits
        a GQAP's capacities or avoids an AP3's forbidden triplets.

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
