"""The ends of a profile interval, by constrained fits.

If the least loss subject to g ≥ d is proved to exceed the threshold, then g < d throughout the region. If it is proved
not to, then the region has a point with g ≥ d. Floats only choose the values d.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.expression.syntax import Expression, call, number
from intervalest.problem.formulation import formulate
from intervalest.problem.statement import Statement
from intervalest.search.loop import Run
from intervalest.search.minima.minimization import Guesses
from intervalest.search.status import Tolerance
from intervalest.solve.minimum.derived import Quantity, standard_error
from intervalest.solve.minimum.minimizing import proved_minimum
from intervalest.solve.minimum.records import FitRecord
from intervalest.solve.regions.records import Extent

PRECISION = 1e-5  # of each end, as a share of its distance from the estimate
_MOST_FITS = 60  # for one end
_LEAST_SECONDS = 0.25  # for one fit
_FAR = 1e4  # first steps: a quantity that gets so far, and has no known bound, is taken to have none


@contextmanager
def at_most(run: Run, seconds: float) -> Iterator[None]:
    limit, run.time_limit = run.time_limit, min(run.time_limit, run.seconds + seconds)
    try:
        yield
    finally:
        run.time_limit = limit


def narrowed(
    known: Extent, quantity: Expression, statement: Statement, fit: FitRecord, threshold: Interval, run: Run
) -> Extent:
    """The statement's bounds must hold the whole region."""
    if not known.outer.lo < known.outer.hi:
        return known
    inner = known.inner or Interval.empty()
    down = _End(quantity, -1, -inner.lo, -known.outer.lo, statement, fit, threshold, run)
    up = _End(quantity, 1, inner.hi, known.outer.hi, statement, fit, threshold, run)
    with at_most(run, run.seconds_left / 2):
        down.narrow()
    up.narrow()
    return Extent(Interval(-down.inner, up.inner) if -down.inner <= up.inner else None, Interval(-down.outer, up.outer))


class _Trial(NamedTuple):
    value: float
    miss: float  # the root of the loss's rise there, less 1, with the threshold's rise as the unit


class _End:
    """The greatest value of ± the quantity in the region: a member reaches `inner`, and none passes `outer`."""

    def __init__(
        self,
        quantity: Expression,
        sign: int,
        inner: float,
        outer: float,
        statement: Statement,
        fit: FitRecord,
        threshold: Interval,
        run: Run,
    ) -> None:
        self._quantity, self._sign, self.inner, self.outer = quantity, sign, inner, outer
        self._statement, self._fit, self._threshold, self._run = statement, fit, threshold, run
        self._rise = threshold.lo - fit.objective.hi
        self._start = np.array([[fit.estimate[name] for name in statement.free]])  # in wide bounds, hard to find anew

    def narrow(self) -> None:
        """By the Illinois method, since the miss is about linear in the quantity."""
        start, step = self._first_step()
        if not (math.isfinite(start) and self._rise > 0):
            return
        low, high, was_outside = _Trial(start, -1.0), _Trial(self.outer, math.inf), None
        value = self.inner + PRECISION * (self.inner - start) if self.inner > start else start + step
        has_tried_outer = False
        for _ in range(_MOST_FITS):
            reached = max(low.value, self.inner)
            margin = max(PRECISION * (reached - start), PRECISION * step / 2, 4 * math.ulp(reached))
            is_at_pole = high.value == math.inf and reached - start > _FAR * step
            if self._run.must_stop or is_at_pole or high.value - reached <= 2 * margin:
                return
            has_tried_outer |= value >= high.value
            value = min(max(value, reached + margin), high.value - margin)
            upper = self._try(value)
            miss, is_outside = math.sqrt(max(upper - self._fit.objective.hi, 0) / self._rise) - 1, value >= self.outer
            if miss > 100 * PRECISION and not is_outside:
                return  # the fit stayed open
            weight = 0.5 if is_outside == was_outside else 1.0
            if is_outside:
                low, high = _Trial(low.value, weight * low.miss), _Trial(value, miss)
            else:
                low, high = _Trial(value, min(miss, 0.0)), _Trial(high.value, weight * high.miss)
            value, was_outside = _next_value(start, low, high), is_outside
            if has_tried_outer and value >= high.value:
                value = low.value / 2 + high.value / 2

    def _first_step(self) -> tuple[float, float]:
        """The value at the best fit, and about how far the end is."""
        quantity, fit = Quantity(self._fit._statement, self._quantity), self._fit
        best = np.array([fit.estimate[name] for name in fit._statement.free])
        start, error = self._sign * quantity.at(best), standard_error(fit, quantity.gradient(best))
        steps = 2 * (error or 0), self.inner - start, 0.1 * abs(start), 0.1 * (self.outer - start), 1.0
        step = next(each for each in steps if 0 < each < math.inf)
        return start, min(step, self.outer - start)

    def _try(self, value: float) -> float:
        """An upper bound on the least loss beyond it. A fit that drags on, as beside a pole, is cut short."""
        formulation, tolerance = formulate(self._beyond(value)), Tolerance(0.0, PRECISION * self._rise / 4)
        guesses = Guesses(np.clip(self._start, *formulation.objective.inner[: self._start.size].T))
        for patience in 1, 8:
            with at_most(self._run, patience * max(10 * self._fit.seconds, _LEAST_SECONDS)):
                found = proved_minimum(formulation, tolerance, self._run, guesses=guesses)
                is_cut_short = self._run.must_stop
            lower, upper = (math.inf,) * 2 if found.status == "infeasible" else (found.objective.lo, found.objective.hi)
            if lower > self._threshold.hi:
                self.outer = min(self.outer, value)
            elif upper <= self._threshold.lo:
                self.inner = max(self.inner, value)
            elif is_cut_short and not self._run.must_stop:
                continue
            break
        return upper

    def _beyond(self, value: float) -> Statement:
        """For a parameter the constraint is a bound, which leaves the search all its ways."""
        statement, quantity, edge = self._statement, self._quantity, Fraction(self._sign * value)
        if quantity.operation == "symbol":
            lo, hi = statement.bounds[quantity.value]
            if lo < edge < hi:
                ends = (edge, hi) if self._sign > 0 else (lo, edge)
                return replace(statement, bounds={**statement.bounds, quantity.value: ends})
        sides = (number(edge), quantity) if self._sign > 0 else (quantity, number(edge))
        return replace(statement, inequalities=[*statement.inequalities, call("subtract", *sides)])


def _next_value(start: float, low: _Trial, high: _Trial) -> float:
    if low.miss < high.miss < math.inf:
        return low.value + (high.value - low.value) * low.miss / (low.miss - high.miss)
    if low.value == start:
        return start / 2 + high.value / 2
    return start + (low.value - start) / max(1 + 2 * low.miss, 0.1)  # twice as far as a straight line would go
