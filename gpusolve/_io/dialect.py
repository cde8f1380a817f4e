"""What a user says about how to read a table or a graph."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from gpusolve._model.checks import one_of


@dataclass(frozen=True)
class Dialect:
    """What a user may have to say about a table that does not say it itself."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    layout: str | None = None
    sheet: str | None = None
    columns: tuple[tuple[str, ...], ...] = ()  # each is for the table that has those names
    header: bool | None = None
    totals: bool | None = None
    ratings: Mapping[str, Any] | None = None
    weight: str | None = None  # the attribute of a graph's edges
    is_shared: bool = False  # with coordinates, which take the header and numbered columns first
    is_graph: bool = False  # for match, where names that differ in case are two nodes
    is_machine: bool = False  # its edges are links, whose weights are lengths
    is_weighted: bool = False  # the file's format says that a third column holds the weights
    for_edits: bool = False  # attributes are kept as labels, and no column has to be a weight
    label: Hashable | None = None  # the attribute that labels the edges

    def column_name(self, title: str) -> Hashable:
        """A file's header may spell the label in another case."""
        return self.label if str(self.label).casefold() == title.casefold() else title

    def has_label_among(self, titles: Iterable[str]) -> bool:
        return self.label is not None and self.label in map(self.column_name, titles)

    def columns_for(self, role: str) -> tuple[tuple[str, ...], ...]:
        takes_numbers = role == ("coordinates" if self.is_shared else "flow")
        return tuple(
            each for each in self.columns if takes_numbers or not all(map(str.isdecimal, each))
        )

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, (".", ","))
        if self.layout is not None:
            one_of("layout", self.layout, ("matrix", "labelled", "list", "triangle"))
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(
                f"the delimiter must be one character, or 'tab', not {self.delimiter!r}"
            )


def column_groups(columns: str | Iterable[str] | None) -> tuple[tuple[str, ...], ...]:
    groups = [columns] if isinstance(columns, str) else columns or ()
    return tuple(tuple(name.strip() for name in group.split(",")) for group in groups)
