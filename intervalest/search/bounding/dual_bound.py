"""The dual bound and its cuts. Every box that the multipliers discard or shrink goes through this file.

For any multipliers λ at all, and every point ε of the window,

    loss = Σ(cost(r_k) - λ_k·r_k) + λ·r  ≥  Σ least_excess_k + λ·centre - |λ|·error + (slopesᵀλ)·ε - ‖quadraticᵀλ‖₁.

The sums are taken in floats: the terms' errors already cover that, see `copy_term`.
"""

from intervalest.arithmetic.bounds import Bounds, intersect, is_empty
from intervalest.arithmetic.rounding import INF, TINY, above, sum_down, sum_up
from intervalest.compiler.instructions import larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.abreast import pooled
from intervalest.search.bounding.relaxation import Relaxation, summation_error, unknown_of
from intervalest.search.bounding.smooth_costs import add_up_excesses
from intervalest.search.losses import COST, LARGEST, least_excess


@compiled
def _normalize(relaxed: Relaxation, multipliers: Array[Lanes]) -> None:
    """Scale them so that the costs' multipliers have sizes that add up to at most one, rounding included."""
    total = splat(TINY)
    for k in range(len(relaxed.forms)):
        if relaxed.kinds[k] == COST:
            total += abs(multipliers[k])
    factor = (1 - 2 * summation_error(relaxed)) / total
    for k in range(len(relaxed.forms)):
        multipliers[k] = multipliers[k] * factor


@routine
def dual_bound(relaxed: Relaxation, multipliers: Array[Lanes], slopes: Array[Lanes]) -> None:
    """Fill `slopes` with slopesᵀλ, followed by the lower bound on the loss over the window."""
    if relaxed.loss == LARGEST:
        _normalize(relaxed, multipliers)
    total = splat(0.0)
    if relaxed.costs.loss >= 0:
        add_up_excesses(relaxed.costs, relaxed.kinds, multipliers, relaxed.values)
        total = relaxed.costs.passed[0].lo
    excesses = abs(total)
    for k in range(len(relaxed.forms)):
        multiplier, form = multipliers[k], relaxed.forms[k]
        excess = least_excess(relaxed.loss, relaxed.kinds[k], multiplier, relaxed.values[k])
        total += muladd(multiplier, form.centre, excess) - abs(multiplier) * select(multiplier == 0, 0.0, form.error)
        excesses += abs(excess)
    total, excesses = pooled(relaxed.work.tape, total), pooled(relaxed.work.tape, excesses)
    for j in range(relaxed.parameters):
        slope = splat(0.0)
        for k in range(len(relaxed.forms)):
            slope = muladd(multipliers[k], relaxed.slopes[k, j], slope)
        slopes[j] = pooled(relaxed.work.tape, slope)
    for block in range(len(relaxed.blocks) - 1):
        for column in range(relaxed.parameters, relaxed.slopes.shape[1]):
            slope = splat(0.0)
            for k in range(relaxed.blocks[block], relaxed.blocks[block + 1]):
                slope = muladd(multipliers[k], relaxed.slopes[k, column], slope)
            slopes[unknown_of(relaxed, block, column)] = slope
    if len(relaxed.tilt):
        total += relaxed.tilt[0]
    for j in range(1, len(relaxed.tilt)):
        slopes[j - 1] += relaxed.tilt[j]
    for j in range(len(relaxed.window)):
        total += smaller(slopes[j] * relaxed.window[j].lo, slopes[j] * relaxed.window[j].hi)
    for pair in range(relaxed.quadratic.shape[1]):
        coefficient = splat(0.0)
        for k in range(len(relaxed.forms)):
            coefficient = muladd(multipliers[k], relaxed.quadratic[k, pair], coefficient)
        total -= abs(coefficient)
    bound = sum_down(total - muladd(excesses, summation_error(relaxed), TINY))
    slopes[len(relaxed.window)] = select(abs(total) < INF, larger(bound, -INF), -INF)  # overflow proves nothing


@routine
def cut(relaxed: Relaxation, slopes: Array[Lanes], ceiling: float, first: int, last: int) -> None:
    """After `dual_bound`, narrow the window of some unknowns to where the loss can be at most `ceiling`.

    The bound has each ε at its best end. Moving ε_j away from that end raises it by |slope_j| for each unit, and it
    may rise by no more than ceiling - bound.
    """
    room = larger(sum_up(ceiling - slopes[len(relaxed.window)]), 0.0)
    for j in range(first, last):
        window, reach = relaxed.window[j], above(room / abs(slopes[j]))
        near_end = select(
            slopes[j] > 0, Bounds(window.lo, sum_up(window.lo + reach)), Bounds(sum_down(window.hi - reach), window.hi)
        )
        narrowed = intersect(near_end, window)
        relaxed.window[j] = select((reach < INF) & ~is_empty(narrowed), narrowed, window)
