"""The range of each derived quantity over a region.

A profile has no paving, so its ends come from constrained fits. If the least loss subject to g ≥ d is proved to exceed
the threshold, then g < d throughout the region. If it is proved not to, then the region has a point with g ≥ d.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.expression.syntax import Expression, call, number
from intervalest.problem.formulation import formulate
from intervalest.problem.statement import Statement
from intervalest.search.loop import Run
from intervalest.search.status import Tolerance
from intervalest.solve.minimum.derived import Quantity
from intervalest.solve.minimum.diagnosis import more_time
from intervalest.solve.minimum.minimizing import proved_minimum
from intervalest.solve.records import costs
from intervalest.solve.regions.bands import band_over
from intervalest.solve.regions.paving import Paving
from intervalest.solve.regions.records import Extent, RegionRecord
from intervalest.wording import in_words

LOOSE = "The interval of"  # how the remarks on a derived quantity begin
_PRECISION = 1e-5  # of each end, as a share of its distance from the estimate
_MOST_FITS = 60  # for one end
_LEAST_SECONDS = 0.25  # for one fit
_FAR = 100  # times its linear range: a quantity that gets so far, and has no known bound, is taken to have none


def with_derived_ranges(region: RegionRecord, run: Run) -> RegionRecord:
    """They join the parameters in the hull."""
    statement = region._statement
    if not (statement.derived and region.hull) or region.kind == "wald":
        return region
    hull = np.array([[(region.hull[name].outer.lo, region.hull[name].outer.hi) for name in statement.free]])
    paving = region.paving or Paving(statement.free, hull[:0], hull)
    images = band_over(replace(statement, model=statement.derived), paving, {}, 1)
    extents = {name: Extent(None, image[0]) for name, image in images.items()}
    advice, warnings = list(region.advice), list(region.warnings)
    if region.kind == "profile" and region.status == "proved" and region.threshold is not None:
        narrowed, is_cut_short = statement.within(hull[0]), False
        for place, (name, expression) in enumerate(statement.derived.items()):
            with _at_most(run, run.seconds_left / (len(extents) - place)):
                extents[name] = _profile(narrowed, expression, region, extents[name].outer, run)
                is_cut_short |= run.must_stop
        loose = [name for name, extent in extents.items() if _is_loose(extent)]
        if loose and is_cut_short:
            advice.append(f"{LOOSE} {in_words(loose)} may be too wide. {more_time(run)}")
        elif loose:
            warnings.append(f"{LOOSE} {in_words(loose)} may be too wide, as happens beside a pole or a jump.")
    status = "unfinished" if advice else region.status
    remarks: dict[str, Any] = {"advice": advice, "warnings": warnings}
    return replace(region, status=status, hull=region.hull | extents, **remarks, **costs(statement, run))


def _is_loose(extent: Extent) -> bool:
    inner, width = extent.inner, extent.outer.hi - extent.outer.lo
    is_point = width <= 1e-12 * abs(extent.outer.lo) < math.inf
    return not (is_point or (inner is not None and width <= (1 + 100 * _PRECISION) * (inner.hi - inner.lo)))


def _profile(statement: Statement, quantity: Expression, region: RegionRecord, outer: Interval, run: Run) -> Extent:
    if not outer.lo < outer.hi:
        return Extent(None, outer)
    down = _End(statement, call("negate", quantity), region, -outer.lo, run)
    up = _End(statement, quantity, region, outer.hi, run)
    down.narrow()
    up.narrow()
    return Extent(Interval(-down.inner, up.inner) if -down.inner <= up.inner else None, Interval(-down.outer, up.outer))


class _Trial(NamedTuple):
    value: float  # of the quantity
    miss: float  # the root of the loss's rise there, less 1, with the threshold's rise as the unit


class _End:
    """The greatest value of a quantity in the region: a member reaches `inner`, and none passes `outer`."""

    def __init__(self, statement: Statement, quantity: Expression, region: RegionRecord, outer: float, run: Run):
        assert region.threshold is not None
        self._statement, self._quantity, self._threshold, self._run = statement, quantity, region.threshold, run
        self._best = np.array([region.estimate[name] for name in statement.free])
        self._seconds = max(3 * region.seconds, _LEAST_SECONDS)
        self.inner, self.outer = -math.inf, outer

    def narrow(self) -> None:
        """By the Illinois method, since the miss is about linear in the quantity."""
        quantity = Quantity(self._statement, self._quantity)
        if not math.isfinite(start := quantity.at(self._best)):
            return
        widths = [float(hi - lo) for lo, hi in self._statement.bounds.values() if lo < hi]
        reach = float(np.abs(quantity.gradient(self._best)) @ widths)
        reach = reach if 0 < reach < math.inf else abs(start) or 1.0
        least = self._least_loss_beyond(start, Tolerance(1e-4))[0]
        if not (rise := self._threshold.lo - least) > 0:
            return
        low, high, was_outside = _Trial(start, -1.0), _Trial(self.outer, math.inf), None
        value = self.outer if self.outer < start + _FAR * reach else start + reach
        for _ in range(_MOST_FITS):
            margin = max(_PRECISION * (low.value - start), _PRECISION**2 * reach, 4 * math.ulp(low.value))
            is_at_pole = high.value == math.inf and low.value - start > _FAR * reach
            if self._run.must_stop or is_at_pole or high.value - low.value <= 2 * margin:
                return
            value = min(max(value, low.value + margin), high.value - margin)
            upper = self._least_loss_beyond(value, Tolerance(0.0, _PRECISION * rise / 4))[1]
            if upper == math.inf and value < self.outer:
                return
            miss, is_outside = math.sqrt(max(upper - least, 0) / rise) - 1, value >= self.outer
            weight = 0.5 if is_outside == was_outside else 1.0
            if is_outside:
                low, high = _Trial(low.value, weight * low.miss), _Trial(value, miss)
            else:
                low, high = _Trial(value, min(miss, 0.0)), _Trial(high.value, weight * high.miss)
            value, was_outside = _between(low, high, start), is_outside

    def _least_loss_beyond(self, value: float, tolerance: Tolerance) -> tuple[float, float]:
        """Bounds on it. A fit that drags on, as beside a pole, is cut short, and its bounds hold all the same."""
        beyond = call("subtract", number(value), self._quantity)
        formulation = formulate(replace(self._statement, inequalities=[*self._statement.inequalities, beyond]))
        for patience in 1, 8:
            with _at_most(self._run, patience * self._seconds):
                found = proved_minimum(formulation, tolerance, self._run)
                is_cut_short = self._run.must_stop
            lower, upper = (math.inf,) * 2 if found.status == "infeasible" else (found.objective.lo, found.objective.hi)
            if lower > self._threshold.hi:
                self.outer = min(self.outer, value)
            elif upper <= self._threshold.lo:
                self.inner = max(self.inner, value)
            elif is_cut_short and not self._run.must_stop:
                continue
            break
        return lower, upper


def _between(low: _Trial, high: _Trial, start: float) -> float:
    if low.miss < high.miss < math.inf:
        return low.value + (high.value - low.value) * low.miss / (low.miss - high.miss)
    return min(low.value / 2 + high.value / 2, start + 10 * (low.value - start) if low.value > start else math.inf)


@contextmanager
def _at_most(run: Run, seconds: float) -> Iterator[None]:
    limit, run.time_limit = run.time_limit, min(run.time_limit, run.seconds + seconds)
    try:
        yield
    finally:
        run.time_limit = limit
