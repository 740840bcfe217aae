"""Local descent from eight starts at once, by trust regions on the linearized terms. Floats only."""

import numpy as np

from intervalest.arithmetic.bounds import Bounds, between, midpoint, point
from intervalest.arithmetic.operation import DEFINED
from intervalest.arithmetic.rounding import INF
from intervalest.compiler.instructions import any_lane, clip, larger, muladd, select, smaller, splat, with_lane
from intervalest.compiler.lanes import WIDTH, Bundle, Lanes, Mask
from intervalest.compiler.memory import Array, FloatArray, Floats2, Ints, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.abreast import has_padding, is_padding, pooled
from intervalest.enclosure.integrators import FINE
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import Form, Registers, load_row, load_shared, registers_for_ranges, store_column
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.bounding.multipliers import Multipliers, for_descent, minimize_relaxation
from intervalest.search.bounding.relaxation import Relaxation, blank_term, unknown_of
from intervalest.search.bounding.smooth_costs import cheapest, cost_range
from intervalest.search.losses import AT_MOST, COST, EQUAL, VALUE, accumulate_float

# The columns of `Descent.status`.
MERIT, MOVING = range(2)
# The unit of a start's trust region is at most this many times its own size.
_REACH = 100
# The trust radius at first, and its factor after a rejected step. After an accepted one it becomes _GROWTH times the
# step's length, but no less than _LEAST_FACTOR of what it was.
_FIRST_TRUST, _RETREAT, _GROWTH, _LEAST_FACTOR = 0.3, 0.3, 3.0, 0.2
# A start has converged at this predicted gain, relative to its merit, or at that trust radius.
_LEAST_GAIN, _LEAST_TRUST = 1e-14, 1e-13
# An inequality keeps this relative distance from its limit; that much if equations will move the point once more.
_MARGIN, _MARGIN_WITH_EQUATIONS = 1e-14, 2e-13
_LEAST_PRICE = 0.1  # of a violation, in the loss's variation over the constraint's
_PRICE_OUTSIDE = 1e150
_NO_WIDTHS = np.empty((0, 0))


class TrustRegion(Bundle):
    merit: Lanes  # the loss at the best point, plus the price of its violations
    trust: Lanes
    moving: Lanes


class Descent(Record):
    work: Registers  # of the Jacobian's tape; its box is the trial point
    relaxed: Relaxation
    dual: Multipliers
    bounds: Floats2
    has_equations: int
    has_barrier: int  # whether only an infinite cost keeps a count's expectation from going negative
    best: Array[Lanes]
    scales: Array[Lanes]  # the unit of each unknown's trust region, at most
    radii: Array[Lanes]
    prices: Array[Lanes]
    region: Array[TrustRegion]
    points: Floats2  # [start, unknown]
    status: Floats2  # [start, (MERIT, MOVING)]


def descent_for(contractor: Contractor) -> Descent:
    """In the contractor's memory, of which neither keeps anything from one call to the next."""
    objective, relaxed = contractor.objective, contractor.relaxed
    unknowns = len(objective.inner)
    return Descent(
        registers_for_ranges(objective.jacobian_tape, FINE),
        relaxed,
        for_descent(relaxed, contractor.rows.dual),
        objective.inner,
        int(objective.has_equations),
        int(bool(objective.domain)),
        best=Array(Lanes, unknowns),
        scales=Array(Lanes, unknowns),
        radii=Array(Lanes, *relaxed.window.shape),
        prices=Array(Lanes, len(objective.kinds) * objective.is_constrained),
        region=Array(TrustRegion, 1),
        points=np.zeros((WIDTH, unknowns)),
        status=np.zeros((WIDTH, 2)),
    )


def begin(descent: Descent, starts: FloatArray, widths: FloatArray | None = None) -> None:
    """The first steps are at the scale of the bounds, or at that of each start and of the box that it came from."""
    _begin(descent, np.ascontiguousarray(starts), _NO_WIDTHS if widths is None else np.ascontiguousarray(widths))


