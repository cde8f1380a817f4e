"""The quadratic assignment problem."""

from collections.abc import Hashable, Sequence
from typing import Any

from gpusolve._io.objects.matrices import labelled_matrix
from gpusolve._model.checks import truth
from gpusolve._model.constraints import (
    fixed_pairs,
    forbidden_mask,
    placements,
)
from gpusolve._model.holder import Holder, Member, check_reach, warn_of_odd_distances
from gpusolve._model.inputs import Graph, Numbers, Pairs
from gpusolve._model.qap import QAPModel


class QAP(Holder):
    """A quadratic assignment problem: give each facility a location of its own.

    The aim is the least total of flow times distance. An assignment ``p`` puts facility ``i`` at
    location ``p[i]``, counted from 0, and costs
    ``sum(flow[i, j] * distance[p[i], p[j]]) + sum(linear[i, p[i]])``.
    There may be fewer facilities than locations. The data is copied, and never changed.

    Parameters
    ----------
    flow : matrix or graph
        How much goes from each facility to each other. A matrix is a list of lists, an array of
        NumPy, CuPy or PyTorch, a SciPy sparse matrix or a pandas frame. A graph is an object of
        networkx, igraph or rustworkx, or a list of ``(from, to, amount)`` rows. Sparse data stays
        sparse.
    distance : matrix
        How far each location is from each other. It may also come from ``gpusolve.distances``.
    linear : matrix, optional
        The cost of each placement by itself, with a row per facility and a column per location.
    fixed : dict, optional
        ``{facility: location}``, by index or by label, for facilities that may not move.
    forbidden : matrix of bool, optional
        True where a facility may not go to a location. It has the shape of ``linear``.
    maximize : bool
        Look for the greatest cost instead.
    facilities, locations : sequence, optional
        Labels. Frames and graphs bring their own, and frames are aligned by them.
    weight : str, optional
        The attribute of a graph's edges that is their flow, if it is not "weight".

    Attributes
    ----------
    flow, distance : numpy.ndarray
        The matrices. Reading one makes a dense copy in 64 bits, so avoid that on a large problem.
    linear, fixed, forbidden, maximize, facilities, locations : object
        The other arguments, as they were understood. ``fixed`` is by index.

    Raises
    ------
    ValueError
        If a matrix has the wrong shape or an entry that is not a finite number, if the constraints
        leave no assignment, or if the problem is past a limit on its size or on its costs.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.QAP([[0, 5], [1, 0]], [[0, 2], [3, 0]])
    >>> problem.cost([0, 1])
    13

    Named facilities on a row of three locations, with the saw kept at one end:

    >>> trips = [("saw", "mill", 9), ("mill", "paint", 4)]
    >>> problem = gpusolve.QAP(trips, gpusolve.distances.line(3), fixed={"saw": 0})
    >>> gpusolve.solve(problem).placements
    {'saw': 0, 'mill': 1, 'paint': 2}
    """

    forbidden = Member()

    def __init__(
        self,
        flow: Graph,
        distance: Graph,
        linear: Numbers | None = None,
        fixed: Pairs | None = None,
        forbidden: Numbers | None = None,
        maximize: bool = False,
        *,
        facilities: Sequence[Hashable] | None = None,
        locations: Sequence[Hashable] | None = None,
        weight: str | None = None,
    ) -> None:
        flows, facilities = labelled_matrix(flow, "flow", facilities, weight)
        distances, locations = labelled_matrix(distance, "distance", locations)
        if len(flows) > len(distances):
            raise ValueError(
                f"flow has {len(flows)} facilities but distance has only {len(distances)} locations"
            )
        model = self._model = QAPModel(
            flows, distances, None, {}, None, False, facilities, locations
        )
        model.linear = placements(model, linear, "linear")
        model.forbidden = forbidden_mask(model, forbidden)
        model.maximize, model.fixed = truth("maximize", maximize), fixed_pairs(model, fixed)
        check_reach(model)
        warn_of_odd_distances(distance, distances, model.maximize)
        _ = model.any_assignment  # refuses constraints that clash

    def __getstate__(self) -> dict[str, Any]:
        model = self._model
        state = {k: v for k, v in vars(self).items() if k != "_model"}
        state |= {
            "_integral": model.integral,
            "_reach": model.reach,
            "_feasible": model.any_assignment,
        }
        return state | self._pickled_fields(version=2)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._unpickle_fields(QAPModel, state, newest=2)
        vars(self).update(state)
