"""Instance files: QAPLIB's layout, and the AP3 layouts."""

import gzip
import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gpusolve._ap3 import AP3
from gpusolve._gqap import GQAP
from gpusolve._io.graphs.adjacency import read_adjacency
from gpusolve._io.npy import is_npy, read_npy
from gpusolve._io.numbers import Numbers
from gpusolve._io.source import FileFormatError, Source, open_source
from gpusolve._io.stored.atomic import replacing
from gpusolve._model.checks import one_of
from gpusolve._model.limits import MAX_AP3_AXIS, MAX_DENSE_SIZE, check_dense_size, require_memory
from gpusolve._model.matrices import square
from gpusolve._qap import QAP
from gpusolve._read.cordeau import (
    cordeaus_count,
    has_cordeaus_rows,
    looks_like_cordeau,
    read_cordeau,
)


class _Layout(NamedTuple):
    kind: str
    header: int  # numbers before the data
    shape: tuple[int, ...]
    trailer: int = 0

    @property
    def end(self) -> int:
        return self.header + math.prod(self.shape)

    def __str__(self) -> str:
        if self.kind == "qap":
            linear = " with linear costs" if self.shape[0] == 3 else ""
            return f"a QAP of size {self.shape[1]}{linear}"
        return f"an AP3 of {' x '.join(map(str, self.shape))}"


def read(path: Any, kind: str | None = None, *, maximize: bool = False) -> QAP | GQAP | AP3:
    """Read a whole problem from one file, such as an instance of QAPLIB.

    For flows and distances in files of their own, use ``read_tables``.

    Parameters
    ----------
    path : path or file
        A text or .npy file, perhaps gzipped; an open file; or "-" for standard input.
    kind : str, optional
        "qap", "gqap" or "ap3". It is needed only if the content fits several kinds.
    maximize : bool
        Look for the greatest cost instead.

    Returns
    -------
    QAP, GQAP or AP3
        The problem. The file's content decides which kind it is.

    Raises
    ------
    ValueError
        If the file is malformed, ambiguous or too large. The message names the place.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> import io
    >>> import gpusolve
    >>> gpusolve.read(io.StringIO("3  0 1 2 1 0 3 2 3 0  0 4 5 4 0 6 5 6 0"))
    QAP(3 facilities, 3 locations)
    """
    if kind is not None:
        one_of("kind", kind, ("qap", "gqap", "ap3"))
    source = open_source(path)
    if source.suffix in (".gra", ".graph", ".metis", ".grf", ".mtx", ".npz") and _is_graph(source):
        raise source.error(
            "a graph is half of a problem: give it as --flow, with --locations or --distance "
            "(read_tables in Python)"
        )
    if kind == "gqap":
        return read_cordeau(source, maximize)
    try:
        kind, array = _from_npy(source, kind) if is_npy(source) else _from_text(source, kind)
    except FileFormatError:
        if kind is None and looks_like_cordeau(source):
            return read_cordeau(source, maximize)
        raise
    source = source._replace(data=b"")  # the text can go before the problem makes its copy
    try:
        if kind == "ap3":
            return AP3(array, maximize)
        linear = array[2] if len(array) > 2 else None
        return QAP(array[0], square(array[1], "distance"), linear, maximize=maximize)
    except ValueError as error:
        raise source.error(str(error)) from None


def _is_graph(source: Source) -> bool:
    with suppress(FileFormatError):
        return source.data.startswith(b"%%") or read_adjacency(source) is not None
    return False


def _from_npy(source: Source, kind: str | None) -> tuple[str, np.ndarray]:
    array = read_npy(source, check_dense_size)
    if array.ndim != 3:
        raise source.error(
            f"an instance has three axes, not shape {array.shape}; "
            "give matrices as --flow and --distance"
        )
    if kind == "qap" and len(array) != 2:
        raise source.error(f"a QAP has shape (2, n, n), not {array.shape}")
    if kind is None and len(array) == 2 and array.shape[1] == array.shape[2]:
        raise source.error(f"shape {array.shape} fits both a QAP and an AP3; {_ASK_KIND}")
    return kind or "ap3", array


