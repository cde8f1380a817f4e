"""Problems for the large engine, small enough for the mock GPU."""

import numpy as np

import gpusolve
from benchmarks.dense_families import similarities
from gpusolve import distances
from gpusolve._engines.large.prepared import PreparedLarge
from gpusolve._engines.large.subproblems import Level, uploaded_noise
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._model.base import model_of

KINDS = (
    *("symmetric", "one asymmetric", "asymmetric", "wide flows", "diagonals", "maximize"),
    *("linear", "fixed", "forbidden", "spare", "exchanged", "everything"),
    *("grid", "torus", "hierarchy", "euclidean", "manhattan", "chebyshev", "sqeuclidean"),
)


def problem_of(kind, size=70, seed=0):
    """Its values are even and small, so that the engine's tables hold all but roots exactly."""
    rng = np.random.default_rng(seed)
    flow, distance = 2 * rng.integers(-3, 9, (2, size, size))
    options, count = {}, size - 9 if kind in ("spare", "everything") else size
    if kind not in ("one asymmetric", "asymmetric", "everything"):
        flow = np.triu(flow) + np.triu(flow, 1).T
    if kind not in ("asymmetric", "everything"):
        distance = np.triu(distance) + np.triu(distance, 1).T
    if kind not in ("diagonals", "everything"):
        np.fill_diagonal(flow, 0)
    if kind == "wide flows":
        flow[3, 5] = flow[5, 3] = 900
    if kind in ("linear", "everything", "exchanged"):
        options["linear"] = 2 * rng.integers(-40, 40, (count, size))
    if kind in ("fixed", "everything", "exchanged"):
        options["fixed"] = {2: 7, 11: 0, 30: 30}
    if kind in ("forbidden", "everything", "exchanged"):
        options["forbidden"] = rng.random((count, size)) < 0.3
        options["forbidden"][[2, 11, 30], [7, 0, 30]] = False
    shape = 2, 5, size // 10
    if kind == "exchanged":
        flow = distances.line(size)
    elif kind in ("grid", "torus"):
        distance = getattr(distances, kind)(*shape)
    elif kind == "hierarchy":
        distance = distances.hierarchy(shape, (8, 16, 2))
    elif kind in ("euclidean", "manhattan", "chebyshev", "sqeuclidean"):
        distance = distances.points(rng.integers(9, size=(size, 3)), kind)
    flow = flow if count == size else flow[:count, :count]
    return gpusolve.QAP(flow, distance, maximize=kind in ("maximize", "everything"), **options)


def pictures(side, seed=0):
    flow = similarities(side * side, np.random.default_rng(seed), np.float32)
    return flow, distances.grid(side, side)


def started_level(backend, problem, lanes=1):
    """The finest level, at random layouts that meet the constraints."""
    prepared = PreparedLarge(model_of(problem))
    search = Search(backend, prepared, Pace(lambda: None), lanes, 7, None)
    level, rng = Level(search, prepared.places, lanes, uploaded_noise(search)), search.rng()
    layouts = np.tile(np.arange(prepared.places), (lanes, 1))
    layouts[:, prepared.held :] = rng.permuted(layouts[:, prepared.held :], axis=1)
    level.load(prepared.layouts_of(prepared.assignments_of(layouts)))
    return level


def plain_cost(problem, assignment):
    cost = (problem.flow * problem.distance[np.ix_(assignment, assignment)]).sum()
    if problem.linear is not None:
        cost += problem.linear[np.arange(problem.n), assignment].sum()
    return cost
