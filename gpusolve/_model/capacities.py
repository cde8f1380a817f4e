"""Reading sizes and capacities."""

import math
from fractions import Fraction

import numpy as np

from gpusolve._model import arrays
from gpusolve._model.arrays import Labels
from gpusolve._model.checks import listing, real_number, warn_user
from gpusolve._model.constraints import named
from gpusolve._model.limits import check_qap_size

_MOST_DECIMALS, _BITS = 6, 48
_CAPACITY_NOISE = 2.0**-49  # a capacity that was itself computed may be a few roundings too low


def _whole_room(capacity: np.ndarray) -> np.ndarray:
    """Noise lifts a capacity to the next integer at most, and leaves a whole one as it is."""
    return np.minimum(np.floor(capacity * (1 + _CAPACITY_NOISE)), np.ceil(capacity)).astype(
        np.int64
    )


def in_whole_units(sizes: np.ndarray, capacity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """This alone decides whether a load fits: it does if it does in these integers.

    They are exact for integers and decimals. Other sizes are rounded down, by under 2⁻⁴⁷ of their
    total each, so that a load which fits but for float rounding, as three thirds do, is let in.
    """
    if sizes.sum() >= 2**_BITS and np.array_equal(sizes, np.rint(sizes)):
        sizes = sizes.astype(np.int64)
    if sizes.dtype.kind == "i" and capacity.dtype.kind == "i":
        return sizes, capacity.clip(None, sizes.sum())
    capacity = capacity.clip(None, 2 * sizes.sum())
    if sizes.dtype.kind == "i":
        return sizes, _whole_room(capacity).clip(None, sizes.sum())
    for digits in range(_MOST_DECIMALS + 1):
        if np.array_equal(sizes.round(digits), sizes) and sizes.sum() * 10**digits < 2**_BITS:
            return np.rint(sizes * 10**digits).astype(np.int64), _whole_room(capacity * 10**digits)
    capacity = capacity * (1 + _CAPACITY_NOISE)
    bits = _BITS - math.frexp(sizes.sum())[1]
    return np.ldexp(sizes, bits).astype(np.int64), np.ldexp(capacity, bits).astype(np.int64)


def amounts(values: object, name: str, count: int, labels: Labels | None) -> np.ndarray:
    """One number for all, one each, or a mapping or a pandas Series by label."""
    if hasattr(values, "items"):
        known = dict(values.items())
        if missing := [key for key in labels or range(count) if key not in known]:
            raise ValueError(f"{name} has no entry for {listing(map(repr, missing))}")
        values = [known[key] for key in labels or range(count)]
    array = arrays.numbers(values, name, check_qap_size)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one number or {count:,}, but has shape {array.shape}")
    array = np.broadcast_to(array, count)
    if count and array.min() < 0:
        who = named(labels, int(array.argmin()))
        raise ValueError(f"{name} must not be negative, but the entry of {who} is {array.min()}")
    if name == "sizes" and count and (array.max() >= 2**52 or array.sum(dtype=float) >= 2**52):
        raise ValueError("the sizes add up to 2**52 or more; divide them by a common factor")
    return array


def checked_imbalance(imbalance: object) -> float:
    share: float = real_number("imbalance", imbalance, 0, 1e9)
    if share >= 1:
        warn_user(
            f"an imbalance of {share:g} lets a location take {1 + share:g} times the mean load. "
            "It is the share above the mean: for 3%, give 0.03"
        )
    return share


def balanced_capacity(sizes: np.ndarray, count: int, imbalance: float) -> float:
    """⌊(1 + imbalance) ⌈total / count⌉⌋ for whole sizes, and without the rounding for others."""
    if not np.array_equal(sizes, np.rint(sizes)):
        return (1 + imbalance) * float(sizes.sum()) / count
    return math.floor((1 + Fraction(str(imbalance))) * -(-int(sizes.sum()) // count))


def loads_of(assignment: np.ndarray, sizes: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(assignment, sizes, count).astype(sizes.dtype)  # sums are below 2**53
