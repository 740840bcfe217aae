"""Seeded awkward doubles and intervals, and exact yardsticks for them."""

import math
import sys
from fractions import Fraction

import numpy as np

from intervalest import Interval

INF, HUGE, LEAST = math.inf, sys.float_info.max, math.ulp(0)
EDGES = [0.0, LEAST, 3 * LEAST, 2.0**-1022, 2.0**-1021, 2.0**-969, 2.0**-537, 0.5, 1.0, 2.0, 3.0, 2.0**512, HUGE]


def doubles(random, count):
    """Of every size: at the edges of the format and beside them, with few bits, and with all bits."""
    edges = random.choice(EDGES, count)
    exponents = random.integers(-1074, 1020, count)
    kinds = [
        edges,
        np.nextafter(edges, random.choice([0.0, HUGE], count)),
        np.ldexp(random.integers(1, 16, count).astype(float), exponents),
        np.ldexp(random.uniform(1, 2, count), exponents),
        np.ldexp(random.uniform(1, 2, count), random.integers(-545, -440, count)),
        random.uniform(0, 10, count),
    ]
    return np.choose(random.integers(0, len(kinds), count), kinds) * random.choice([-1, 1], count)


def bounded_intervals(random, count):
    first = doubles(random, count)
    second = np.where(random.random(count) < 0.3, first, doubles(random, count))
    return Interval(np.minimum(first, second), np.maximum(first, second))


def below(exact):
    """The greatest double that is at most this fraction."""
    if abs(exact) > HUGE:
        return HUGE if exact > 0 else -INF
    nearest = float(exact)
    return nearest if Fraction(nearest) <= exact else math.nextafter(nearest, -INF)


def tightest(values):
    values = list(values)
    return Interval(below(min(values)), -below(-max(values)))


def ends(interval):
    return Fraction(interval.lo), Fraction(interval.hi)


def same(x, y):
    return x.shape == y.shape and bool(np.all(x == y))
