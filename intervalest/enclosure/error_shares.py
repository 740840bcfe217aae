"""Each unknown's error share: the part of the affine forms' errors that its width causes.

It guides splitting, and no proof rests on it.
"""

from intervalest.arithmetic.bounds import Bounds, magnitude, mignitude
from intervalest.arithmetic.catalogue import CODES, WHERE
from intervalest.arithmetic.rounding import TINY
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import any_lane, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Lanes, Real
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.registers import ErrorShare, Registers
from intervalest.expression.tape import CODE, CONDITION, LEFT, RIGHT

_MULTIPLY, _DIVIDE, _POWER = (CODES[name] for name in ("multiply", "divide", "power"))
_LESS, _LESS_EQUAL, _SEAM = (CODES[name] for name in ("less", "less_equal", "clearly_less"))
_LEAST, _MOST, _OVERFLOWN = 1e-150, 1e150, 1e300


@formula
def _part(factor: Lanes, size: Lanes) -> Lanes:
    return select(size < _MOST, smaller(factor * size, _MOST), _MOST)


@formula
def _width_part(factor: Lanes, values: Bounds, varies: Real) -> Lanes:
    return (_part(factor, values.hi - values.lo) + _LEAST) * varies


@formula
def _relative_width(values: Bounds, varies: Real) -> Lanes:
    """Zero for what overflows throughout, since no splitting would mend that."""
    share = smaller((values.hi - values.lo) / (magnitude(values) + TINY), 2.0)
    return (select(mignitude(values) < _OVERFLOWN, share, 0.0) + _LEAST) * varies


@compiled
def add_error_share(work: Registers, slot: int, error: Lanes, width: Lanes) -> None:
    work.error_share[slot] = ErrorShare(work.error_share[slot].error + error, work.error_share[slot].width + width)


@compiled
def take_error_share(work: Registers, slot: int) -> ErrorShare:
    error_share = work.error_share[slot]
    work.error_share[slot] = ErrorShare(splat(0.0), splat(0.0))
    return error_share


@routine
def sweep_error_shares(work: Registers, start: int, stop: int) -> None:
    """Pass each slot's error share on to its operands, after `sweep_forms`.

    Errors and widths are shared out as they were made up. The error that an instruction added itself is attributed to
    its operands' widths: in full where halving the operand halves that error, as in a product.
    """
    program, varies = work.tape.instructions, work.tape.varies
    for slot in range(stop - 1, start - 1, -1):
        code, left, right = program[slot, CODE], program[slot, LEFT], program[slot, RIGHT]
        error_share, step = take_error_share(work, slot), work.steps[slot]
        has_plane = step.remainder < _MOST
        along_x, along_y = select(has_plane, step.along_x, 0.0), select(has_plane, step.along_y, 0.0)
        from_x, from_y = _part(along_x, work.forms[left].error), _part(along_y, work.forms[right].error)
        if code in (_LESS, _LESS_EQUAL, _SEAM):  # it has no slopes, and both widths keep it undecided
            along_x = along_y = splat(1.0)
        wide_x = _width_part(along_x, work.values[left].range, varies[left])
        wide_y = _width_part(along_y, work.values[right].range, varies[right])
        x, y = work.values[left].range, work.values[right].range
        is_huge = larger(mignitude(x), mignitude(y)) > _MOST
        # Where slopes say nothing, each operand is to blame by the digits that it leaves open.
        by_digits = is_huge if code == _MULTIPLY else along_x + along_y == 0
        if code in (_MULTIPLY, _DIVIDE, _POWER) and any_lane(by_digits):
            wide_x = select(by_digits, _relative_width(x, varies[left]), wide_x)
            wide_y = select(by_digits, _relative_width(y, varies[right]), wide_y)
            if code == _MULTIPLY:
                error_share = select(
                    is_huge, ErrorShare(splat(0.0), error_share.width + error_share.error), error_share
                )
        if code == WHERE:  # a branch that is not taken adds no error, whatever poles it has
            condition = work.values[program[slot, CONDITION]].range
            from_x, wide_x = select(condition.hi > 0, from_x, 0.0), select(condition.hi > 0, wide_x, 0.0)
            from_y, wide_y = select(condition.lo < 1, from_y, 0.0), select(condition.lo < 1, wide_y, 0.0)
        added = select(from_x + from_y < _MOST, smaller(step.remainder, _MOST), 0.0)
        share = error_share.error / (from_x + from_y + added + _LEAST)
        share_x = wide_x / (wide_x + wide_y + _LEAST * _LEAST)
        own = own_x = own_y = share * added
        if code == _DIVIDE:
            own_x = select(has_plane, own * share_x, 0.0)  # only the divisor makes a pole
            own_y = own * (1.5 - 0.5 * share_x)
        elif code == WHERE:
            add_error_share(work, program[slot, CONDITION], splat(0.0), own)
            own_x = own_y = splat(0.0)
        elif left == right:
            own_x = own_y = own * 0.75  # halving quarters it
        elif code != _MULTIPLY:
            own_x, own_y = own * share_x, own * (1 - share_x)
        add_error_share(work, left, share * from_x, muladd(error_share.width, share_x, own_x))
        add_error_share(work, right, share * from_y, muladd(error_share.width, 1 - share_x, own_y))
