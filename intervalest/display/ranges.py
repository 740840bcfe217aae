"""The range of a parameter as text. Unlike an enclosure of one number, it is worth digits of its own at each end."""

from intervalest.arithmetic.interval import Interval
from intervalest.arithmetic.printing import directed


def _digits(interval: Interval) -> int:
    """Enough to place the ends to about a hundred-thousandth of the width."""
    size, width, digits = max(-interval.lo, interval.hi), interval.hi - interval.lo, 6
    while digits < 17 and width * 10 ** (digits - 5) < size:
        digits += 1
    return digits


def spanning(interval: Interval) -> str:
    """Rounded outward."""
    if interval.lo > interval.hi:
        return "[empty]"
    digits = _digits(interval)
    return f"[{directed(interval.lo, digits, upward=False)}, {directed(interval.hi, digits, upward=True)}]"


def spanned(interval: Interval) -> str:
    """Rounded inward; nothing if that leaves nothing."""
    digits = _digits(interval)
    lo, hi = directed(interval.lo, digits, upward=True), directed(interval.hi, digits, upward=False)
    return f"[{lo}, {hi}]" if float(lo) <= float(hi) else ""
