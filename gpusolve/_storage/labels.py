"""Users' labels: matching them loosely, and keeping them mere text when they are written."""

import unicodedata
from collections.abc import Hashable, Sequence

from gpusolve._input.checks import one_of

_FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad"))


def tidy(label: str) -> str:
    return " ".join(unicodedata.normalize("NFC", label).translate(_INVISIBLE).split())


def label_key(label: Hashable) -> str:
    """Equal for labels that differ only in spacing, letter case or the way accents are encoded."""
    plain = unicodedata.normalize("NFKC", tidy(str(label))).casefold()
    return plain.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def find_label(name: str, labels: Sequence[Hashable] | None, size: int, what: str) -> int:
    """The index of a label; or the index itself, from 0, where there are no labels."""
    if labels is None:
        if not (name.strip().isdecimal() and len(name) < 20 and int(name) < size):
            raise ValueError(
                f"there are no labels, so a {what} is a number from 0 to {size - 1}, not {name!r}"
            )
        return int(name)
    spelt = [str(label) for label in labels]
    for same in (str, label_key, lambda text: label_key(printable(text))):
        for index, label in enumerate(spelt):
            if same(label) == same(name):
                return index
    return spelt.index(one_of(what, name, spelt))


def printable(text: object) -> str:
    """The text with control characters spelt out, so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def guarded(cell: object) -> object:
    """A CSV cell that a spreadsheet will not run as a formula."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip(" ").startswith(_FORMULA_STARTS) + printable(cell)


def unguarded(cell: str) -> str:
    return (
        cell[1:]
        if cell.startswith("'") and cell[1:].lstrip(" ").startswith(_FORMULA_STARTS)
        else cell
    )
