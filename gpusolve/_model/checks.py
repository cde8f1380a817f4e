"""Checks of users' scalar arguments, with messages in their terms."""

import difflib
import math
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

_OWN_MODULES = "gpusolve.", "contextlib"


def whole_number(name: str, value: Any, least: int, most: int = 2**62) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> Any:
    number: Any = value
    if isinstance(value, bool) or not isinstance(value, Real) or number != number:
        raise ValueError(f"{name} must be a number, not {value!r}")
    if not least <= number <= most:
        allowed = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name} must be {allowed}, not {value!r}")
    return int(number) if isinstance(value, Integral) else float(number)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    lowered = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(value).lower(), lowered, n=1)
    hint = f" Did you mean {lowered[close[0]]!r}?" if close else ""
    known = f" Choose from: {listing(choices, 20)}." if choices else " There are none."
    raise ValueError(f"unknown {name} {value!r}.{hint}{known}")


def listing(items: Iterable[Any], most: int = 8) -> str:
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def truth(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


class ReadingNote(UserWarning):
    """A warning that says how something in a table or a graph was understood.

    Examples
    --------
    Once you have checked that your files are read as you mean them, you can silence these:

    >>> import warnings
    >>> import gpusolve
    >>> warnings.simplefilter("ignore", gpusolve.ReadingNote)
    """


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    """The warning points at the user's own line, however deep in the package it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OWN_MODULES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
