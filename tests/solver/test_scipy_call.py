import numpy as np
import pytest
from scipy import optimize

from gpusolve import QAP, quadratic_assignment
from tests.reference import matrices, qap_optimum

A, B, _ = matrices(7)


@pytest.mark.parametrize("method", ["auto", "faq", "FAQ", "2opt", "tabu"])
@pytest.mark.parametrize("maximize", [False, True])
def test_partial_matches_in_any_order(method, maximize):
    options = {
        "partial_match": [[5, 0], [1, 6]],
        "maximize": maximize,
        "rng": np.random.default_rng(0),
    }
    answer = quadratic_assignment(A, B, method, options)
    assert isinstance(answer, optimize.OptimizeResult) and answer.col_ind[[5, 1]].tolist() == [0, 6]
    assert answer.fun == (A * B[np.ix_(answer.col_ind, answer.col_ind)]).sum() and answer.nit >= 0
    assert method not in ("auto", "tabu") or answer.fun == qap_optimum(
        QAP(A, B, fixed={5: 0, 1: 6}, maximize=maximize)
    )


def test_faq_is_scipys():
    options = {"P0": np.full((7, 7), 1 / 7), "maxiter": 3, "tol": 0.1}
    ours, theirs = (
        call(A, B, "faq", options) for call in (quadratic_assignment, optimize.quadratic_assignment)
    )
    assert (ours.col_ind.tolist(), ours.fun, ours.nit) == (
        theirs.col_ind.tolist(),
        theirs.fun,
        theirs.nit,
    )


def test_2opt_starts_from_the_guess():
    best = quadratic_assignment(A, B)
    guess = np.column_stack([np.arange(7), best.col_ind])[::-1]
    assert quadratic_assignment(A, B, "2opt", {"partial_guess": guess}).fun == best.fun


@pytest.mark.parametrize(
    "rng", [lambda: 5, lambda: np.random.default_rng(5), lambda: np.random.RandomState(5)]
)
def test_rng_repeats(rng):
    first, second = (
        quadratic_assignment(*matrices(20)[:2], "2opt", {"rng": rng()}) for _ in range(2)
    )
    assert first.col_ind.tolist() == second.col_ind.tolist()


@pytest.mark.parametrize("method", ["auto", "faq", "2opt"])
def test_empty_matrices_and_unknown_options(method):
    with pytest.warns(optimize.OptimizeWarning, match="colour"):
        answer = quadratic_assignment(np.empty((0, 0)), np.empty((0, 0)), method, {"colour": 1})
    assert (answer.col_ind.tolist(), answer.fun, answer.nit) == ([], 0, 0)


@pytest.mark.parametrize(
    "call",
    [
        (A, B[:3, :3]),
        (A[:3], B[:3]),
        (A, B, "qap"),
        (A, B, "auto", {"partial_match": [[0, 1], [2, 1]]}),
    ],
)
def test_bad_calls(call):
    with pytest.raises(ValueError, match=r"square|method|twice"):
        quadratic_assignment(*call)


def test_numpys_module_is_a_generator_and_faqs_options_choose_it():
    A, B = np.random.default_rng(0).integers(9, size=(2, 12, 12))
    answers = []
    for _ in range(2):
        np.random.seed(3)
        answers.append(quadratic_assignment(A, B, "2opt", {"rng": np.random}).fun)
    assert answers[0] == answers[1]
    assert quadratic_assignment(A, B, options={"maxiter": 5, "tol": 1e-9}).nit == 5
