"""Shrinks each row's own unknowns ζ to where that row can be at its best.

At a global minimizer (ε, ζ*), no other feasible ζ makes the row cheaper. For any multipliers λ the row's cost is

    Σ excess_k(r_k) + constant + tilt·ε + s·ζ ± |λ|·error,    excess_k(r) = cost(r) - λ_k·r - its minimum ≥ 0.

Comparing ζ* with a reference that follows the row's optimum as ε moves, tilt·ε cancels. What is left is a budget for
Σ excess_k + s·ζ at ζ*, of second order in the box. No derivatives are needed, and no convexity.

Row forms hold for every ζ of the row's box, candidate or not, because a row is contracted only after it is swept.
"""

from intervalest.arithmetic.bounds import (
    Bounds,
    between,
    intersect,
    is_empty,
    midpoint,
    point,
    radius_about,
    solve_product,
    square,
)
from intervalest.arithmetic.operation import DEFINED
from intervalest.arithmetic.rounding import INF, above, sum_down, sum_up
from intervalest.compiler.formulas import formula, switch
from intervalest.compiler.instructions import clip, larger, muladd, root, select, smaller, splat
from intervalest.compiler.lanes import Bundle, Lanes
from intervalest.compiler.memory import Array, Floats2, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.search.bounding.multipliers import Multipliers, minimize_relaxation
from intervalest.search.bounding.relaxation import Relaxation, inner_window, unknown_of
from intervalest.search.bounding.solvability import Solvability, first_equation, prove_solvable, solvability_for
from intervalest.search.losses import ABSOLUTE, COST

# Following the optimum may take this share of an unknown's room. The rest is for solving the row's equations.
_ROOM_TO_FOLLOW, _NEGLIGIBLE_MOVE = 0.8, 1e-3


class RowBound(Bundle):
    """For each ε, the row's least cost in its box lies in floor + tilt·ε + [0, budget]."""

    floor: Lanes
    budget: Lanes
    drift: Lanes  # how far the row's optimum moves over the parameters' window, as a share of its own


class Rows(Record):
    dual: Multipliers
    solvability: Solvability
    inner: Floats2  # the bounds within which a reference is feasible
    window: Array[Bounds]  # the parameters', while they are held at their centre
    follow: Matrix[Lanes]  # the reference is centre + follow·η, with η in [-1, 1] across the parameters' window
    centre: Array[Lanes]  # for each column
    slopes: Array[Lanes]  # for each column: the tilt, then s
    references: Array[Bounds]  # each term at the reference
    bound: Array[RowBound]


_NO_ROWS = Array(Bounds, 0), Matrix(Lanes, 0, 0), Array(Lanes, 0), Array(Lanes, 0), Array(Bounds, 0), Array(RowBound, 0)


def rows_for(relaxed: Relaxation, dual: Multipliers, inner: Floats2) -> Rows:
    """Without unknowns of their own, rows get no memory: nothing in this file may then be called."""
    if not relaxed.locals:
        return Rows(dual, solvability_for(relaxed), inner, *_NO_ROWS)
    p, columns = relaxed.parameters, relaxed.slopes.shape[1]
    return Rows(
        dual,
        solvability_for(relaxed),
        inner,
        window=Array(Bounds, p),
        follow=Matrix(Lanes, columns, p),
        centre=Array(Lanes, columns),
        slopes=Array(Lanes, columns),
        references=Array(Bounds, len(relaxed.work.tape.row_outputs)),
        bound=Array(RowBound, 1),
    )


@formula
def _excess(loss: int, multiplier: Lanes, r: Bounds) -> tuple[Lanes, Lanes]:
    """An upper bound on the excess over r, and a lower bound on the minimum that it is measured from."""
    half = point(multiplier) * 0.5
    lean = larger((r * (point(1.0) - multiplier)).hi, (r * (point(-1.0) - multiplier)).hi)
    return switch(loss, [lambda: (square(r - half).hi, -square(half).hi), lambda: (lean, splat(0.0))])


