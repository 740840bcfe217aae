"""To and from the numbers of python-flint and mpmath. Neither is imported until it is needed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from intervalest.arithmetic.exact import Exact
from intervalest.errors import InputError

_FAR_EXPONENT = 1100  # 2^±this lies outside the range of doubles


def is_foreign(value: object) -> bool:
    """Not mpmath's constants, such as `mpmath.pi`: they round themselves to nearest on being read."""
    kind = type(value)
    return kind.__name__ in ("arb", "mpf", "ivmpf", "ivmpf_constant") and kind.__module__.startswith(
        ("flint", "mpmath")
    )


def exact_ends(value: Any) -> tuple[Exact, Exact]:
    if type(value).__name__ == "arb":  # first, for a ball also offers its midpoint as an `_mpf_`
        return _from_arb(value)
    low, high = value._mpi_ if hasattr(value, "_mpi_") else (value._mpf_, value._mpf_)
    return _from_mpmath(low), _from_mpmath(high)


@contextmanager
def arb_precision(bits: int) -> Iterator[None]:
    from flint import ctx

    usual, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = usual


def _dyadic(mantissa: int, exponent: int) -> Fraction:
    """mantissa·2^exponent, or a smaller fraction that lies between the same two doubles."""
    return mantissa * Fraction(2) ** min(max(exponent, -_FAR_EXPONENT - mantissa.bit_length()), _FAR_EXPONENT)


def _from_mpmath(raw: tuple[int, int, int, int]) -> Exact:
    from mpmath.libmp import to_float

    negative, mantissa, exponent, _ = raw
    if not mantissa:
        return float(to_float(raw))  # zero, an infinity or NaN
    return _dyadic(-int(mantissa) if negative else int(mantissa), int(exponent))


def _from_arb(ball: Any) -> tuple[Exact, Exact]:
    if not ball.is_finite():
        return -math.inf, math.inf
    with arb_precision(64):  # Arb rounds the ends outward, to this many bits
        low, high = (_dyadic(*map(int, end.man_exp())) for end in (ball.lower(), ball.upper()))
    return low, high


def to_arb(lo: float, hi: float) -> Any:
    from flint import arb

    _require_members(lo, hi, "python-flint")
    if lo == hi:
        return arb(lo)
    return arb(lo).union(arb(hi)) if -math.inf < lo and hi < math.inf else arb(0, math.inf)


def to_mpmath(lo: float, hi: float) -> Any:
    from mpmath import iv
    from mpmath.libmp import from_float

    _require_members(lo, hi, "mpmath")
    return iv.make_mpf((from_float(lo), from_float(hi)))


def _require_members(lo: float, hi: float, library: str) -> None:
    if lo > hi:
        raise InputError(f"{library} has no empty interval")
