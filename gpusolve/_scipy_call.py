"""``scipy.optimize.quadratic_assignment``'s call, answered by gpusolve."""

import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from gpusolve._methods.base import Method
from gpusolve._methods.registry import method_for
from gpusolve._model import arrays
from gpusolve._model.base import model_of
from gpusolve._model.matrices import Matrix, is_sparse, square
from gpusolve._qap import QAP
from gpusolve._run.clock import Clock
from gpusolve._run.options import Options
from gpusolve._run.session import Session
from gpusolve._run.single import search

_RUN_OPTIONS = (
    "time_limit",
    "max_iterations",
    "target",
    "seed",
    "batch_size",
    "backend",
    "threads",
    "callback",
    "progress",
    "checkpoint",
)


def _matrix(values: Any, name: str) -> Any:
    if is_sparse(values) or isinstance(values, Matrix):
        return values
    array = arrays.on_host(values, name)
    return np.atleast_2d(array) if array.size else array.reshape(0, 0)


def _pairs(values: Any, name: str, size: int) -> np.ndarray:
    if values is None or not np.size(values):
        return np.zeros((0, 2), np.int64)
    pairs = np.atleast_2d(arrays.indices(values, name))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"{name} must have two columns, not shape {pairs.shape}")
    arrays.check_distinct(pairs.T, size, name, "node")
    return pairs[pairs[:, 0].argsort()]


def _generator(rng: Any) -> np.random.Generator:
    # As in SciPy, np.random.seed counts.
    if rng is None or rng is np.random or isinstance(rng, np.random.RandomState):
        rng = (rng or np.random).randint(2**31)
    try:
        return np.random.default_rng(rng)
    except TypeError:
        raise ValueError(f"rng must be a seed or a NumPy generator, not {rng!r}") from None


def _start(problem: QAP, guess: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The matches, then the guesses that agree with them, then the rest at random."""
    start = np.full(problem.n, -1)
    start[list(problem.fixed)] = list(problem.fixed.values())
    guess = guess[(start[guess[:, 0]] < 0) & ~np.isin(guess[:, 1], start)]
    start[guess[:, 0]] = guess[:, 1]
    start[start < 0] = rng.permutation(np.setdiff1d(np.arange(problem.n), start))
    return start


def quadratic_assignment(
    A: Any, B: Any, method: str | Method = "auto", options: Mapping[str, Any] | None = None
) -> Any:
    """Solve a QAP with the arguments and the result of ``scipy.optimize.quadratic_assignment``.

    It minimises ``trace(A.T @ P @ B @ P.T)`` over the permutation matrices ``P``.

    Parameters
    ----------
    A, B : matrix
        Square matrices of one size.
    method : str or method object
        Any QAP method of gpusolve. "2opt" is one descent here, as in SciPy. "faq" runs SciPy's own
        code, and is taken if one of its options is given with no method.
    options : dict, optional
        SciPy's ``maximize``, ``rng``, ``partial_match`` and ``partial_guess``, and for "faq" its
        ``P0``, ``shuffle_input``, ``maxiter`` and ``tol``. Also the options of ``solve``, such as
        ``time_limit``, and the method's parameters. Others give an ``OptimizeWarning``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The assignment ``col_ind``, its cost ``fun`` and the iterations ``nit``. Except from "faq",
        it also has the ``stop_reason`` of a ``Result``.

    Raises
    ------
    ValueError
        If the matrices are not square, differ in size or hold NaN or an infinity; if a node is
        matched twice; and for the reasons that ``solve`` has.

    Examples
    --------
    >>> import gpusolve
    >>> A = [[0, 80, 150, 170], [80, 0, 130, 100], [150, 130, 0, 120], [170, 100, 120, 0]]
    >>> B = [[0, 5, 2, 7], [0, 0, 3, 8], [0, 0, 0, 3], [0, 0, 0, 0]]
    >>> gpusolve.quadratic_assignment(A, B).fun
    3260
    """
    from scipy import optimize

    clock, options = Clock(), dict(options or {})
    method = method.lower() if isinstance(method, str) else method
    if method == "auto" and options.keys() & {"P0", "maxiter", "shuffle_input", "tol"}:
        method = "faq"
    # Like SciPy, this goes by position, not by a frame's labels.
    A, B = _matrix(A, "A"), _matrix(B, "B")
    if A.shape != B.shape or len(A.shape) != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(
            f"A and B must be square matrices of one size, not {A.shape} and {B.shape}"
        )
    size = A.shape[0]
    matches = _pairs(options.pop("partial_match", None), "partial_match", size)
    problem = QAP(
        A, square(B, "B"), fixed=matches.tolist(), maximize=bool(options.pop("maximize", False))
    )
    if method == "faq":
        options |= {"maximize": problem.maximize, "partial_match": matches}
        answer = optimize.quadratic_assignment(
            problem.flow.astype(float), problem.distance.astype(float), "faq", options
        )
        answer.fun = problem.cost(answer.col_ind)
        return answer

    rng = _generator(options.pop("rng", None))
    guess = _pairs(options.pop("partial_guess", None), "partial_guess", size)
    settings = {name: options.pop(name) for name in _RUN_OPTIONS if name in options}
    settings.setdefault("seed", int(rng.integers(2**32)))
    if method == "2opt" and not {"time_limit", "max_iterations", "target"} & set(settings):
        settings = {"max_iterations": 1, "batch_size": 1} | settings
    known = (
        [field.name for field in fields(method_for(problem, method))]
        if isinstance(method, str)
        else []
    )
    executor = options.pop("executor", None)
    parameters = {name: options.pop(name) for name in known if name in options}
    if options:
        message = f"Unknown solver options: {', '.join(map(str, options))}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=2)
    initial = _start(problem, guess, rng) if len(guess) else None
    chosen = method_for(problem, method, parameters)
    with Session(Options(initial=initial, **settings), executor, clock).searching() as whole:
        result = search(model_of(problem), chosen, whole)
    return optimize.OptimizeResult(
        col_ind=result.assignment,
        fun=result.cost,
        nit=result.iterations,
        stop_reason=result.stop_reason,
    )