_ASK_KIND = "say which with --kind qap or --kind ap3 (kind= in Python)"


def _layouts(numbers: Numbers) -> list[_Layout]:
    """What the header could mean, the likeliest first."""
    head, lines = numbers.head(4), numbers.line_lengths(2)
    if not head:
        raise numbers.source.error("the file is empty")
    size = head[0]
    if size is None or size < 0:
        numbers.values()
        raise numbers.error_on(0, "the file must start with the size, a whole number")
    # The first line may go on with a bound and a best value, and a value may follow the data.
    header = lines[0] if lines[0] <= 3 else 1
    layouts = [_Layout("qap", header, (2, size, size), trailer) for trailer in (0, 1)]
    if lines[0] > 3:
        layouts.pop()
    if size > 1:
        layouts.append(_Layout("qap", header, (3, size, size)))
    layouts.append(_Layout("ap3", 1, (size,) * 3))
    sizes = [each for each in head[1:] if each is not None and each > 0]
    if size == 3 and len(sizes) == 3:
        layouts.append(_Layout("ap3", 4, tuple(sizes)))
    if lines[0] == 3 and head[:3] == [size] * 3:
        layouts.append(_Layout("ap3", 3, (size,) * 3))
    return layouts


def _from_text(source: Source, kind: str | None) -> tuple[str, np.ndarray]:
    # Balas and Saltzman's files begin "N = 4  PROBLEM = 7", above a rule.
    if titled := re.match(rb"\s*N *= *(\d+).*(\r?\n *[=-]{3,})?", source.data[:400]):
        lines = b"\n" * titled[0].count(b"\n")
        source = source._replace(data=titled[1] + lines + source.data[titled.end() :])
        kind = kind or "ap3"
    numbers = Numbers(source)
    layouts = [layout for layout in _layouts(numbers) if kind in (None, layout.kind)]
    _check_claims(numbers, layouts)
    values = numbers.values()
    if kind is None and has_cordeaus_rows(numbers) and cordeaus_count(numbers) == len(values):
        raise source.error("this is a GQAP")  # which ``read`` tries next
    fitting = [layout for layout in layouts if layout.end + layout.trailer == len(values)]
    if kind != "qap":
        _refuse_three_matrices(numbers, values)
    # Three matrices are a QAP's only where nothing else fits, or two have a QAP's empty diagonal.
    if len(fitting) > 1:
        fitting = [each for each in fitting if each.shape[0] != 3 or _may_be_flows(each, values)]
    if len(fitting) > 1 and numbers.line_lengths(1) <= [4]:  # the line breaks settle a header of 3
        is_sized = _lists_three_sizes(numbers)
        fitting = [layout for layout in fitting if (layout.header == 4) == is_sized] or fitting
    if not fitting:
        raise _misfit(numbers, layouts, len(values))
    if len({layout.kind for layout in fitting}) > 1 and len(values) > 1:
        raise source.error(
            f"this is ambiguous: it fits both {fitting[0]} and {fitting[-1]}; {_ASK_KIND}"
        )
    layout = fitting[0]
    data = values[layout.header : layout.end]
    if layout.kind == "qap" and data.dtype.kind == "f" and np.isinf(data).any():
        raise numbers.error_on(
            layout.header + int(np.isinf(data).argmax()), "a QAP's entries must be finite"
        )
    return layout.kind, data.reshape(layout.shape)


def _may_be_flows(layout: _Layout, values: np.ndarray) -> bool:
    blocks = values[layout.header : layout.end].reshape(layout.shape)[:2]
    return layout.kind == "ap3" or bool(blocks.any() and not blocks.diagonal(0, 1, 2).any())


def _refuse_three_matrices(numbers: Numbers, values: np.ndarray) -> None:
    count, size = [*numbers.head(2), None][:2]
    if count == 3 and size and len(values) == 2 + 3 * size**2 and numbers.line_lengths(1) == [2]:
        raise numbers.error_on(
            0,
            f"this looks like three {size} x {size} matrices of distances, Crama and Spieksma's "
            "layout for an AP3. It does not say how they make a triplet's cost: build the cube, "
            "such as a[:, :, None] + b[:, None, :] + c[None, :, :], and pass it to gpusolve.AP3",
        )


