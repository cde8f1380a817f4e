"""Small problems with extreme values, judged by brute force in exact arithmetic.

``python -m tests.extremes FIRST LAST`` runs those seeds of every kind, and prints each fault.
"""

import itertools
import sys
import warnings
from fractions import Fraction

import numpy as np

import gpusolve

PRECISION = Fraction(1, 10**12)  # of the sum of the terms' magnitudes


def values(rng, shape):
    """A few magnitudes from 1e-30 to 1e30 in one array, with signs, zeros and thirds."""
    style = rng.integers(6)
    small = rng.integers(-3 * rng.integers(2), 8, shape)
    if style == 0:
        return small
    if style == 1:
        huge = 2 ** int(rng.choice([20, 28, 40, 53, 57, 62]))
        return np.where(rng.random(shape) < 0.2, huge - rng.integers(3, size=shape), small)
    mantissas = small / 3 if style == 2 else small * (1 if style == 3 else rng.random(shape))
    width = rng.choice([0, 6, 12, 30])
    exponents = rng.integers(-width, width + 1, 3)
    return mantissas * 10.0 ** rng.choice(exponents, shape, p=[0.7, 0.2, 0.1])


def exact(array):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(array).astype(object))


def judged(result, terms_of, everything, maximize, has_warned):
    """The faults of a result. ``terms_of`` lists an assignment's exact terms."""
    sign = -1 if maximize else 1
    best = min(map(terms_of, everything), key=lambda terms: sign * sum(terms))
    own = terms_of(result.assignment.tolist())
    optimum, cost = sum(best), sum(own)
    room = 0 if isinstance(result.cost, int) else PRECISION * sum(map(abs, [*own, *best]))
    bound = result.upper_bound if maximize else result.lower_bound
    if abs(Fraction(result.cost) - cost) > room:
        yield f"false cost {result.cost}, not {float(cost)}"
    if bound is not None and sign * (Fraction(bound) - optimum) > room:
        yield f"false bound {bound}, past {float(optimum)}"
    if sign * (cost - optimum) > room and (result.optimal or not has_warned):
        fault = "false proof" if result.optimal else "silent miss"
        yield f"{fault}: {result.cost}, not {float(optimum)}"


def _quadratic_terms(flow, distance, linear):
    flow, distance, linear = exact(flow), exact(distance), None if linear is None else exact(linear)
    edges = np.argwhere(flow != 0).tolist()

    def terms_of(p):
        placed = [] if linear is None else [linear[i, k] for i, k in enumerate(p)]
        return [flow[i, j] * distance[p[i], p[j]] for i, j in edges] + placed

    return terms_of


def _drawn(rng, count, size):
    flow, distance = values(rng, (count, count)), values(rng, (size, size))
    if rng.random() < 0.5:
        distance = np.triu(distance, 1) + np.triu(distance, 1).T
    linear = values(rng, (count, size)) if rng.random() < 0.4 else None
    return flow, distance, linear, {0: 1} if rng.random() < 0.2 else {}, bool(rng.integers(2))


def _solved(problem, seed):
    return gpusolve.solve(problem, seed=seed, backend="cpu", threads=1)


def qap(rng, seed, caught):
    count = int(rng.integers(2, 6))
    size = count + int(rng.random() < 0.3)
    flow, distance, linear, fixed, maximize = _drawn(rng, count, size)
    forbidden = np.eye(count, size, 2, dtype=bool) if rng.random() < 0.2 else None
    result = _solved(gpusolve.QAP(flow, distance, linear, fixed, forbidden, maximize), seed)
    everything = [
        p
        for p in itertools.permutations(range(size), count)
        if all(p[i] == k for i, k in fixed.items())
        and (forbidden is None or not forbidden[range(count), p].any())
    ]
    return judged(result, _quadratic_terms(flow, distance, linear), everything, maximize, caught)


