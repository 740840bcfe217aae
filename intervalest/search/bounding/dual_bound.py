"""The dual bound and its cuts. Every box that the multipliers discard or shrink goes through this file.

For any multipliers λ at all, and every point ε of the window,

    loss = Σ(cost(r_k) - λ_k·r_k) + λ·r  ≥  Σ least_excess_k + λ·centre - |λ|·error + (slopesᵀλ)·ε - ‖bendsᵀλ‖₁.

The sums are taken in floats: the terms' errors already cover that, see `copy_term`.
"""

from intervalest.arithmetic.bounds import Bounds, intersect, is_empty
from intervalest.arithmetic.rounding import INF, TINY, above, sum_down, sum_up
from intervalest.compiler.instructions import larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array
from intervalest.compiler.routines import compiled, routine
from intervalest.search.bounding.relaxation import Relaxation, summation_error, unknown_of
from intervalest.search.losses import COST, LARGEST, least_excess


@compiled
def _normalize(model: Relaxation, multipliers: Array[Lanes]) -> None:
    """Scale them so that the costs' multipliers have sizes that add up to at most one, rounding included."""
    total = splat(TINY)
    for k in range(len(model.forms)):
        if model.kinds[k] == COST:
            total += abs(multipliers[k])
    factor = (1 - 2 * summation_error(model)) / total
    for k in range(len(model.forms)):
        multipliers[k] = multipliers[k] * factor


@routine
def dual_bound(model: Relaxation, multipliers: Array[Lanes], slopes: Array[Lanes]) -> None:
    """Fill `slopes` with slopesᵀλ, followed by the lower bound on the loss over the window."""
    if model.loss == LARGEST:
        _normalize(model, multipliers)
    total = excesses = splat(0.0)
    for k in range(len(model.forms)):
        multiplier, form = multipliers[k], model.forms[k]
        excess, _ = least_excess(model.loss, model.kinds[k], multiplier, model.values[k])
        total += muladd(multiplier, form.centre, excess) - abs(multiplier) * select(multiplier == 0, 0.0, form.error)
        excesses += abs(excess)
    for j in range(model.parameters):
        slope = splat(0.0)
        for k in range(len(model.forms)):
            slope = muladd(multipliers[k], model.slopes[k, j], slope)
        slopes[j] = slope
    for block in range(len(model.blocks) - 1):
        for column in range(model.parameters, model.slopes.shape[1]):
            slope = splat(0.0)
            for k in range(model.blocks[block], model.blocks[block + 1]):
                slope = muladd(multipliers[k], model.slopes[k, column], slope)
            slopes[unknown_of(model, block, column)] = slope
    for j in range(len(model.window)):
        total += smaller(slopes[j] * model.window[j].lo, slopes[j] * model.window[j].hi)
    for pair in range(model.bends.shape[1]):
        bend = splat(0.0)
        for k in range(len(model.forms)):
            bend = muladd(multipliers[k], model.bends[k, pair], bend)
        total -= abs(bend)
    bound = sum_down(total - muladd(excesses, summation_error(model), TINY))
    slopes[len(model.window)] = select(abs(total) < INF, larger(bound, -INF), -INF)  # overflow proves nothing


@routine
def cut(model: Relaxation, slopes: Array[Lanes], ceiling: float, first: int, last: int) -> None:
    """After `dual_bound`, narrow the window of some unknowns to where the loss can be at most `ceiling`.

    The bound has each ε at its best end. Moving ε_j away from that end raises it by |slope_j| for each unit, and it
    may rise by no more than ceiling - bound.
    """
    room = larger(sum_up(ceiling - slopes[len(model.window)]), 0.0)
    for j in range(first, last):
        window, reach = model.window[j], above(room / abs(slopes[j]))
        near_end = select(
            slopes[j] > 0, Bounds(window.lo, sum_up(window.lo + reach)), Bounds(sum_down(window.hi - reach), window.hi)
        )
        narrowed = intersect(near_end, window)
        model.window[j] = select((reach < INF) & ~is_empty(narrowed), narrowed, window)