@formula
def _within_budget(loss: int, multiplier: Lanes, budget: Lanes) -> Bounds:
    """The values whose excess is at most the budget. For Σ|r| the multiplier lies in [-1, 1]."""
    radius = sum_up(root(budget))
    left, right = above(budget / sum_down(1 + multiplier)), above(budget / sum_down(1 - multiplier))
    return switch(
        loss,
        [
            lambda: point(multiplier) * 0.5 + between(-radius, radius),
            lambda: between(-smaller(left, INF), smaller(right, INF)),
        ],
    )


@routine
def solve_rows(relaxed: Relaxation, rows: Rows) -> None:
    """Minimize every row in floats, with the parameters at the centre of their window."""
    for j in range(relaxed.parameters):
        rows.window[j] = relaxed.window[j]
        relaxed.window[j] = point(midpoint(relaxed.window[j]))
    minimize_relaxation(relaxed, rows.dual)
    for j in range(relaxed.parameters):
        relaxed.window[j] = rows.window[j]
    for k in range(len(relaxed.forms)):
        usable = (abs(rows.dual.current[k]) < 1e150) & (relaxed.forms[k].error < INF)
        most = 1.0 if relaxed.loss == ABSOLUTE and relaxed.kinds[k] == COST else INF  # or |r| - λr is unbounded
        rows.dual.current[k] = select(usable, clip(rows.dual.current[k], -most, most), 0.0)


@compiled
def _choose_reference(relaxed: Relaxation, rows: Rows, row: int) -> Lanes:
    """Leaves in `rooms` how much further each unknown may move: negative if it has no feasible value."""
    system, p, drift = rows.dual.system, relaxed.parameters, splat(0.0)
    for j in range(p):
        rows.centre[j] = midpoint(relaxed.window[j])
    for i in range(p, relaxed.slopes.shape[1]):
        unknown, swing = unknown_of(relaxed, row, i), splat(0.0)
        for j in range(p):
            slope = -system.eliminated[row, i - p, j] * radius_about(relaxed.window[j], rows.centre[j])
            for k in range(p, i):
                slope -= system.eliminated[row, i - p, k] * rows.follow[k, j]
            rows.follow[i, j] = clip(slope, -1e100, 1e100)
            swing += abs(rows.follow[i, j])
        feasible = intersect(between(rows.inner[unknown, 0], rows.inner[unknown, 1]), relaxed.work.box[unknown])
        inside = inner_window(relaxed.frames[unknown], feasible)
        rows.centre[i] = centre = clip(system.x[unknown], inside.lo, inside.hi)
        rows.solvability.rooms[i] = sum_down(smaller(centre - inside.lo, inside.hi - centre))
        rows.solvability.moves[i], drift = swing, larger(swing, drift)
    share = splat(1.0)  # of the optimum's movement that the rooms allow
    for i in range(p, relaxed.slopes.shape[1]):
        move, room = rows.solvability.moves[i], rows.solvability.rooms[i]
        share = smaller(select(move > _NEGLIGIBLE_MOVE, _ROOM_TO_FOLLOW * room / move, 1.0), share)
    for i in range(p, relaxed.slopes.shape[1]):
        own = larger(smaller(_ROOM_TO_FOLLOW * rows.solvability.rooms[i] / rows.solvability.moves[i], share), 0.0)
        for j in range(p):
            rows.follow[i, j] *= own
        rows.solvability.rooms[i] = sum_down(rows.solvability.rooms[i] - 1.01 * own * rows.solvability.moves[i])
    return drift


@compiled
def _at_reference(relaxed: Relaxation, rows: Rows, k: int) -> Bounds:
    """The reference lies within [-1, 1], so the term's error covers the rounding of these sums."""
    p, value, radius = relaxed.parameters, relaxed.forms[k].centre, relaxed.forms[k].error
    for i in range(relaxed.slopes.shape[1]):
        value = muladd(relaxed.slopes[k, i], rows.centre[i], value)
    for j in range(p):
        slope = relaxed.slopes[k, j] * radius_about(relaxed.window[j], rows.centre[j])
        for i in range(p, relaxed.slopes.shape[1]):
            slope = muladd(relaxed.slopes[k, i], rows.follow[i, j], slope)
        radius += abs(slope)
    return select(abs(value) < INF, between(-radius, radius) + value, between(-INF, INF))


