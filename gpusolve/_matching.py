"""What ``match`` returns."""

import json
import os
from collections.abc import Hashable
from dataclasses import dataclass

from gpusolve._io.labels import format_cost
from gpusolve._io.stored.atomic import replacing
from gpusolve._io.stored.results import TABLE_WRITERS, check_output, fields_as_json
from gpusolve._model.base import Cost
from gpusolve._result import Result, html_summary


def check_matching_output(path: str | os.PathLike[str]) -> str:
    return check_output(path, texts=[".json"])


@dataclass(eq=False, repr=False, kw_only=True)
class Matching:
    """What ``match`` returns: two graphs, paired node to node.

    Attributes
    ----------
    pairs : dict
        ``{node of a: node of b}``, by label. Every node of the smaller graph is in it.
    score : int or float
        ``sum(score(a[i, j], b[pairs[i], pairs[j]]))`` over all layers, plus the pairs' similarity.
        An undirected edge counts in both directions.
    edges_kept : float
        Of the graph that has fewer edges, the share that lie on an edge of the other, from 0 to 1.
    result : Result
        The run, with its time and history. Its facilities are the nodes of the smaller graph.

    Examples
    --------
    >>> import gpusolve
    >>> matching = gpusolve.match([("a", "b"), ("b", "c")], [(7, 5), (9, 7)])
    >>> matching.pairs, matching.edges_kept
    ({'a': 9, 'b': 7, 'c': 5}, 1.0)
    """

    pairs: dict[Hashable, Hashable]
    score: Cost
    edges_kept: float
    result: Result

    @property
    def optimal(self) -> bool:
        """Whether it is proved that no matching scores more."""
        return self.result.optimal

    @property
    def stop_reason(self) -> str:
        """Why the search ended, as in ``Result``."""
        return self.result.stop_reason

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the pairs as .csv or .xlsx, or everything as .json.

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
        >>> gpusolve.match([("a", "b")], [(7, 5)]).save("pairs.csv")
        """
        write = TABLE_WRITERS.get(check_matching_output(path))
        with replacing(path) as file:
            file.write(write([("a", "b"), *self.pairs.items()]) if write else self._json().encode())

    def _json(self) -> str:
        run = fields_as_json(self.result) | {"format": "gpusolve-matching", "version": 1}
        pairs = {str(node): partner for node, partner in self.pairs.items()}
        if len(pairs) < len(self.pairs):  # such as 1 and "1", which a JSON object cannot tell apart
            pairs = {json.dumps(node, default=str): partner for node, partner in self.pairs.items()}
        own = {"pairs": pairs, "score": self.score, "edges_kept": self.edges_kept}
        return json.dumps(run | own, default=str) + "\n"

    def _summary(self) -> list[tuple[str, str]]:
        (_, score), *rest = self.result._summary()
        # Only a matching that keeps every edge may read 100%.
        return [("score", score), ("edges kept", f"{self.edges_kept * 1e4 // 1 / 100:g}%"), *rest]

    def __repr__(self) -> str:
        return (
            f"Matching({len(self.pairs)} pairs, score={format_cost(self.score)}, "
            f"edges_kept={self.edges_kept:.6g}, optimal={self.optimal})"
        )

    def _repr_html_(self) -> str:
        return html_summary(self._summary(), "pairs", self.pairs)