def gqap(rng, seed, caught):
    count, size = int(rng.integers(2, 6)), int(rng.integers(2, 4))
    flow, distance, linear, fixed, maximize = _drawn(rng, count, size)
    unit = rng.choice([1, 0.1, 1 / 3, 1 / 7, 1e-20 / 3, 1e11 / 7])
    sizes, planted = rng.integers(1, 4, count), rng.integers(size, size=count)
    planted[0] = 1
    capacity = np.bincount(planted, sizes, size) + rng.integers(2, size=size)
    problem = gpusolve.GQAP(
        flow, distance, sizes * unit, capacity * unit, 0, linear, fixed, maximize
    )
    everything = [
        p
        for p in itertools.product(range(size), repeat=count)
        if all(p[i] == k for i, k in fixed.items())
        and (np.bincount(p, sizes, size) <= capacity).all()
    ]
    result = _solved(problem, seed)
    if tuple(result.assignment) not in everything:
        return ["over capacity"]
    return judged(result, _quadratic_terms(flow, distance, linear), everything, maximize, caught)


def ap3(rng, seed, caught):
    size, maximize = int(rng.integers(2, 5)), bool(rng.integers(2))
    cube = values(rng, (size,) * 3)
    result, costs = _solved(gpusolve.AP3(cube, maximize), seed), exact(cube)
    orders = list(itertools.permutations(range(size)))
    everything = [list(zip(range(size), p, q, strict=True)) for p in orders for q in orders]
    return judged(result, lambda p: [costs[*each] for each in p], everything, maximize, caught)


def scores(rng, seed, caught):
    size, score = int(rng.integers(4, 6)), rng.choice(["min", "product"]).item()
    layers = [(values(rng, (size, size)), values(rng, (size, size))) for _ in range(2)]
    found = gpusolve.match(*layers[0], layers=layers[1:], score=score, seed=seed, backend="cpu")
    weights = [tuple(map(exact, layer)) for layer in layers]

    def terms_of(p):
        pairs = ((a[i, j], b[p[i], p[j]]) for a, b in weights for i, j in np.ndindex(size, size))
        return [min(x, y) if score == "min" else x * y for x, y in pairs if x and y]

    return judged(found.result, terms_of, itertools.permutations(range(size)), True, caught)


def edits(rng, seed, caught):
    import networkx as nx

    graphs = [nx.gnp_random_graph(int(rng.integers(2, 5)), 0.5, seed=seed + i) for i in range(2)]
    for graph in graphs:
        for data in (*graph.nodes.values(), *graph.edges.values()):
            data["label"] = int(rng.integers(2))
    names = [f"{kind}_{edit}_cost" for kind in ("node", "edge") for edit in ("subst", "del", "ins")]
    prices = np.abs(values(rng, 6)).clip(max=10**12).tolist()
    costs = dict(zip(names, prices, strict=True))
    found = gpusolve.edit_distance(*graphs, "label", "label", seed=seed, backend="cpu", **costs)
    (a, b), (relabel, remove, add, relink, unlink, link) = graphs, map(Fraction, prices)

    def distance(partners):
        pairs = {i: k for i, k in enumerate(partners) if k is not None}
        total = remove * (len(a) - len(pairs)) + add * (len(b) - len(pairs))
        total += relabel * sum(a.nodes[i] != b.nodes[k] for i, k in pairs.items())
        total += unlink * len(a.edges) + link * len(b.edges)
        for i, j in a.edges:
            if b.has_edge(pairs.get(i), pairs.get(j)):
                is_other = a.edges[i, j] != b.edges[pairs[i], pairs[j]]
                total -= max(unlink + link - relink * is_other, 0)
        return total

    optimum = min(map(distance, set(itertools.permutations([*b, *[None] * len(a)], len(a)))))
    own = distance([found.pairs.get(i) for i in a])
    room = PRECISION * own
    if abs(Fraction(found.distance) - own) > room:
        yield f"false distance {found.distance}, not {float(own)}"
    if Fraction(found.lower_bound) - optimum > room:
        yield f"false bound {found.lower_bound}, past {float(optimum)}"
    if own - optimum > room and not caught:
        yield f"silent miss: {found.distance}, not {float(optimum)}"


KINDS = {each.__name__: each for each in (qap, gqap, ap3, scores, edits)}


def faults(kind, seed):
    """Refusing integers that are too large to stay exact is no fault."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", ".*orders of magnitude", RuntimeWarning)
        try:
            return list(KINDS[kind](np.random.default_rng(seed), seed, caught))
        except ValueError as error:
            return [] if "too large to stay exact" in str(error) else [f"refused: {error}"]


if __name__ == "__main__":
    for kind, seed in itertools.product(sys.argv[3:] or KINDS, range(*map(int, sys.argv[1:3]))):
        for fault in faults(kind, seed):
            print(kind, seed, fault, flush=True)
