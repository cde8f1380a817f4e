"""The soft engine's kernels, against plain NumPy."""

import numpy as np
import pytest

from gpusolve._engines.pace import Pace
from gpusolve._engines.soft import full
from gpusolve._engines.soft.polisher import Polisher
from gpusolve._engines.soft.prepared import PreparedSoft
from gpusolve._model.base import model_of
from tests.soft.pairs import KINDS

PACE = Pace(lambda: None)


def log2(values):
    fractions, exponents = np.frexp(values)
    return exponents + 2 * fractions - 2


def exp2(values):
    return np.ldexp(1 + values % 1, np.floor(values).astype(int))


@pytest.mark.parametrize("kind", ["plain", "signed"])
def test_steps_follow_their_formulas(backend, kind, monkeypatch):
    monkeypatch.setattr(full, "_ENTRIES_PER_WORKER", 1)
    prepared = PreparedSoft(model_of(KINDS[kind]))
    own, other = np.random.default_rng(0).random((2, 2, 3, 70))
    settings = np.array([[50, 0.3, 0.25, 2], [9, 0.6, 0, 1]])
    states = full.FullMatrices(backend, PACE, prepared, 2)
    states.restart(own, other)
    for _ in range(3):
        states.step(settings)
    terms = [
        [term.toarray() for term in graph.terms] for graph in (prepared.first, prepared.second)
    ]
    for lane, (contrast, gain, memory, likeness) in enumerate(settings):
        unlike = log2(1 + ((own[lane, :, :, None] - other[lane, :, None]) ** 2).sum(axis=0))
        support, price = np.zeros((len(terms[0]), 70, 70)), np.zeros(70)
        for _ in range(3):
            logs = gain * (terms[0] @ support).sum(axis=0) + price - likeness * unlike
            weights, columns = exp2(logs - logs.max(axis=1, keepdims=True)), np.ones(70)
            for _ in range(full._BALANCINGS):
                columns = 1 / (1 / (weights @ columns) @ weights)
            shares = weights * columns / (weights @ columns)[:, None]
            price += log2(columns)
            sums = shares @ np.transpose(terms[1], (0, 2, 1))
            support = memory * support + (1 - memory) * np.sign(sums) * log2(
                1 + contrast * abs(sums)
            )
        favourites, peaks = (each[lane] for each in states.favourites())
        assert peaks == pytest.approx(shares.max(axis=1), 1e-3)
        assert shares[range(70), favourites] == pytest.approx(peaks, 1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_each_cold_swap_keeps_or_lowers_the_true_cost(backend, kind):
    prepared = PreparedSoft(model_of(KINDS[kind]))
    polisher = Polisher(backend, PACE, prepared, 2)
    polisher.load(prepared.encode(model_of(KINDS[kind]).any_assignment[None]))
    costs = [prepared.costs(polisher.solutions())]
    for key in range(200 if backend.name == "cpu" else 3):
        polisher.anneal(np.full(2, 1e-6), 70, key)
        costs.append(prepared.costs(polisher.solutions()))
    assert (np.diff(costs, axis=0) <= 1e-9 * np.abs(costs).max()).all()
    assert (costs[-1] < costs[0]).any()
    assert (np.sort(polisher.solutions()) == np.arange(prepared.size)).all()
