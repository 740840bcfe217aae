"""Intervals as users write them: `0.1`, `2/3`, `[1, 2]`, `[1,]`, `9.81 ± 0.02`, `[empty]`, `[entire]`."""

import math
import re
from fractions import Fraction

from intervalest.arithmetic.exact import Exact, exact_number
from intervalest.errors import InputError

_PLUS_OR_MINUS = re.compile(r"±|\+/-")
_NAMED = {"": (math.inf, -math.inf), "empty": (math.inf, -math.inf), "entire": (-math.inf, math.inf)}


def exact_ends(text: str) -> tuple[Exact, Exact]:
    body = text.strip()
    if body.startswith("[") and body.endswith("]"):
        body = body[1:-1].strip()
        if body.lower() in _NAMED:
            return _NAMED[body.lower()]
        if body.count(",") == 1:
            low, high = body.split(",")
            return _number(low.strip() or "-inf", text), _number(high.strip() or "inf", text)
    if len(parts := _PLUS_OR_MINUS.split(body)) == 2:
        centre, radius = (_finite(part, text) for part in parts)
        return centre - radius, centre + radius
    return _number(body, text), _number(body, text)


def _number(part: str, text: str) -> Exact:
    if part.count("/") == 1:
        numerator, denominator = (_finite(each, text) for each in part.split("/"))
        number: Exact | None = numerator / denominator if denominator else None
    else:
        number = exact_number(part)
    if number is None:
        raise _unreadable(text)
    return number


def _finite(part: str, text: str) -> Fraction:
    number = _number(part, text)
    if number in (math.inf, -math.inf):
        raise _unreadable(text)
    return Fraction(number)


def _unreadable(text: str) -> InputError:
    return InputError(f"{text!r} is not a number or an interval, such as '0.1', '2/3', '[1, 2]' or '9.81 ± 0.02'")
