"""Which engine suits a problem, judged by its numbers alone, however they are held."""

from gpusolve._input.limits import MAX_DENSE_SIZE
from gpusolve._input.matrices import Matrix, Sparse
from gpusolve._model.qap import QAPModel
from gpusolve._prepare.edges import graph_and_geometry

# Below these sizes the field matrix prices every swap in about the same time.
_SMALLEST_FOR_LEVELS, _SMALLEST_FOR_SOFT = 200, 64
_SMALLEST_ONE_WAY = 1000  # levels see the mean of both directions, which smaller ones would notice
_FLOW_SHARE, _NETWORK_SHARE = 1 / 8, 1 / 4  # of the entries, at most
_AGREEING = 0.9  # of a matrix's entries, for it to have a sign


def _sign(matrix: Matrix) -> int:
    amounts = matrix.edges().data
    positive = (amounts > 0).mean() if len(amounts) else 0.5
    return 1 if positive > _AGREEING else -1 if positive < 1 - _AGREEING else 0


def _suits_levels(problem: QAPModel) -> bool:
    """Whether sparse flows draw their facilities together, among locations that are all apart."""
    (flow, distance), size = graph_and_geometry(problem), problem.shape[1]
    if problem.maximize or not flow.nonzeros <= _FLOW_SHARE * size**2 < distance.nonzeros:
        return False
    is_one_way = not flow.is_symmetric and not distance.is_symmetric
    return _sign(flow) > 0 and (not is_one_way or size > _SMALLEST_ONE_WAY)


def _is_matching(problem: QAPModel) -> bool:
    """Whether the edges of two sparse graphs gain by lying on each other."""
    flow, distance = problem.flow, problem.distance
    if max(flow.nonzeros, distance.nonzeros) > _NETWORK_SHARE * problem.shape[1] ** 2:
        return False
    return _sign(flow) * _sign(distance) != (-1 if problem.maximize else 1)


def engine_name(problem: QAPModel) -> str:
    size, free = problem.shape[1], problem.shape[1] - len(problem.fixed)
    if size > MAX_DENSE_SIZE:
        is_graph = isinstance(graph_and_geometry(problem)[1], Sparse)
        return "softassign" if is_graph else "multilevel"
    if free >= _SMALLEST_FOR_SOFT and _is_matching(problem):
        return "softassign"
    return "multilevel" if free >= _SMALLEST_FOR_LEVELS and _suits_levels(problem) else "auto"