@routine
def bound_row(relaxed: Relaxation, rows: Rows, row: int) -> None:
    """After `solve_rows`. The budget is infinite where no reference is proved feasible."""
    p, columns, solvability, multipliers = (
        relaxed.parameters,
        relaxed.slopes.shape[1],
        rows.solvability,
        rows.dual.current,
    )
    first, last = relaxed.blocks[row], relaxed.blocks[row + 1]
    equations, drift = first_equation(relaxed, first, last), _choose_reference(relaxed, rows, row)
    for k in range(first, last):
        rows.references[k - first] = _at_reference(relaxed, rows, k)
        if k >= equations:
            solvability.misses[k - equations] = abs(rows.references[k - first]).hi
    prove_solvable(relaxed, solvability, equations, last, p, columns)  # without equations, this only checks the rooms
    feasible, finite = solvability.proved[0] > 0, drift >= 0
    constant = errors = budget = point(0.0)
    for k in range(first, last):
        multiplier, form = multipliers[k], relaxed.forms[k]
        constant = constant + point(form.centre) * multiplier
        errors = errors + between(0.0, form.error) * abs(multiplier)
        feasible &= relaxed.grades[k] >= DEFINED
        if relaxed.kinds[k] == COST:
            value = rows.references[k - first]
            for i in range(p, columns):
                value = value + between(-solvability.moves[i], solvability.moves[i]) * relaxed.slopes[k, i]
            excess, least = _excess(relaxed.loss, multiplier, value)
            budget, constant = budget + between(0.0, excess), constant + least
    for i in range(columns):
        slope = splat(0.0)  # its rounding is covered by the errors, as in `dual_bound`
        for k in range(first, last):
            slope = muladd(multipliers[k], relaxed.slopes[k, i], slope)
        rows.slopes[i] = slope
        finite &= abs(slope) < INF
        if i >= p:
            swing = between(-solvability.moves[i], solvability.moves[i])
            for j in range(p):
                swing = swing + between(-abs(rows.follow[i, j]), abs(rows.follow[i, j]))
            best = (relaxed.window[unknown_of(relaxed, row, i)] * slope).lo
            budget, constant = budget + ((swing + rows.centre[i]) * slope - best), constant + best
    spare = select(feasible & finite, larger((budget + errors * 2.0).hi, 0.0), INF)
    rows.bound[0] = RowBound(select(finite, (constant - errors).lo, -INF), spare, drift)


@routine
def spend_budget(relaxed: Relaxation, rows: Rows, row: int) -> None:
    """Narrow the row's window to where no single excess, and no s_j·ζ_j, takes more than the whole budget.

    `alive` is cleared where nothing is left.
    """
    p, columns, budget = relaxed.parameters, relaxed.slopes.shape[1], rows.bound[0].budget
    alive = (relaxed.alive[0] > 0) & (budget >= 0)
    budget = larger(budget, 0.0)
    for i in range(p, columns):
        unknown = unknown_of(relaxed, row, i)
        window, reach = relaxed.window[unknown], smaller(above(budget / abs(rows.slopes[i])), 4.0)
        near_end = select(rows.slopes[i] > 0, between(0.0, reach) + window.lo, between(-reach, 0.0) + window.hi)
        relaxed.window[unknown] = intersect(near_end, window)
    for k in range(relaxed.blocks[row], relaxed.blocks[row + 1]):
        form = relaxed.forms[k]
        allowed = _within_budget(relaxed.loss, rows.dual.current[k], budget) if relaxed.kinds[k] == COST else point(0.0)
        alive &= ~is_empty(intersect(allowed, relaxed.values[k]))
        target = allowed - form.centre + between(-form.error, form.error)
        for j in range(p):
            target = target - relaxed.window[j] * relaxed.slopes[k, j]
        for i in range(p, columns):
            rest = target
            for other in range(p, columns):
                if other != i:
                    rest = rest - relaxed.window[unknown_of(relaxed, row, other)] * relaxed.slopes[k, other]
            unknown = unknown_of(relaxed, row, i)
            left = solve_product(rest, point(relaxed.slopes[k, i]), relaxed.window[unknown])
            alive &= ~is_empty(left)
            relaxed.window[unknown] = select(is_empty(left), relaxed.window[unknown], left)
    relaxed.alive[0] = select(alive, 1.0, 0.0)
