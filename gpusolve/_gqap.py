"""The generalised quadratic assignment problem."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gpusolve._io.objects.matrices import labelled_matrix
from gpusolve._io.objects.sizes import sized_flows
from gpusolve._model.capacities import amounts, balanced_capacity, checked_imbalance
from gpusolve._model.checks import truth
from gpusolve._model.constraints import fixed_pairs, forbidden_mask, placements
from gpusolve._model.gqap import GQAPModel
from gpusolve._model.holder import Holder, Member, check_reach, warn_of_odd_distances
from gpusolve._model.inputs import Amounts, Graph, Numbers, Pairs
from gpusolve._model.limits import check_qap_size

_WEIGHTLESS = (
    "the sizes span so many orders of magnitude that the smallest count as 0, "
    "and may go to any location"
)


class GQAP(Holder):
    """A generalised QAP: several facilities may share a location, up to its capacity.

    The cost is a QAP's: ``sum(flow[i, j] * distance[p[i], p[j]]) + sum(linear[i, p[i]])``.
    No answer exceeds a capacity, however short the search.

    Parameters
    ----------
    flow, distance : matrix or graph
        As for ``QAP``. There may be more facilities than locations.
    sizes : array_like, dict or str, optional
        How much of a capacity each facility takes, in order or by label; or the name of an
        attribute of a graph's nodes. Each is 1 by default. A facility that has a size gets a
        location even if the list of flows does not name it.
    capacity : number, array_like or dict, optional
        One for all locations, or one for each. By default it follows from ``imbalance``.
    imbalance : float
        Without a ``capacity``, how far a location's load may exceed the mean: 0.03 is 3%. For
        whole sizes the capacity is ``floor((1 + imbalance) * ceil(total / locations))``.
    linear, forbidden : matrix, optional
        As for ``QAP``.
    fixed : dict, optional
        As for ``QAP``, but several facilities may be fixed to one location.
    maximize : bool
        Look for the greatest cost instead.
    facilities, locations : sequence, optional
        Labels, as for ``QAP``.
    weight : str, optional
        As for ``QAP``.

    Raises
    ------
    ValueError
        For the reasons that ``QAP`` has, and if the sizes are shown not to fit the capacities.

    Examples
    --------
    >>> import gpusolve
    >>> chain = [[0, 9, 0, 0], [0, 0, 1, 0], [0, 0, 0, 9], [0, 0, 0, 0]]
    >>> problem = gpusolve.GQAP(chain, [[0, 1], [1, 0]], sizes=[2, 1, 1, 1], capacity=[3, 2])
    >>> result = gpusolve.solve(problem)
    >>> result.assignment.tolist(), result.cost
    ([0, 0, 1, 1], 1)
    """

    _model: GQAPModel
    forbidden = Member()

    def __init__(
        self,
        flow: Graph,
        distance: Graph,
        sizes: Amounts | str | None = None,
        capacity: Amounts | None = None,
        imbalance: float = 0.03,
        linear: Numbers | None = None,
        fixed: Pairs | None = None,
        maximize: bool = False,
        *,
        facilities: Sequence[Hashable] | None = None,
        locations: Sequence[Hashable] | None = None,
        weight: str | None = None,
        forbidden: Numbers | None = None,
    ) -> None:
        flows, facilities, sizes = sized_flows(flow, sizes, facilities, weight)
        distances, locations = labelled_matrix(distance, "distance", locations)
        if not len(distances):
            raise ValueError("distance has no locations")
        imbalance = checked_imbalance(imbalance)
        if capacity is None:
            capacity = balanced_capacity(sizes, len(distances), imbalance)
        capacity = amounts(capacity, "capacity", len(distances), locations)
        model = self._model = GQAPModel(
            flows,
            distances,
            None,
            {},
            None,
            truth("maximize", maximize),
            facilities,
            locations,
            sizes=sizes,
            capacity=capacity,
        )
        model.linear = placements(model, linear, "linear", check_qap_size)
        model.forbidden = forbidden_mask(model, forbidden)
        model.fixed = fixed_pairs(model, fixed, may_share=True)
        check_reach(model)
        warn_of_odd_distances(distance, distances, model.maximize)
        if not model.whole[0][sizes > 0].all():
            warnings.warn(_WEIGHTLESS, RuntimeWarning, stacklevel=2)
        _ = model.packing  # refuses sizes that are shown not to fit

    @property
    def sizes(self) -> np.ndarray:
        """The size of each facility."""
        return self._model.sizes

    @property
    def capacity(self) -> np.ndarray:
        """The capacity of each location."""
        return self._model.capacity

    def loads(self, assignment: Numbers) -> np.ndarray:
        """Add up the sizes of the facilities at each location.

        Parameters
        ----------
        assignment : array_like
            Each facility's location, from 0; or a matrix with one assignment in each row.

        Returns
        -------
        numpy.ndarray
            Each location's load, or a row of loads for each assignment.

        Raises
        ------
        ValueError
            If the assignment has the wrong length or a location that does not exist.

        Examples
        --------
        >>> import gpusolve
        >>> chain = [("a", "b"), ("b", "c")]
        >>> problem = gpusolve.GQAP(chain, gpusolve.distances.line(2), [2, 1, 1], capacity=3)
        >>> problem.loads([0, 0, 1]).tolist()
        [3, 1]
        """
        checked = self._model.checked(assignment, "the assignment")
        return (
            np.array([self._model.loads(each) for each in checked])
            if checked.ndim == 2
            else self._model.loads(checked)
        )

    def __getstate__(self) -> dict[str, Any]:
        return self._pickled_fields(version=2) | {"any_assignment": self._model.packing}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._unpickle_fields(GQAPModel, state, newest=2)
        self._model.packing = state["any_assignment"]  # in version 1, it is never None
