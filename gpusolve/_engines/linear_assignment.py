"""Batches of linear assignment problems on a back end."""

import numpy as np

from gpusolve._backend.records import Matchings
from gpusolve._engines.pace import Pace
from gpusolve._engines.protocol import Backend


def new_matchings(backend: Backend, count: int, rows: int, columns: int) -> Matchings:
    matchings = Matchings(
        cost=backend.zeros((count, rows, columns), np.int64),
        column_of=backend.zeros((count, rows), np.int32),
        row_of=backend.zeros((count, columns), np.int32),
        price=backend.zeros((count, columns), np.int64),
        reach=backend.zeros((count, columns), np.int64),
        via=backend.zeros((count, columns), np.int32),
        state=backend.zeros((count, columns), np.int64),
    )
    backend.write(matchings.row_of, -1)
    return matchings


def match(
    backend: Backend, pace: Pace, costs: np.ndarray, prices: np.ndarray | None = None
) -> np.ndarray:
    """For each matrix of integer costs, the column of each row in a cheapest assignment.

    Square problems may start from the column ``prices`` of a similar one, which are then updated.
    """
    lanes, rows, columns = costs.shape
    matchings = new_matchings(backend, lanes, rows, columns)
    backend.write(matchings.cost, costs)
    if prices is not None:
        backend.write(matchings.price, prices)
    # Late rows cost far more than early ones, so slices are sized for the worst case.
    most = max(1, (1 << 25) * min(backend.width, lanes) // (lanes * rows * columns))
    for first in range(0, rows, most):
        pace.check()
        backend.assign(matchings, first, min(most, rows - first))
    if prices is not None:
        prices[:] = backend.download(matchings.price)
    return backend.download(matchings.column_of)
