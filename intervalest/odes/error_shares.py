"""Which parameters the states' errors are due to. It guides splitting, and no proof rests on it.

Enclosures that have blown up no longer show where that began. So the widths are followed in a linear model, along
typical states: each parameter's range feeds them, they feed each other, and each fades as its own state relaxes.
"""

import numpy as np

from intervalest.arithmetic.bounds import Bounds, confine, midpoint, point
from intervalest.arithmetic.operation import SMOOTH, Enclosure
from intervalest.compiler.instructions import clip, copysign, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array, Ints, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import Registers
from intervalest.odes.state_sets import StateSet

_LEAST, _MOST = 1e-200, 1e60
_BLOWN_UP = 16.0  # a width, in sizes of the largest typical state
_PROBE = 1e-6
_OFF_CENTRE = 0.1  # the middle of a range is often zero, where a parameter would seem to do nothing
_STEPS, _MOST_GROWTH = 4, 1.5  # of the linear model, between updates; and in each


class Shares(Record):
    x: StateSet
    box: Array[Bounds]
    work: Registers  # it holds the stretch's data, and may be overwritten
    is_fresh: Ints  # whether the experiment has had no update yet
    widths: Matrix[Lanes]  # [plain state, parameter]
    wholes: Array[Lanes]  # what a state's widths are shares of
    typical: Array[Lanes]  # at the last update
    sizes: Array[Lanes]
    during: Array[Lanes]  # typical of the time since then
    rates: Array[Lanes]
    jacobian: Matrix[Lanes]


def shares_for(x: StateSet, box: Array[Bounds], work: Registers) -> Shares:
    n, is_fresh = x.plan.plain, np.zeros(1, dtype=np.int64)
    vectors = {name: Array(Lanes, n) for name in ("wholes", "typical", "sizes", "during", "rates")}
    return Shares(x, box, work, is_fresh, Matrix(Lanes, n, x.plan.parameters), jacobian=Matrix(Lanes, n, n), **vectors)


@compiled
def begin_shares(s: Shares) -> None:
    s.is_fresh[0] = 1
    for i in range(s.x.plan.plain):
        s.during[i] = s.typical[i] = clip(midpoint(s.x.ranges[i]), -_MOST, _MOST)
        s.sizes[i], s.jacobian[i, i] = abs(s.typical[i]), splat(0.0)


@compiled
def _near(s: Shares, i: int) -> Bounds:
    """A state's range, as far as it has not blown up."""
    return confine(s.x.ranges[i], s.during[i] - 2 * s.sizes[i], s.during[i] + 2 * s.sizes[i])


@routine
def _sweep(s: Shares, wide: int) -> None:
    """At the states `during` and the middle of the box, but for the unknown with this number."""
    plan, work = s.x.plan, s.work
    for j in range(plan.parameters):
        work.values[j] = Enclosure(s.box[j] if j == wide else point(midpoint(s.box[j])), splat(SMOOTH))
    for i in range(plan.plain):
        work.values[plan.parameters + i] = Enclosure(
            _near(s, i) if plan.parameters + i == wide else point(s.during[i]), splat(SMOOTH)
        )
    sweep_ranges(work, work.tape.first_result, plan.ends[1])


@compiled
def _output(s: Shares, order: int, i: int) -> Bounds:
    return s.work.values[s.x.plan.coefficients[order, i]].range


@compiled
def _width(values: Bounds) -> Lanes:
    return smaller(values.hi - values.lo, _MOST)


@compiled
def _linearize(s: Shares) -> None:
    n = s.x.plan.plain
    _sweep(s, -1)
    for i in range(n):
        s.rates[i] = midpoint(_output(s, 1, i))
    for k in range(n):
        here, probe = s.during[k], muladd(larger(abs(s.during[k]), s.sizes[k]), _PROBE, 1e-100)
        s.during[k] = here + probe
        _sweep(s, -1)
        s.during[k] = here
        for i in range(n):
            slope = (midpoint(_output(s, 1, i)) - s.rates[i]) / probe
            s.jacobian[i, k] = select(abs(slope) < _MOST, slope, 0.0)
        _sweep(s, s.x.plan.parameters + k)
        for i in range(n):  # a rate may be flat at the typical state, and steep elsewhere in its range
            secant = _width(_output(s, 1, i)) / larger(_width(_near(s, k)), probe)
            if i != k:
                s.jacobian[i, k] = copysign(larger(secant, abs(s.jacobian[i, k])), s.jacobian[i, k])


