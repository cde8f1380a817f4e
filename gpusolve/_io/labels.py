"""Users' labels: matching them loosely, and writing them, and costs, as mere text."""

import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence

from gpusolve._model.checks import one_of

_FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad"))


def tidy(label: str) -> str:
    if label == " ":  # the space bar
        return label
    return " ".join(unicodedata.normalize("NFC", label).translate(_INVISIBLE).split())


def label_key(label: Hashable) -> str:
    """Equal for labels that differ only in spacing, letter case or the way accents are encoded."""
    plain = unicodedata.normalize("NFKC", tidy(str(label))).casefold()
    return plain.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def key_among(labels: Iterable[str]) -> Callable[[str], str]:
    """``label_key``, except among single characters, where S and s are two keys."""
    names = set(labels)
    return str if all(len(name) == 1 for name in names) else label_key


class LabelFinder:
    """Finds the index of a label; or reads the index itself, from 0, where there are no labels."""

    def __init__(self, labels: Sequence[Hashable] | None, size: int, what: str) -> None:
        self._labels, self._size, self._what = labels, size, what
        self._indices: list[dict[str, int]] = []  # per way of spelling, made when first needed

    def __call__(self, name: str) -> int:
        if self._labels is None:
            if not (name.strip().isdecimal() and len(name) < 20 and int(name) < self._size):
                raise ValueError(
                    f"there are no labels, so a {self._what} is a number "
                    f"from 0 to {self._size - 1}, not {name!r}"
                )
            return int(name)
        for way, spelt in enumerate((str, label_key, lambda text: label_key(printable(text)))):
            if way == len(self._indices):
                backwards = reversed(list(enumerate(self._labels)))
                self._indices.append({spelt(str(label)): index for index, label in backwards})
            if spelt(name) in self._indices[way]:
                return self._indices[way][spelt(name)]
        return self._indices[0][one_of(self._what, name, map(str, self._labels))]


def printable(text: object) -> str:
    """The text with control characters spelt out, so that a terminal does not obey them."""
    if (plain := str(text)).isprintable():
        return plain
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in plain)


def guarded(cell: object) -> object:
    """A CSV cell that a spreadsheet will not run as a formula."""
    if not isinstance(cell, str):
        return cell
    if cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + printable(cell)
    return printable(cell)


def unguarded(cell: str) -> str:
    return (
        cell[1:]
        if cell.startswith("'") and cell[1:].lstrip(" ").startswith(_FORMULA_STARTS)
        else cell
    )


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


def format_cost(cost: object) -> str:
    return f"{cost:.12g}" if isinstance(cost, float) else str(cost)
