"""Ranges of the states from differential inequalities. They are coarse, but neither stiffness nor width stops them.

A *face* is the upper end of a state's range, or the lower end with its sign turned. During a step it moves along a
line with slope v, and may stop. Suppose that the rate is below v (below 0, once it has stopped) wherever the state is
on that path and the others are in a tube that holds all paths. The first state to pass its face would have to leave
it with a rate of at least v, so none does. That asks nothing of the rates, not even continuity.

What is known of all solutions may be used at that moment: that some states are never negative, and the invariants.
"""

from intervalest.arithmetic.bounds import Bounds, between, intersect, is_empty, point
from intervalest.arithmetic.operation import SMOOTH, Enclosure
from intervalest.arithmetic.rounding import INF, sum_up, up
from intervalest.compiler.instructions import any_lane, clip, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Bundle, Lanes, Mask
from intervalest.compiler.memory import Array, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import Registers
from intervalest.odes.plan import CALM, DURATION, LENGTH, Plan
from intervalest.odes.step_sizes import on_grid

_PROBE = 1e-6  # a relative distance, for the slope of a rate
_SPARE = 0.1  # a tube's end is put this much beyond where the face is expected
_PASSES, _MOST_RETRIES = 4, 4  # passes beyond one for each state; and shorter steps in one stretch
# Steps grow with the time, from this share of the fastest response to that share of the experiment.
_FIRST, _LONGEST = 0.25, 1 / 16
_LEAST_STEP = 2.0**-50


class Face(Bundle):
    place: Lanes  # at the start of the step
    reach: Lanes  # the tube's end
    speed: Lanes  # above the rate between the two
    pace: Lanes  # how fast it last moved
    stiffness: Lanes  # an estimate of how fast the rate falls as the face rises


class Inequalities(Record):
    plan: Plan
    work: Registers
    faces: Array[Face]  # each state's lower, then its upper
    floors: Array[Lanes]  # 0 for a state that is never negative, else -inf
    totals: Array[Bounds]  # of the invariants
    ranges: Array[Bounds]  # the tube; and what the caller gives and gets
    fineness: Array[Lanes]
    # These pass lanes to routines and back.
    step: Array[Lanes]
    slab: Array[Bounds]
    speed: Array[Lanes]
    status: Array[Lanes]


def inequalities_for(plan: Plan, work: Registers) -> Inequalities:
    n = plan.plain
    return Inequalities(
        plan,
        work,
        faces=Array(Face, 2 * n),
        floors=Array(Lanes, n),
        totals=Array(Bounds, len(plan.weights)),
        ranges=Array(Bounds, n),
        fineness=Array(Lanes, 1),
        step=Array(Lanes, 1),
        slab=Array(Bounds, 1),
        speed=Array(Lanes, 1),
        status=Array(Lanes, 1),
    )


@compiled
def _left_for(d: Inequalities, j: int, i: int, own: Bounds) -> Bounds:
    """The range of state j, by the invariants, if state i is in `own`."""
    weights, found = d.plan.weights, d.ranges[j]
    for m in range(len(weights)):
        if weights[m, j] != 0:
            rest = d.totals[m]
            for k in range(d.plan.plain):
                if k != j and weights[m, k] != 0:
                    rest = rest - (own if k == i else d.ranges[k]) * splat(weights[m, k])
            common = intersect(rest / weights[m, j], found)
            # With nothing left no solution is there, and any range will do: the end that is nearest.
            found = select(is_empty(common), point(select(common.lo > found.hi, found.hi, found.lo)), common)
    return found


@compiled
def _rate(d: Inequalities, i: int) -> Bounds:
    needs = d.plan.needs
    for s in range(1, 1 + needs[i, 0]):
        sweep_ranges(d.work, needs[i, s], needs[i, s] + 1)
    return d.work.values[d.plan.coefficients[1, i]].range


@routine
def _bound_speed(d: Inequalities, face: int) -> None:
    i, uses = face // 2, d.plan.uses
    own = d.slab[0] if face % 2 else -d.slab[0]
    for s in range(1, 1 + uses[i, 0]):
        j = uses[i, s]
        d.work.values[d.plan.parameters + j] = Enclosure(own if j == i else _left_for(d, j, i, own), splat(SMOOTH))
    rate = _rate(d, i)
    d.speed[0] = up(rate.hi if face % 2 else -rate.lo)