def _lists_three_sizes(numbers: Numbers) -> bool:
    """Whether the line breaks set a header "3 a b c" apart; by count it may be a cube of side 3."""
    header = re.match(
        rb"\s*3[ \t]*(\n?)[ \t]*\d+[ \t]+\d+[ \t]+\d+[ \t]*\n(\s*\n)?", numbers.data[:200]
    )
    return header is not None and (
        not header[1] or bool(header[2]) or numbers.line_lengths(3)[2:] != [3]
    )


def _is_within_limits(layout: _Layout) -> bool:
    return max(layout.shape) <= (MAX_DENSE_SIZE if layout.kind == "qap" else MAX_AP3_AXIS)


def _check_claims(numbers: Numbers, layouts: list[_Layout]) -> None:
    """Refuse a header that claims too much, before the data is parsed."""
    allowed = [layout for layout in layouts if _is_within_limits(layout)]
    is_sized = layouts[-1].header == 4 and _lists_three_sizes(numbers)
    if not allowed or (is_sized and layouts[-1] not in allowed and len(numbers.data) > 1000):
        claim = layouts[-1] if is_sized else layouts[0]
        limits = (
            f"the limits are {MAX_DENSE_SIZE:,} for a QAP and {MAX_AP3_AXIS} per axis for an AP3"
        )
        raise numbers.error_on(0, f"the header claims {claim}; {limits}")
    possible = [layout.end for layout in allowed if layout.end <= len(numbers.data)]
    require_memory(16 * min(possible, default=0), numbers.source.name)


def _misfit(numbers: Numbers, layouts: list[_Layout], count: int) -> FileFormatError:
    layout = min(
        layouts, key=lambda each: (abs(each.end - count) > each.end, abs(each.end - count))
    )
    needed, found = layout.end - layout.header, count - layout.header
    problem = "the file ends early" if found < needed else "there are too many numbers"
    message = f"{problem}: {layout} needs {needed:,} after the header, and there are {found:,}"
    if not _is_within_limits(layout):
        message += f"; the limit for an AP3 is {MAX_AP3_AXIS} per axis"
    return numbers.error_on(layout.end, message)


def write_text(problem: QAP | AP3, put: Callable[[bytes], Any]) -> None:
    if isinstance(problem, AP3):
        # A cube of side 2 would read as a QAP too.
        is_cube = len(set(problem.shape)) == 1 and problem.n > 2
        header = f"{problem.n}" if is_cube else "3\n" + " ".join(map(str, problem.shape))
        blocks = list(problem.costs)
    else:
        has_extras = problem.linear is not None or problem.forbidden is not None or problem.fixed
        if has_extras or problem.shape[0] != problem.shape[1]:
            raise ValueError(
                "a QAPLIB file holds two matrices of one size, and no linear term or constraints"
            )
        header, blocks = f"{problem.n}", [problem.flow, problem.distance]
    put(f"{header}\n".encode())
    for block in blocks:
        put(b"\n")
        for row in block:
            put(" ".join(map(repr, row.tolist())).encode() + b"\n")


def write(problem: QAP | AP3, path: str | os.PathLike[str]) -> None:
    """Write a problem's numbers as text that ``read`` takes. A QAP gets QAPLIB's format.

    The file holds neither labels nor ``maximize``. To keep everything, pickle the problem.

    Parameters
    ----------
    problem : QAP or AP3
        The problem.
    path : path
        The file to write. It is gzipped if its name ends in .gz.

    Raises
    ------
    ValueError
        If a QAP has a linear term, constraints or spare locations, which the format cannot hold.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> import gpusolve
    >>> gpusolve.write(gpusolve.generate("grid", 12, seed=1), "grid12.dat")
    >>> gpusolve.read("grid12.dat")
    QAP(12 facilities, 12 locations)
    """
    with replacing(path) as file:
        if str(path).lower().endswith(".gz"):
            with gzip.GzipFile(filename="", fileobj=file, mode="wb", mtime=0) as packed:
                write_text(problem, packed.write)
        else:
            write_text(problem, file.write)
