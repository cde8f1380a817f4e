"""What ``edit_distance`` returns."""

import json
import os
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from gpusolve._edit.costs import Edit
from gpusolve._io.labels import format_cost
from gpusolve._io.stored.atomic import replacing
from gpusolve._io.stored.results import TABLE_WRITERS
from gpusolve._matching import check_matching_output
from gpusolve._model.base import Cost
from gpusolve._result import html_summary


@dataclass(eq=False, repr=False, kw_only=True)
class EditDistance:
    """What ``edit_distance`` returns: the cheapest edits found that turn graph a into graph b.

    Attributes
    ----------
    distance : int or float
        What the edits cost.
    pairs : dict
        ``{node of a: node of b}``, for the nodes that stay.
    edits : list of tuples
        Each is ``(action, a, b, cost)``, such as ``("remove edge", (1, 2), None, 1)``.
    lower_bound : int or float
        No edits cost less than this.
    optimal : bool
        True if the distance is proved to be the least.
    stop_reason : str
        "optimal", "time_limit", "default_budget", "callback" or "interrupted"; or "converged" if
        the search ended early and a proof would not have fitted the limit.

    Examples
    --------
    >>> import gpusolve
    >>> answer = gpusolve.edit_distance([("a", "b"), ("b", "c")], [(7, 5)])
    >>> answer.distance, sorted(action for action, *_ in answer.edits)
    (2, ['remove edge', 'remove node'])
    """

    distance: Cost
    pairs: dict[Hashable, Hashable]
    edits: list[Edit]
    lower_bound: Cost
    optimal: bool
    stop_reason: str | None = None  # None in an answer that was pickled without one

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the edits as .csv or .xlsx, or everything as .json.

        Parameters
        ----------
        path : path
            The file to write. Its suffix chooses the format.

        Raises
        ------
        ValueError
            If the suffix is unknown, or the file cannot be written there.

        Examples
        --------
        >>> import gpusolve
        >>> gpusolve.edit_distance([("a", "b"), ("b", "c")], [(7, 5)]).save("edits.csv")
        """
        write = TABLE_WRITERS.get(check_matching_output(path))
        with replacing(path) as file:
            file.write(write(self._rows()) if write else self._json().encode())

    def _rows(self) -> list[Any]:
        def cell(action: str, item: Any) -> Any:
            if item is None:
                return ""
            return "{} to {}".format(*item) if action.endswith("edge") else item

        rows = [(action, cell(action, a), cell(action, b), c) for action, a, b, c in self.edits]
        return [("edit", "a", "b", "cost"), *rows]

    def _json(self) -> str:
        lists = {"pairs": list(self.pairs.items()), "edits": [e._asdict() for e in self.edits]}
        content = {"format": "gpusolve-edit-distance", "version": 1} | vars(self) | lists
        if self.stop_reason != "interrupted":  # the format has this key only as a warning
            content.pop("stop_reason", None)
        return json.dumps(content, default=str) + "\n"

    def _summary(self) -> list[tuple[str, str]]:
        proof = "proved" if self.optimal else "not proved"
        if self.stop_reason == "interrupted":
            proof += " (interrupted)"
        return [
            ("distance", format_cost(self.distance)),
            ("lower bound", format_cost(self.lower_bound)),
            ("optimal", proof),
        ]

    def __repr__(self) -> str:
        return (
            f"EditDistance(distance={format_cost(self.distance)}, {len(self.edits)} edits, "
            f"lower_bound={format_cost(self.lower_bound)}, optimal={self.optimal})"
        )

    def _repr_html_(self) -> str:
        return html_summary(self._summary(), "pairs", self.pairs)
