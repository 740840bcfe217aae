"""Intervals as sets: how two of them lie, and how large one is. None of this rounds, the midpoint apart."""

import math
from typing import Any

import numpy as np

from intervalest.arithmetic.ends import Ends
from intervalest.arithmetic.rounding import HUGE


def is_empty(x: Ends) -> Any:
    return np.greater(*x)


def only_where(kept: Any, x: Ends) -> Ends:
    """Empty elsewhere."""
    return np.where(kept, x[0], math.inf), np.where(kept, x[1], -math.inf)


def intersection(x: Ends, y: Ends) -> Ends:
    lo, hi = np.maximum(x[0], y[0]), np.minimum(x[1], y[1])
    empty = lo > hi
    return only_where(~empty, (lo, hi)) if empty.any() else (lo, hi)


def hull(x: Ends, y: Ends) -> Ends:
    return np.minimum(x[0], y[0]), np.maximum(x[1], y[1])


def equal(x: Ends, y: Ends) -> Any:
    return (x[0] == y[0]) & (x[1] == y[1])


def subset(x: Ends, y: Ends) -> Any:
    return (y[0] <= x[0]) & (x[1] <= y[1])


def interior(x: Ends, y: Ends) -> Any:
    """An infinite end is no member, and so no boundary either."""
    return is_empty(x) | (((y[0] < x[0]) | (y[0] == -math.inf)) & ((x[1] < y[1]) | (y[1] == math.inf)))


def disjoint(x: Ends, y: Ends) -> Any:
    return np.maximum(x[0], y[0]) > np.minimum(x[1], y[1])


def midpoint(x: Ends) -> Any:
    """Rounded to nearest. As IEEE 1788 has it, 0 for the whole line and the largest double for half of it."""
    lo, hi = x
    with np.errstate(all="ignore"):
        total = np.add(lo, hi)
        middle = np.where(np.isfinite(total), total / 2, lo / 2 + hi / 2)
    return np.where(lo == -hi, 0.0, np.clip(middle, -HUGE, HUGE))


def magnitude(x: Ends) -> Any:
    return np.maximum(-x[0], x[1])


def mignitude(x: Ends) -> Any:
    return np.maximum(np.maximum(x[0], -x[1]), 0.0)
