"""Results on disk: JSON, CSV, Excel, QAPLIB's .sln, and mappings."""

import csv
import io
import json
import os
from collections.abc import Iterable
from dataclasses import fields, replace
from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np

from gpusolve._io.labels import guarded, printable
from gpusolve._io.launch.hosts import GivenHosts, read_hosts
from gpusolve._io.launch.job import Job
from gpusolve._io.launch.numbers import processor_numbers
from gpusolve._io.launch.writers import FOR_LAUNCHERS, MAPPING_WRITERS, Mapping, file_type
from gpusolve._io.source import open_source
from gpusolve._io.stored.atomic import check_writable, replacing
from gpusolve._model.checks import one_of, warn_user

FORMAT, VERSION = "gpusolve-result", 2
_SHEET_ROWS = 1 << 20
Result: TypeAlias = Any  # gpusolve.Result, which saves itself through this module


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _content(result: Result) -> dict[str, Any]:
    content = {field.name: getattr(result, field.name) for field in fields(result)}
    del content["trail"]
    return {"format": FORMAT, "version": VERSION, **content}


def fields_as_json(result: Result) -> dict[str, Any]:
    return json.loads(json.dumps(_content(result), default=_plain))


def as_json(result: Result) -> str:
    return json.dumps(_content(result) | {"job": result._job.stored()}, default=_plain) + "\n"


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [cell if isinstance(cell, int) else guarded(str(cell)) for cell in row] for row in rows
    )
    # Excel needs the byte-order mark to see that names are UTF-8.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _workbook(rows: Iterable[Iterable[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def as_text(value: Any) -> Any:
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type = "s"  # or else a leading = would make it a formula
        return cell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("gpusolve")
    for row in rows:
        sheet.append(
            [
                each if isinstance(each, int) and abs(each) < 10**15 else as_text(each)
                for each in row
            ]
        )
    book.save(saved := io.BytesIO())
    return saved.getvalue()


TABLE_WRITERS = {".csv": _csv, ".xlsx": _workbook}


def _rows(result: Result) -> list[Any]:
    if result.assignment.ndim == 2:
        return [("i", "j", "k"), *result.assignment.tolist()]
    return [("facility", "location"), *result.placements.items()]


def _as_sln(result: Result) -> str:
    lines = (" ".join(map(str, row)) for row in np.atleast_2d(result.assignment + 1))
    return "\n".join([f"{len(result.assignment)} {result.cost!r}", *lines]) + "\n"


_WRITERS = {".json": as_json, ".sln": _as_sln}


def check_output(
    path: str | os.PathLike[str],
    rows: int = 0,
    texts: Iterable[str] = (*_WRITERS, *MAPPING_WRITERS),
) -> str:
    """Returns the file's type. ``rows`` is the length of the answer, if it is known."""
    suffix = one_of(f"file type for {path}:", file_type(path), [*texts, *TABLE_WRITERS])
    if suffix == ".xlsx" and find_spec("openpyxl") is None:
        raise ValueError("writing .xlsx needs openpyxl: install gpusolve with its excel extra")
    if suffix == ".xlsx" and rows >= _SHEET_ROWS:
        raise ValueError(f"cannot write {path}: a sheet holds only {_SHEET_ROWS:,} rows; use .csv")
    check_writable(path)
    return suffix


def mapping_of(result: Result, hosts: GivenHosts | None = None) -> Mapping:
    job, listed = result._job, None if hosts is None else read_hosts(hosts)
    if not job.locations:  # it is of format version 1
        width = len(result.locations or ()) or int(result.assignment.max(initial=0)) + 1
        numbers = processor_numbers(result.locations, is_machine=False)
        job = replace(job, locations=width, processors=None if numbers is None else tuple(numbers))
        if listed and result.locations is None and width % len(listed):
            raise ValueError(
                "this result was stored without its number of locations, so its hosts cannot be "
                "told. Solve again, with the result as initial"
            )
        if listed and result.locations is None:
            warn_user(f"this result does not say how many locations it had; {width} were assumed")
    if job.slots == 1 and len(np.unique(result.assignment)) < len(result.assignment):
        job = replace(job, slots=None)  # likewise
    return Mapping(result.assignment, result.facilities, result.locations, job, listed)


def save_result(result: Result, path: str | os.PathLike[str], hosts: GivenHosts | None) -> None:
    suffix = check_output(path, len(result.assignment))
    if suffix in MAPPING_WRITERS and result.assignment.ndim == 2:
        raise ValueError(f"a {suffix} file holds the answer of a QAP, not of an AP3")
    with replacing(path) as file:
        if suffix in TABLE_WRITERS:
            file.write(TABLE_WRITERS[suffix](_rows(result)))
        elif suffix in MAPPING_WRITERS:
            lines = MAPPING_WRITERS[suffix](
                mapping_of(result, hosts if suffix in FOR_LAUNCHERS else None)
            )
            file.write("".join(f"{line}\n" for line in lines).encode())
        else:
            file.write(_WRITERS[suffix](result).encode())


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label


def load_result(kind: type[Result], path: str | os.PathLike[str]) -> Result:
    source = open_source(path)
    try:
        content = json.loads(source.text()[0])
    except json.JSONDecodeError as error:
        raise source.error(
            f"this is not a JSON result: {error.msg}", error.lineno, error.colno
        ) from None
    except RecursionError:
        content = None
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise source.error("this is not a gpusolve result")
    if (version := content.pop("version", None)) not in (1, VERSION):
        raise source.error(f"it has format version {version!r}, which needs a newer gpusolve")
    try:
        job = Job() if version == 1 else Job.from_stored(content.pop("job"))
        result = kind(**content, _job=job)
        result.assignment = np.array(result.assignment, np.int64)
        result.batch_costs = np.array(result.batch_costs, type(result.cost + 0))
        result.history = [(seconds, cost) for seconds, cost in result.history]
        result.facilities, result.locations = (
            _hashable(result.facilities),
            _hashable(result.locations),
        )
        _ = result.placements, result._summary()  # everything can be shown
    except (TypeError, ValueError, OverflowError, LookupError) as error:
        raise source.error(f"the result is damaged ({error})") from None
    return result
