"""Outward rounding. The processor always rounds to nearest; these functions then step away from the result.

Each takes the computed result c of ONE operation and bounds the exact one, which lies between c's neighbours.
The step |c|·2^-52 is at least the gap to either neighbour of a normal c, and rounding cannot shorten it below that
gap, because the gap is itself a double. TINY covers a result that underflowed.
"""

import math
import sys

from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import larger, muladd, smaller
from intervalest.compiler.lanes import Lanes, Real

UNIT = 2.0**-53
STEP = 2.0**-52
TINY = 2.0**-1022
HUGE = sys.float_info.max
INF = math.inf


@formula
def down(c: Lanes) -> Lanes:
    # An overflow to +inf gives NaN here, which `smaller` turns into the largest double.
    return smaller(c - muladd(abs(c), STEP, TINY), HUGE)


@formula
def up(c: Lanes) -> Lanes:
    return larger(c + muladd(abs(c), STEP, TINY), -HUGE)


@formula
def sum_down(c: Lanes) -> Lanes:
    """For a sum or difference. One that underflows is exact, so zeros and signs survive."""
    return smaller(muladd(abs(c), -STEP, c), HUGE)


@formula
def sum_up(c: Lanes) -> Lanes:
    return larger(muladd(abs(c), STEP, c), -HUGE)


@formula
def above(c: Real) -> Lanes:
    """`up` for a result that cannot be negative, in one instruction. NaN stays NaN."""
    return muladd(c, 1 + STEP, TINY)


def nearest_integer(x: Lanes) -> Lanes:
    """For |x| < 2^51: the sum has no bits left for a fraction."""
    return (x + 1.5 * 2.0**52) - 1.5 * 2.0**52
