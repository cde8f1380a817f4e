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
    """Put each facility at its own location, at the least total of flow times distance.

    The cost of an assignment ``p``, where ``p[i]`` is the location of facility ``i``, is
    ``sum(flow[i, j] * distance[p[i], p[j]]) + sum(linear[i, p[i]])``.

    Parameters
    ----------
    flow, distance
        Square matrices over the facilities and the locations: lists, NumPy or CuPy arrays, SciPy
        sparse matrices, networkx graphs, or pandas frames, which are aligned by label. They are
        copied, and sparse ones stay sparse. ``distance`` may also come from ``gpusolve.distances``.
        ``flow`` may be any graph that ``match`` takes; a square of numbers is a matrix.
        There may be fewer facilities than locations.
    linear
        Facilities by locations: the cost of each placement.
    fixed
        Maps facilities to the locations they must take, by index or label.
    forbidden
        Facilities by locations: true where a placement is not allowed.
    maximize
        Look for the greatest cost instead.
    facilities, locations
        Labels. Frames and graphs bring their own.
    weight
        The attribute of a graph's edges that is their flow, if it is not "weight".

    Examples
    --------
    >>> problem = QAP([[0, 5], [1, 0]], [[0, 2], [3, 0]])
    >>> problem.cost([0, 1])
    13
    >>> problem.cost([[0, 1], [1, 0]]).tolist()
    [13, 17]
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
