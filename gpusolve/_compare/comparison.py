"""The outcome of a comparison."""

import html
import math
import os
import statistics
from typing import Any

from gpusolve._compare.journal import Row, as_csv, read_rows
from gpusolve._io.labels import format_cost, printable
from gpusolve._io.stored.atomic import replacing
from gpusolve._model.base import Cost

_HEADINGS: tuple[str, ...] = (
    "instance",
    "method",
    "runs",
    "best cost",
    "mean gap %",
    "best gap %",
    "hit rate",
    "time to target s",
)


def gap_percent(cost: Cost, reference: Cost, maximize: bool) -> float:
    excess = reference - cost if maximize else cost - reference
    return 100 * excess / abs(reference) if reference else math.inf if excess else 0.0


class Comparison:
    """What ``compare`` returns: a row for each method, instance and seed. It prints as a table.

    A gap is the excess of a cost, in percent. It is measured from the instance's published best
    known value if gpusolve has one, and otherwise from the best cost in the comparison.

    Attributes
    ----------
    rows : list of dict
        Each has the keys ``instance``, ``n``, ``method``, ``seed``, ``cost``, ``best_known``,
        ``gap_percent``, ``runtime``, ``iterations``, ``moves``, ``optimal`` and ``history``, among
        others.
    interrupted : bool
        True if Ctrl-C or a callback left some runs undone.

    Examples
    --------
    >>> import gpusolve
    >>> problem = gpusolve.generate("grid", 9, seed=1)
    >>> comparison = gpusolve.compare(problem, ["tabu", "2opt"], max_iterations=20)
    >>> len(comparison.rows), comparison.rows[0]["method"]
    (6, 'tabu')
    """

    def __init__(self, rows: list[Row], interrupted: bool = False) -> None:
        self.rows, self.interrupted = rows, interrupted
        self._references: dict[str, Any] = {}
        for key, own in self._grouped("fingerprint").items():
            found = (max if own[0]["maximize"] else min)(row["cost"] for row in own)
            self._references[key[0]] = (
                found if own[0]["best_known"] is None else own[0]["best_known"]
            )
        for row in rows:
            row["gap_percent"] = self._gap(row, row["cost"])

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Comparison":
        """Read the CSV file that ``compare`` or ``to_csv`` wrote.

        Parameters
        ----------
        path : path
            The file.

        Returns
        -------
        Comparison
            Its runs.

        Raises
        ------
        ValueError
            If the file is not a comparison, is damaged, or needs a newer gpusolve.
        OSError
            If it cannot be opened.

        Examples
        --------
        >>> import gpusolve
        >>> problem = gpusolve.generate("grid", 9, seed=1)
        >>> comparison = gpusolve.compare(problem, ["tabu", "2opt"], max_iterations=20)
        >>> comparison.to_csv("runs.csv")
        >>> len(gpusolve.Comparison.load("runs.csv").rows)
        6
        """
        return cls(read_rows(path))

    def _grouped(self, *columns: str) -> dict[tuple[Any, ...], list[Row]]:
        groups: dict[tuple[Any, ...], list[Row]] = {}
        for row in self.rows:
            groups.setdefault(tuple(row[column] for column in columns), []).append(row)
        return groups

    def _gap(self, row: Row, cost: Cost) -> float:
        return gap_percent(cost, self._references[row["fingerprint"]], row["maximize"])

    def _time_to(self, row: Row, target_gap: float) -> float:
        hits = (
            seconds
            for seconds, cost in row["history"]
            if self._gap(row, cost) <= target_gap + 1e-10
        )
        return next(hits, math.inf)

    def summary(self, target_gap: float = 0.0) -> list[dict[str, Any]]:
        """Sum up the runs of each method on each instance.

        Parameters
        ----------
        target_gap : float
            A run is a hit if it comes within this many percent of the best cost.

        Returns
        -------
        list of dict
            Each has the keys ``instance``, ``method``, ``runs``, ``best_cost``, ``mean_gap``,
            ``best_gap``, ``hit_rate`` and ``time_to_target``. That time is the median over the
            hits, in seconds, or None if there is no hit.

        Examples
        --------
        >>> import gpusolve
        >>> problem = gpusolve.generate("grid", 9, seed=1)
        >>> comparison = gpusolve.compare(problem, ["tabu", "2opt"], max_iterations=20)
        >>> [(line["method"], line["runs"]) for line in comparison.summary()]
        [('tabu', 3), ('2opt', 3)]
        """
        lines = []
        for (instance, method), rows in self._grouped("instance", "method").items():
            gaps = [row["gap_percent"] for row in rows]
            times = [time for row in rows if (time := self._time_to(row, target_gap)) < math.inf]
            lines.append(
                {
                    "instance": instance,
                    "method": method,
                    "runs": len(rows),
                    "best_cost": (max if rows[0]["maximize"] else min)(row["cost"] for row in rows),
                    "mean_gap": statistics.fmean(gaps),
                    "best_gap": min(gaps),
                    "hit_rate": len(times) / len(rows),
                    "time_to_target": statistics.median(times) if times else None,
                }
            )
        return lines

    def to_frame(self) -> Any:
        """Give the rows as a frame.

        Returns
        -------
        pandas.DataFrame
            A row for each run.

        Raises
        ------
        ImportError
            If pandas is not installed.

        Examples
        --------
        >>> import gpusolve
        >>> problem = gpusolve.generate("grid", 9, seed=1)
        >>> comparison = gpusolve.compare(problem, ["tabu", "2opt"], max_iterations=20)
        >>> comparison.to_frame()["seed"].tolist()
        [0, 1, 2, 0, 1, 2]
        """
        import pandas

        return pandas.DataFrame(self.rows)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows to a CSV file, which ``Comparison.load`` reads back.

        Parameters
        ----------
        path : path
            The file to write.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import gpusolve
        >>> problem = gpusolve.generate("grid", 9, seed=1)
        >>> comparison = gpusolve.compare(problem, ["tabu", "2opt"], max_iterations=20)
        >>> comparison.to_csv("runs.csv")
        """
        with replacing(path) as file:
            file.write(as_csv(self.rows, with_header=True))

    def _table(self, target_gap: float = 0.0) -> list[tuple[str, ...]]:
        return [_HEADINGS] + [
            (
                printable(line["instance"]),
                printable(line["method"]),
                str(line["runs"]),
                format_cost(line["best_cost"]),
                f"{line['mean_gap']:.3f}",
                f"{line['best_gap']:.3f}",
                f"{line['hit_rate']:.0%}",
                "-" if line["time_to_target"] is None else f"{line['time_to_target']:.3f}",
            )
            for line in self.summary(target_gap)
        ]

    def _text(self, target_gap: float = 0.0) -> str:
        table = self._table(target_gap)
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join(
            "  ".join(
                (cell.ljust if i < 2 else cell.rjust)(widths[i]) for i, cell in enumerate(line)
            )
            for line in table
        )

    def __repr__(self) -> str:
        return self._text()

    def _repr_html_(self) -> str:
        lines = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line)
            for number, line in enumerate(self._table())
            for tag in ["td" if number else "th"]
        )
        return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