@compiled
def _speed(d: Inequalities, face: int, near: Lanes, far: Lanes) -> Lanes:
    """Strictly above the rate while the face is between these places."""
    d.slab[0] = select((near < INF) & (near <= far) & (far > -INF), Bounds(near, far), point(0.0))
    _bound_speed(d, face)
    return d.speed[0]


@compiled
def _limit(d: Inequalities, face: int) -> Lanes:
    """A face at this place holds, whatever the rate."""
    return splat(INF) if face % 2 else -d.floors[face // 2]


@compiled
def _stiffness(d: Inequalities, face: int, place: Lanes, speed: Lanes) -> Lanes:
    probe = _PROBE * larger(abs(place), _PROBE * abs(speed))
    slope = (speed - _speed(d, face, place + probe, place + probe)) / probe
    return select(abs(slope) < INF, slope, 0.0)


@compiled
def _set_reach(d: Inequalities, face: int, reach: Lanes) -> None:
    old, i = d.faces[face], face // 2
    reach = larger(smaller(reach, _limit(d, face)), old.place)
    d.faces[face] = Face(old.place, reach, old.speed, old.pace, old.stiffness)
    d.ranges[i] = Bounds(d.ranges[i].lo, reach) if face % 2 else Bounds(-reach, d.ranges[i].hi)


@compiled
def _furthest(place: Lanes, speed: Lanes, h: Lanes) -> Lanes:
    return smaller(sum_up(place + up(h * speed)), INF)


@routine
def _widen_tube(d: Inequalities, is_last_resort: int) -> None:
    """One pass over the faces. `status` is then 1 in lanes where one did not hold."""
    h, fails = d.step[0], splat(0.0) > 0
    for face in range(len(d.faces)):
        old = d.faces[face]
        speed = _speed(d, face, old.place, old.reach)
        d.faces[face] = Face(old.place, old.reach, speed, old.pace, old.stiffness)
        furthest = _furthest(old.place, speed, h)
        is_open = (h > 0) & (speed > 0) & (furthest > old.reach) & (old.reach < _limit(d, face))
        if any_lane(is_open):
            at_end = _speed(d, face, old.reach, old.reach) if any_lane(old.reach > old.place) else speed
            is_open &= at_end > 0  # or else the face stops there
            if any_lane(is_open):
                stiffness = _stiffness(d, face, old.reach, at_end)
                missing = smaller(select(stiffness > 0, at_end / stiffness, INF), furthest - old.reach)
                wanted = old.reach + missing + _SPARE * (missing + old.reach - old.place) + 1e-14 * abs(old.reach)
                _set_reach(d, face, select(is_open, splat(INF) if is_last_resort else up(wanted), old.reach))
                fails |= is_open
    d.status[0] = select(fails, 1.0, 0.0)


@compiled
def _fallen(d: Inequalities, face: int, h: Lanes, falls: Mask) -> tuple[Lanes, Lanes]:
    """The place of a face whose rate is negative, by an implicit step; and its stiffness.

    For any target, the face may fall at the speed that holds all the way down to it, and stop there.
    """
    old = d.faces[face]
    lowest = -d.faces[face ^ 1].reach  # no solution is beyond the opposite face
    best, stiffness = old.place, old.stiffness
    for _ in range(2):
        target = clip(old.place + h * old.speed / muladd(larger(stiffness, 0.0), h, 1.0), lowest, old.place)
        speed = _speed(d, face, target, old.place)
        reached = _furthest(old.place, speed, h)
        best = select(falls & (speed < 0) & (target > -INF), smaller(larger(reached, target), best), best)
        slope = (speed - old.speed) / (old.place - target)
        stiffness = select(falls & (abs(slope) < INF), slope, stiffness)
        if not any_lane(falls & (abs(reached - target) > 0.25 * (old.place - target) + 1e-9 * abs(target))):
            break
    return best, stiffness


@compiled
def _move_faces(d: Inequalities, h: Lanes, moves: Mask) -> None:
    for face in range(len(d.faces)):
        old = d.faces[face]
        place, stiffness = smaller(_furthest(old.place, larger(old.speed, 0.0), h), old.reach), old.stiffness
        falls = moves & (old.speed < 0) & (old.place < INF)
        if any_lane(falls):
            fallen, stiffness = _fallen(d, face, h, falls)
            place = select(falls, fallen, place)
        pace = clip((place - old.place) / h, 0.0, 1e300)
        d.faces[face] = select(moves, Face(place, old.reach, old.speed, pace, stiffness), old)


@compiled
def _take_places(d: Inequalities) -> None:
    """Faces that have crossed enclose no solution, and then any range will do."""
    for i in range(d.plan.plain):
        lo, hi = -d.faces[2 * i].place, d.faces[2 * i + 1].place
        d.ranges[i] = Bounds(smaller(lo, hi), larger(lo, hi))


@routine
def apply_invariants(d: Inequalities) -> None:
    """To the ranges, which also become the places of the faces."""
    for i in range(d.plan.plain):
        d.ranges[i] = Bounds(larger(d.ranges[i].lo, d.floors[i]), larger(d.ranges[i].hi, d.floors[i]))
    for i in range(d.plan.plain):
        d.ranges[i] = found = _left_for(d, i, i, d.ranges[i])
        for face in range(2 * i, 2 * i + 2):
            old, place = d.faces[face], found.hi if face % 2 else -found.lo
            d.faces[face] = Face(place, place, old.speed, old.pace, old.stiffness)


@routine
def prove_signs(d: Inequalities) -> None:
    """Keep the floors of states whose rates are not negative at zero, while all states with floors are not negative.

    For Lipschitz rates, the distance from that region then obeys Gronwall's inequality, and stays zero.
    """
    plan, is_settled = d.plan, False
    while not is_settled:
        is_settled = True
        for i in range(plan.plain):
            if any_lane(d.floors[i] == 0):
                for s in range(1, 1 + plan.uses[i, 0]):
                    j = plan.uses[i, s]
                    allowed = point(0.0) if j == i else between(d.floors[j], INF)
                    d.work.values[plan.parameters + j] = Enclosure(allowed, splat(SMOOTH))
                is_lost = (d.floors[i] == 0) & (_rate(d, i).lo < (0.0 if plan.is_lipschitz[i] else INF))
                d.floors[i] = select(is_lost, -INF, d.floors[i])
                is_settled = is_settled and not any_lane(is_lost)


@compiled
def _first_step(d: Inequalities) -> Lanes:
    """The shortest time in which a state responds to itself."""
    fastest = splat(0.0)
    for face in range(len(d.faces)):
        place = d.faces[face].place
        stiffness = select(place < INF, _stiffness(d, face, place, _speed(d, face, place, place)), 0.0)
        d.faces[face] = Face(place, place, splat(0.0), splat(0.0), stiffness)
        fastest = larger(abs(stiffness), fastest)
    return 1 / fastest


@compiled
def _find_tube(d: Inequalities, h: Lanes, must_succeed: Mask) -> Mask:
    """Returns the lanes that have none. Where there must be one, faces that do not hold are given up, one by one."""
    for face in range(len(d.faces)):
        _set_reach(d, face, muladd(d.faces[face].pace, (1 + _SPARE) * h, d.faces[face].place))
    d.step[0] = h
    for _ in range(d.plan.plain + _PASSES):
        _widen_tube(d, False)
        if not any_lane(d.status[0] > 0):
            break
    fails = (d.status[0] > 0) & ~must_succeed
    d.step[0] = select(fails, 0.0, h)
    while any_lane((d.status[0] > 0) & ~fails):
        _widen_tube(d, True)
    return fails


@routine
def cross_by_inequalities(d: Inequalities, stretch: int) -> None:
    """Carry the ranges over a stretch, in the lanes that have a `fineness`: so many steps as the time grows e-fold."""
    spans, fineness = d.plan.spans, d.fineness[0]
    calm, duration = spans[stretch, CALM] / spans[stretch, LENGTH], spans[stretch, DURATION] / spans[stretch, LENGTH]
    apply_invariants(d)
    first, left, cap, retries = _first_step(d), select(fineness > 0, 1.0, 0.0), splat(INF), splat(0.0)
    while any_lane(left > 0):
        planned = smaller(larger(calm + 1 - left, _FIRST * first), _LONGEST * duration) / fineness
        h = on_grid(larger(smaller(planned, cap), _LEAST_STEP), left)
        fails = _find_tube(d, h, retries >= _MOST_RETRIES)
        _move_faces(d, h, (left > 0) & ~fails)
        left, cap = select(fails, left, left - h), select(fails, 0.25 * h, 2 * cap)
        retries += select(fails, 1.0, 0.0)
        _take_places(d)
        apply_invariants(d)
