"""Bounds as decimal text, rounded outward."""

import math
import re
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, localcontext
from typing import Any

import numpy as np

_MOST_DIGITS = 17
_EMPTY = "[empty]"
_FORMAT = re.compile(r"(?P<align>.?[<>^])?(?P<sign>\+?)(?P<width>[1-9]\d*)?(?P<digits>\.\d+)?(?P<style>[eEfFgG%]?)")


def _context(digits: int, *, upward: bool) -> Context:
    return Context(prec=digits, rounding=ROUND_CEILING if upward else ROUND_FLOOR, Emin=-999, Emax=999, traps=[])


def directed(value: float, digits: int, *, upward: bool) -> str:
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    rounded = _context(digits, upward=upward).normalize(Decimal.from_float(value))
    return f"{rounded:f}" if -5 <= rounded.adjusted() < max(digits, 7) else f"{rounded:e}"


def bounds_text(lo: float, hi: float, most_digits: int = _MOST_DIGITS) -> str:
    """With the digits that the ends share, and two more."""
    if (lo, hi) == (math.inf, -math.inf):
        return _EMPTY
    digits = most_digits
    if math.isinf(hi - lo):
        digits = min(digits, 6)
    elif lo < hi:
        digits = min(digits, max(4, math.ceil(math.log10(max(-lo, hi)) - math.log10(hi - lo)) + 2))
    return f"[{directed(lo, digits, upward=False)}, {directed(hi, digits, upward=True)}]"


def faithful(value: float, *, upward: bool) -> str:
    """Rounded in this direction, to as few digits as read back as the same double. Eighteen always do."""
    shorter = (directed(value, digits, upward=upward) for digits in (15, 16, 17))
    return next((text for text in shorter if float(text) == value), None) or directed(value, 18, upward=upward)


def faithful_text(lo: float, hi: float) -> str:
    return _EMPTY if lo > hi else f"[{faithful(lo, upward=False)}, {faithful(hi, upward=True)}]"


def formatted(lo: float, hi: float, specification: str) -> str:
    """Sign, digits and style are those of each end; alignment and width are those of the whole."""
    match = _FORMAT.fullmatch(specification)
    if not match:
        raise ValueError(f"an interval cannot be formatted with {specification!r}")
    align, sign, width, digits, style = match.groups("")
    if lo <= hi and (sign or digits or style):
        each = f"{sign}{digits or '.6'}{style or 'g'}"
        text = f"[{_end_as(lo, each, upward=False)}, {_end_as(hi, each, upward=True)}]"
    else:
        text = bounds_text(lo, hi)
    return format(text, f"{align or '>'}{width}")


def _end_as(value: float, specification: str, *, upward: bool) -> str:
    if value == 0 or math.isinf(value):
        return format(value + 0.0, specification)
    with localcontext(_context(_MOST_DIGITS, upward=upward)):  # a Decimal is formatted with the context's rounding
        return format(Decimal.from_float(value), specification)


def laid_out(lo: Any, hi: Any, text: Callable[[float, float], str], prefix: str = "") -> str:
    """One interval, or an array of them as NumPy would arrange and abridge it."""
    if isinstance(lo, float):
        return text(lo, hi)
    places = np.arange(lo.size).reshape(lo.shape)
    return np.array2string(
        places, separator=", ", prefix=prefix, formatter={"int": lambda k: text(lo.item(int(k)), hi.item(int(k)))}
    )
