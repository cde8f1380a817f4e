"""Small matching problems of every kind that the soft engine takes."""

import numpy as np
from scipy import sparse

from gpusolve import QAP
from tests.sparse.problems import random_graph, shuffled, star


def undirected(size, degree=6, seed=0):
    graph = sparse.triu(random_graph(size, degree, seed) + random_graph(size, degree, seed).T, 1)
    return sparse.csr_array((graph + graph.T) != 0).astype(int)


def thinned(graph, share=0.1, seed=0):
    """Without this share of its edges."""
    lost = np.triu(np.random.default_rng(seed).random(graph.shape) < share, 1)
    return sparse.csr_array(graph.toarray() * ~(lost | lost.T))


def _kinds():
    rng, plain, arrows = np.random.default_rng(0), undirected(70), random_graph(70, 8)
    part, signed = thinned(plain), arrows - random_graph(70, 4, seed=1)
    order = rng.permutation(70)
    mixed = plain[order][:, order]
    known = {int(order[k]): k for k in (0, 5, 69)}
    return {
        "plain": QAP(part, mixed, maximize=True),
        "negated": QAP(-part, mixed),
        "directed": QAP(thinned(arrows), shuffled(arrows), maximize=True),
        "one directed": QAP(sparse.triu(part), mixed, maximize=True),
        "floats": QAP(thinned(arrows) / 7, shuffled(arrows) * 1e-3, maximize=True),
        "signed": QAP(thinned(signed), shuffled(signed), maximize=True),
        "smaller": QAP(plain[:60, :60], mixed, maximize=True),
        "fixed": QAP(part, mixed, fixed=known, maximize=True),
        "smaller and fixed": QAP(part[:64, :64], mixed, fixed={3: 7, 60: 1}, maximize=True),
        "linear": QAP(
            part[:66, :66], mixed, rng.integers(3, size=(66, 70)), None, np.eye(66, 70), True
        ),
        "reversed": QAP(undirected(70, 14), star(70).tocsr() + 0, maximize=True),
        "apart": QAP(plain, mixed),
    }


KINDS = _kinds()
