"""CSV, TSV and .xlsx files as rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from gpusolve._input.checks import listing, one_of
from gpusolve._input.limits import MAX_DENSE_SIZE, require_memory
from gpusolve._storage.source import FileFormatError, Source, bomb_message, unpacking_limit

_DELIMITERS = ("\t", ";", "|", ",")  # on a tie, the one least likely to be part of a number
_SAMPLE_LINES = 50
# What other scripts, and UTF-8 with a stray byte, look like when read as Windows-1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|\ufffd|\xc3[\xa0-\xbf]")


@dataclass(frozen=True)
class Dialect:
    """What a user may have to say about a table that does not say it itself."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    layout: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, (".", ","))
        if self.layout is not None:
            one_of("layout", self.layout, ("matrix", "labelled", "list"))
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(
                f"the delimiter must be one character, or 'tab', not {self.delimiter!r}"
            )


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and without trailing blanks


class Grid(NamedTuple):
    source: Source
    rows: list[Row]  # without the empty ones
    delimiter: str  # "" for a workbook
    notes: list[str]


def _row(line: int, cells: list[str]) -> Row:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells)


def read_grid(source: Source, dialect: Dialect) -> Grid:
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old .xls or a locked workbook; save it as .xlsx or CSV")
    require_memory(20 * len(source.data), source.name)
    grid = (
        _from_workbook(source, dialect.sheet)
        if source.data[:4] == b"PK\3\4"
        else _from_text(source, dialect)
    )
    if not grid.rows:
        raise source.error("the table is empty")
    return grid


def _cells(lines: Any, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _likeliest_delimiter(text: str) -> str:
    lines = [
        line[:100_000]
        for line in text.split("\n", 4 * _SAMPLE_LINES)[:-1] or [text]
        if line.strip()
    ]
    lines = [line for line in lines if not line.startswith("#")][:_SAMPLE_LINES] or lines

    def lines_split(delimiter: str) -> int:
        return sum(len(next(_cells([line], delimiter))) > 1 for line in lines)

    counts = Counter({delimiter: lines_split(delimiter) for delimiter in _DELIMITERS})
    # Decimal commas split as many lines as the true delimiter, and a title may hold one too.
    counts[","] -= 2 if max(counts[other] for other in _DELIMITERS[:-1]) > 1 else 0
    best = max(_DELIMITERS, key=counts.__getitem__)
    return best if 2 * counts[best] >= len(lines) and counts[best] else " "


def _from_text(source: Source, dialect: Dialect) -> Grid:
    text, assumed = source.text(dialect.encoding)
    if assumed and (garbled := _NOT_WESTERN.search(text)):
        raise source.error(
            "this is neither UTF-8 nor Western European text; "
            "name its code page with --encoding, such as cp1251 "
            "or gbk",
            text.count("\n", 0, garbled.start()) + 1,
        )
    notes = [
        f"{source.name} is not UTF-8, so it was read as Windows-1252; "
        "if names look wrong, give --encoding"
    ] * assumed
    delimiter = dialect.delimiter
    if declared := re.match(r'"?sep=([^\n"])"?[^\w\n]*\n', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], "\n" + text[declared.end() :]
    delimiter = delimiter or _likeliest_delimiter(text)
    reader, rows, line = _cells(io.StringIO(text), delimiter), [], 1
    try:
        for cells in reader:
            if reader.line_num - line > 3:
                raise source.error("a quotation mark here is not closed", line)
            rows.append(_row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"{error}; is a quotation mark left open?", line) from None
    return Grid(source, [row for row in rows if row.cells], delimiter, notes)


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # A trailing zero keeps 1.234 from looking like a thousands separator.
        return str(int(value)) if value.is_integer() and abs(value) < 2**53 else _unambiguous(value)
    return "" if value is None else str(value)


def _unambiguous(value: float) -> str:
    return repr(value) + "0" * bool(re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(value)))


def _from_workbook(source: Source, sheet: str | None) -> Grid:
    try:
        import openpyxl
    except ImportError:
        raise source.error(
            "reading .xlsx needs openpyxl: install gpusolve with its excel extra, or save as CSV"
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            if sum(entry.file_size for entry in archive.infolist()) > (
                limit := unpacking_limit(len(source.data))
            ):
                raise source.error(bomb_message(limit))
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            name, notes = _chosen_sheet(source, [each.title for each in values.worksheets], sheet)
            return Grid(source, _sheet_rows(source, values[name], formulas[name]), "", notes)
    except FileFormatError:
        raise
    except Exception as error:  # zip, XML and openpyxl each have their own
        raise source.error(f"damaged .xlsx file ({error})") from None


def _chosen_sheet(source: Source, names: list[str], wanted: str | None) -> tuple[str, list[str]]:
    if wanted is None:
        note = (
            f"{source.name} has several sheets; {names[0]!r} was read. Write FILE:SHEET for another"
        )
        return names[0], [note] * (len(names) > 1)
    for name in names:
        if name.casefold() == wanted.casefold():
            return name, []
    raise source.error(f"it has no sheet {wanted!r}, only {listing(map(repr, names))}")


def _sheet_rows(source: Source, values: Any, formulas: Any) -> list[Row]:
    rows = []
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # a sheet's own claim about its size is not to be trusted
    for line, (shown, typed) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        for column, (value, formula) in enumerate(zip(shown, typed, strict=True), 1):
            if value is None and formula is not None and '""' not in str(formula):
                raise source.error(
                    "this formula has no saved value; open the workbook and save it again",
                    line,
                    column,
                )
        row = _row(line, [_cell_text(value) for value in shown])
        if len(row.cells) > MAX_DENSE_SIZE + 2:
            raise source.error(f"the row is wider than the limit of {MAX_DENSE_SIZE:,}", line)
        rows += [row] * bool(row.cells)
    return rows
