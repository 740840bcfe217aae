"""Bounds as decimal text, rounded outward."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

_MOST_DIGITS = 17


def directed(value: float, digits: int, *, upward: bool) -> str:
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    context = Context(prec=digits, rounding=ROUND_CEILING if upward else ROUND_FLOOR)
    rounded = context.normalize(Decimal(value))
    return f"{rounded:f}" if -5 <= rounded.adjusted() < max(digits, 7) else f"{rounded:e}"


def bounds_text(lo: float, hi: float, most_digits: int = _MOST_DIGITS) -> str:
    """With the digits that the ends share, and two more."""
    digits = most_digits
    if math.isinf(hi - lo):
        digits = min(digits, 6)
    elif lo < hi:
        digits = min(digits, max(4, math.ceil(math.log10(max(-lo, hi)) - math.log10(hi - lo)) + 2))
    return f"[{directed(lo, digits, upward=False)}, {directed(hi, digits, upward=True)}]"