@routine
def _begin(descent: Descent, starts: Floats2, widths: Floats2) -> None:
    for j in range(len(descent.best)):
        x, width, scale = splat(0.0), splat(INF), 0.5 * descent.bounds[j, 1] - 0.5 * descent.bounds[j, 0]
        for k in range(WIDTH):
            x = with_lane(x, k, starts[min(k, len(starts) - 1), j])
            if len(widths):
                width = with_lane(width, k, widths[min(k, len(widths) - 1), j])
        descent.scales[j] = smaller(_REACH * larger(abs(x), width), scale)
        descent.best[j] = x = clip(x, descent.bounds[j, 0], descent.bounds[j, 1])
        descent.work.box[j] = point(x)
    for k in range(len(descent.prices)):
        descent.prices[k] = splat(0.0)
    descent.region[0] = TrustRegion(splat(INF), splat(_FIRST_TRUST), splat(1.0))


@routine
def _read_terms(descent: Descent, outputs: Ints, first_term: int) -> None:
    """An undefined term gets an infinite error. An inequality is tightened, so that its solutions can be proved."""
    relaxed, values, columns = descent.relaxed, descent.work.values, descent.relaxed.slopes.shape[1]
    for k in range(len(outputs) // (columns + 1)):
        term, value = first_term + k, values[outputs[k * (columns + 1)]]
        sensitivity = splat(0.0)
        for j in range(columns):
            slope = values[outputs[k * (columns + 1) + 1 + j]].range
            relaxed.slopes[term, j] = select(slope.hi - slope.lo < 1e300, midpoint(slope), 0.0)
            sensitivity += abs(relaxed.slopes[term, j] * values[j].range.lo)
        centre, noise = midpoint(value.range), value.range.hi - value.range.lo
        if relaxed.kinds[term] == AT_MOST:
            centre += muladd(sensitivity, _MARGIN_WITH_EQUATIONS if descent.has_equations else _MARGIN, 8 * noise)
        defined = (value.grade >= DEFINED) & (noise < INF)
        relaxed.forms[term] = Form(select(defined, centre, 0.0), select(defined, 0.0, INF), splat(0.0))
        relaxed.values[term] = between(0.0 if descent.has_barrier else -INF, INF)


@compiled
def _linearize(descent: Descent) -> None:
    work, tape = descent.work, descent.work.tape
    each_row = len(descent.relaxed.work.tape.row_outputs)
    load_shared(work)
    sweep_ranges(work, tape.first_result, tape.first_row_result)
    for row in range(tape.rows):
        load_row(work, row)
        sweep_ranges(work, tape.first_row_result, len(tape.instructions))
        _read_terms(descent, tape.row_outputs, row * each_row)
        for k in range(each_row if has_padding(tape, row) else 0):
            blank_term(descent.relaxed, row * each_row + k, is_padding(tape, row))
    _read_terms(descent, tape.shared_outputs, tape.rows * each_row)


@compiled
def _smooth_cost(descent: Descent, term: int, t: Lanes) -> Lanes:
    """A count's negative expectation has a price too, so that a descent can start there and find its way out.

    Where constraints see to that, the cost of a zero count goes straight on.
    """
    costs = descent.relaxed.costs
    if not costs.of_counts:
        return cost_range(costs, term, point(t)).hi
    cost, outside = cost_range(costs, term, point(abs(t))).hi, (1 - t) * _PRICE_OUTSIDE
    outside = outside if descent.has_barrier else select(costs.scales[term].hi == 0, -cost, outside)
    return select((t >= 0) & (cost < INF), cost, outside)


@compiled
def _merit(descent: Descent, stepped: float) -> Lanes:
    """At the trial point, or as predicted after the step."""
    relaxed, loss, penalty = descent.relaxed, splat(0.0), splat(0.0)
    for k in range(len(relaxed.forms)):
        t = relaxed.forms[k].centre + descent.dual.system.changes[k] if stepped else relaxed.forms[k].centre
        if relaxed.kinds[k] == COST and relaxed.costs.loss >= 0:
            loss += _smooth_cost(descent, k, t)
        elif relaxed.kinds[k] == COST:
            loss = accumulate_float(relaxed.loss, loss, t)
        else:
            penalty = muladd(descent.prices[k], abs(t) if relaxed.kinds[k] == EQUAL else larger(t, 0.0), penalty)
        penalty += relaxed.forms[k].error
    return smaller(pooled(relaxed.work.tape, loss + penalty), INF)


@compiled
def _scale_to_trust_region(descent: Descent, trust: Lanes) -> None:
    """A parameter may move until it alone would change the costs by `trust` times their size."""
    relaxed, size = descent.relaxed, splat(0.0)
    for k in range(len(relaxed.forms)):
        size += abs(relaxed.forms[k].centre - cheapest(relaxed.costs, k).lo) * (relaxed.kinds[k] == COST)
    for j in range(len(descent.best)):
        lo, hi, x = descent.bounds[j, 0], descent.bounds[j, 1], descent.work.box[j].lo
        radius = splat(0.5 * hi - 0.5 * lo)
        if j < relaxed.parameters:
            influence = splat(0.0)
            for k in range(len(relaxed.forms) if relaxed.loss != VALUE else 0):
                influence += abs(relaxed.slopes[k, j]) * (relaxed.kinds[k] == COST)
            reach = pooled(relaxed.work.tape, size) / pooled(relaxed.work.tape, influence)
            radius = smaller(trust * smaller(reach, descent.scales[j]), radius)
        descent.radii[j] = radius = larger(radius, 1e-300)
        relaxed.window[j] = Bounds(clip((lo - x) / radius, -1.0, 0.0), clip((hi - x) / radius, 0.0, 1.0))
    for block in range(len(relaxed.blocks) - 1):
        for k in range(relaxed.blocks[block], relaxed.blocks[block + 1]):
            spread = splat(0.0)
            for j in range(relaxed.slopes.shape[1]):
                relaxed.slopes[k, j] *= descent.radii[unknown_of(relaxed, block, j)]
                spread += abs(relaxed.slopes[k, j])
            relaxed.forms[k] = Form(relaxed.forms[k].centre, relaxed.forms[k].error, spread)


@compiled
def _update_prices(descent: Descent, accepted: Mask) -> None:
    """Above each multiplier, so that the step lowers the merit; and never nothing, so that no violation is free."""
    relaxed, dual = descent.relaxed, descent.dual
    for block in range(len(relaxed.blocks) - 1):
        for k in range(relaxed.blocks[block], relaxed.blocks[block + 1]):
            if relaxed.kinds[k] != COST:
                gain = dual.gains[block + 1 if block < relaxed.work.tape.rows else 0]
                natural = gain / (relaxed.forms[k].spread + 1e-150)
                price = muladd(natural, _LEAST_PRICE, 2 * abs(dual.current[k]))
                descent.prices[k] = select(accepted, smaller(price, 1e150), descent.prices[k])


@compiled
def _move(descent: Descent, accepted: Mask) -> Lanes:
    """To the next trial point: a step from an accepted one, and back toward the best from any other."""
    relaxed, length = descent.relaxed, splat(0.0)
    for j in range(len(descent.best)):
        trial, window = descent.work.box[j].lo, relaxed.window[j]
        step = clip(descent.dual.system.x[j], window.lo, window.hi)
        descent.best[j] = best = select(accepted, trial, descent.best[j])
        trial = select(accepted, muladd(step, descent.radii[j], trial), muladd(trial - best, _RETREAT, best))
        descent.work.box[j] = point(clip(trial, descent.bounds[j, 0], descent.bounds[j, 1]))
        if j < relaxed.parameters:
            length = larger(abs(step), length)
    return length


@routine
def iterate(descent: Descent, steps: int) -> None:
    for _ in range(steps):
        region = descent.region[0]
        _linearize(descent)
        accepted = _merit(descent, 0.0) < region.merit
        _scale_to_trust_region(descent, region.trust)
        minimize_relaxation(descent.relaxed, descent.dual)
        _update_prices(descent, accepted)
        merit = select(accepted, _merit(descent, 0.0), region.merit)
        stalled = accepted & (abs(merit - _merit(descent, 1.0)) <= _LEAST_GAIN * abs(merit))
        length = _move(descent, accepted)
        trust = region.trust * select(accepted, clip(_GROWTH * length, _LEAST_FACTOR, _GROWTH), _RETREAT)
        moving = (region.moving > 0) & ~stalled & (trust > _LEAST_TRUST) & (merit < INF)
        descent.region[0] = TrustRegion(merit, smaller(trust, 1e12), select(moving, 1.0, 0.0))
        if not any_lane(moving):
            break
    for j in range(len(descent.best)):
        store_column(descent.points, 0, j, descent.best[j])
    store_column(descent.status, 0, MERIT, descent.region[0].merit)
    store_column(descent.status, 0, MOVING, descent.region[0].moving)
