"""The two ends of an interval, or of an array of intervals, from whatever a user may offer as one."""

import math
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Exact, enclosing, exact_number
from intervalest.errors import InputError

# Two floats, or two arrays of doubles of one shape. No end is NaN, and an empty interval is always (inf, -inf).
Ends = tuple[Any, Any]

EMPTY = math.inf, -math.inf
_WHOLE_DOUBLES = 2**53  # every integer up to this size is a double


def exact(value: object) -> Exact:
    number = exact_number(value)
    if number is None:
        raise InputError(f"{value!r} is not a real number")
    return number


def doubles_around(value: Any) -> Ends:
    """The nearest doubles on either side of a number, or of each number in an array."""
    if not np.ndim(value):
        return enclosing(exact(value[()] if isinstance(value, np.ndarray) else value))
    numbers = np.array(value, dtype=object) if isinstance(value, list | tuple) else np.asarray(value)
    if holds_doubles(numbers):
        doubles = numbers.astype(float)
        return doubles, doubles
    ends = np.array([enclosing(exact(number)) for number in numbers.flat]).reshape(*numbers.shape, 2)
    return ends[..., 0].copy(), ends[..., 1].copy()


def holds_doubles(numbers: np.ndarray) -> bool:
    """Whether the array turns into doubles without rounding."""
    if numbers.dtype.kind in "iu":
        return int(numbers.min(initial=0)) >= -_WHOLE_DOUBLES and int(numbers.max(initial=0)) <= _WHOLE_DOUBLES
    return numbers.dtype.kind in "bf" and numbers.itemsize <= 8


def between(low: Any, high: Any) -> Ends:
    lo, hi = doubles_around(low)[0], doubles_around(high)[1]
    if np.ndim(lo) or np.ndim(hi):
        lo, hi = (np.array(end) for end in np.broadcast_arrays(lo, hi))
    valid = ((lo <= hi) & (lo < math.inf) & (hi > -math.inf)) | ((lo == math.inf) & (hi == -math.inf))
    if not np.all(valid):
        first = np.argmin(valid)
        raise InputError(f"no real number lies between {np.ravel(lo)[first]} and {np.ravel(hi)[first]}")
    return lo, hi
