"""Helpers for choosing steps. Within a stretch, time runs from 0 to 1."""

from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import clip, floor, power_of_two, select, smaller, split_exponent
from intervalest.compiler.lanes import Lanes

_GRID = 2.0**52


@formula
def on_grid(h: Lanes, left: Lanes) -> Lanes:
    """A step of at most h that leaves no sliver. It is a multiple of 2^-52, so that what it leaves is exact."""
    return select(h >= left, left, floor(smaller(h, 0.5 * left) * _GRID) / _GRID)


@formula
def rough_log2(x: Lanes) -> Lanes:
    mantissa, exponent = split_exponent(clip(x, 1e-300, 1e300))
    return exponent + mantissa - 1


@formula
def rough_exp2(x: Lanes) -> Lanes:
    whole = floor(clip(x, -1000.0, 1000.0))
    return power_of_two(whole) * (1 + clip(x - whole, 0.0, 1.0))
