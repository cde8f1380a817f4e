"""Kernel sources and their argument lists, read from the .cu files.

CuPy checks nothing that it passes to a kernel. This is the one place that does.
"""

import operator
import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

FOLDER = Path(__file__).parent
C_TYPES = {"int16": "short", "int32": "int", "int64": "i64"}
_DTYPES = {"int": np.dtype(np.int32), "i64": np.dtype(np.int64), "float": np.dtype(np.float32)}


class Field(NamedTuple):
    name: str
    element: str
    axes: tuple[str, ...]  # a name or a number each; none for a scalar


class Kernel(NamedTuple):
    file: str
    is_template: bool
    parameters: tuple[tuple[str, str], ...]  # type and name


@cache
def source_of(file: str) -> str:
    """The file with its headers written in, so that CuPy's cache notices their changes."""
    seen = set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (FOLDER / name).read_text().replace("#pragma once", "")
        return re.sub(r'#include "(.+)"', lambda match: expand(match[1]), text)

    return expand(file)


@cache
def kernels() -> dict[str, Kernel]:
    found = {}
    for path in sorted(FOLDER.glob("*.cu")):
        for template, name, listed in re.findall(
            r"(template <typename T>\s+)?(?:WIDE_)?KERNEL (\w+)\(([^)]*)\)", path.read_text()
        ):
            parameters = re.findall(r"(\w+(?:<[^>]*>)?) (\w+)", listed)
            found[name] = Kernel(path.name, bool(template), tuple(parameters))
    return found


@cache
def records() -> dict[str, tuple[Field, ...]]:
    text, found = (FOLDER / "records.cuh").read_text(), {}
    for body, name in re.findall(r"#define \w+\(F\)(.*?)RECORD\((\w+),", text, re.DOTALL):
        fields = re.findall(r"F\((\w+), (\w+), \d\)(?: /\* (.*?) \*/)?", body)
        found[name] = tuple(
            Field(field, kind, ("lanes", *axes.split())) for kind, field, axes in fields
        )
    for name, body in re.findall(r"^struct (\w+) \{(.*?)\};", text, re.DOTALL | re.MULTILINE):
        arrays = re.findall(r"Array<(\w+), \d> (\w+); /\* (.*?) \*/", body)
        fields = [Field(field, kind, tuple(axes.split())) for kind, field, axes in arrays]
        found[name] = tuple(
            fields or (Field(field, "i64", ()) for field in re.findall(r"(\w+)[,;]", body))
        )
    return found


@cache
def _layout(fields: tuple[Field, ...]) -> np.dtype:
    def member(field: Field) -> Any:
        array = [("data", np.uint64), ("shape", np.int32, (len(field.axes),))]
        return np.dtype(array, align=True) if field.axes else np.int64

    return np.dtype([(field.name, member(field)) for field in fields], align=True)


class Packer:
    """Turns one launch's arguments into the structs that its kernel takes by value."""

    def __init__(self, address: Callable[[Any], int]) -> None:
        self._address = address
        self._extents: dict[str, int] = {}
        self.field_type: np.dtype | None = None  # the template's T

    def pack(self, kernel: str, arguments: Sequence[Any]) -> list[Any]:
        parameters = kernels()[kernel].parameters
        if len(arguments) != len(parameters):
            raise TypeError(f"{kernel} takes {len(parameters)} arguments, not {len(arguments)}")
        packed = []
        for (kind, name), value in zip(parameters, arguments, strict=True):
            try:
                packed.append(self._argument(kind, value))
            except TypeError as error:
                raise TypeError(f"argument {name} of {kernel}: {error}") from None
        return packed

    def _argument(self, kind: str, value: Any) -> Any:
        if kind == "i64":
            return np.int64(operator.index(value))
        fields: tuple[Field, ...]
        if array := re.fullmatch(r"Array<(\w+), 1>", kind):
            fields, value = (Field("array", array[1], ("lanes",)),), (value,)
        else:
            fields = records()[kind.removesuffix("<T>")]
            if getattr(value, "_fields", None) != tuple(field.name for field in fields):
                raise TypeError(f"it is not a {kind}")
        self._extents.pop("lanes", None)  # records may differ in their lanes
        members = tuple(
            self._member(field, item) for field, item in zip(fields, value, strict=True)
        )
        return np.array([members], _layout(fields))

    def _member(self, field: Field, value: Any) -> Any:
        if not field.axes:
            return operator.index(value)
        address = self._address(value)
        if field.element == "T" and self.field_type is None and value.dtype.name in C_TYPES:
            self.field_type = value.dtype
        dtype = self.field_type if field.element == "T" else _DTYPES[field.element]
        if dtype is None or value.dtype != dtype:
            raise TypeError(f"{field.name} holds {value.dtype}, not {dtype or 'integers'}")
        shape = tuple(
            int(axis) if axis.isdigit() else self._extents.setdefault(axis, extent)
            for axis, extent in zip(field.axes, value.shape, strict=False)
        )
        if value.shape != shape or len(shape) != len(field.axes):
            raise TypeError(
                f"{field.name} has shape {value.shape}, which does not fit {field.axes}"
            )
        return address, shape