@compiled
def _break_cycles(s: Shares) -> None:
    """Where two states exchange quickly, the one's part in the other's rate is taken from an invariant instead."""
    n, weights = s.x.plan.plain, s.x.plan.weights
    for m in range(len(weights) - 1, -1, -1):  # the pools' come last, and say most
        for i in range(n):
            s.rates[i] = splat(0.0)
            for k in range(n):
                if k != i and weights[m, i] * weights[m, k] > 0:
                    is_fast = smaller(s.jacobian[i, k], s.jacobian[k, i]) > 1
                    s.rates[i] = larger(
                        select(is_fast, s.jacobian[i, k] * (weights[m, i] / weights[m, k]), 0.0), s.rates[i]
                    )
        for i in range(n):
            for k in range(n if weights[m, i] else 0):
                s.jacobian[i, k] -= s.rates[i] * (weights[m, k] / weights[m, i])


@compiled
def _follow_states(s: Shares) -> None:
    """A range that has blown up gives way to a step of Euler's. A state that relaxes quickly is at its new value for
    most of the time.
    """
    x, largest = s.x, splat(0.0)
    for i in range(x.plan.plain):
        largest, s.during[i] = larger(s.sizes[i], largest), s.typical[i]
    _sweep(s, -1)
    for i in range(x.plan.plain):
        old, now = s.typical[i], x.ranges[i]
        is_useful = now.hi - now.lo < select(largest > 0, _BLOWN_UP * largest, _MOST)
        stepped = clip(old + midpoint(_output(s, 1, i)) / larger(1 - s.jacobian[i, i], 1.0), -largest, largest)
        within = muladd(now.hi - now.lo, _OFF_CENTRE, midpoint(now))
        s.typical[i] = clip(select(is_useful, within, clip(stepped, now.lo, now.hi)), -_MOST, _MOST)
        s.sizes[i], s.during[i] = larger(abs(s.typical[i]), s.sizes[i]), 0.5 * (old + s.typical[i])
    _linearize(s)
    _break_cycles(s)
    for i in range(x.plan.plain):
        s.during[i] = s.typical[i] + (s.during[i] - s.typical[i]) / larger(-0.5 * s.jacobian[i, i], 1.0)


@compiled
def _spread(s: Shares, j: int) -> None:
    """After a sweep with this parameter wide."""
    n, h = s.x.plan.plain, 1 / _STEPS
    for _ in range(_STEPS):
        for i in range(n):
            fed = _width(_output(s, 1, i))
            for k in range(n):
                fed = fed if k == i else muladd(abs(s.jacobian[i, k]), s.widths[k, j], fed)
            s.rates[i] = muladd(fed, h, s.widths[i, j]) / larger(1 - h * s.jacobian[i, i], 1 / _MOST_GROWTH)
        for i in range(n):
            s.widths[i, j] = smaller(s.rates[i], _MOST)


@routine
def update_shares(s: Shares, has_moved: int) -> None:
    x, n, p = s.x, s.x.plan.plain, s.x.plan.parameters
    if has_moved:
        _follow_states(s)
    for j in range(p):
        _sweep(s, j)
        for i in range(n if s.is_fresh[0] else 0):
            s.widths[i, j] = _width(_output(s, 0, i))
        if has_moved:
            _spread(s, j)
    s.is_fresh[0] = 0
    for i in range(n):
        total = splat(_LEAST)
        for j in range(p):
            total += s.widths[i, j]
        factor = smaller(_width(x.ranges[i]) / total, 1.0)
        for j in range(p):
            s.widths[i, j] *= factor
        s.wholes[i] = larger(total * factor, smaller(2 * x.radii[i], s.sizes[i])) + _LEAST
