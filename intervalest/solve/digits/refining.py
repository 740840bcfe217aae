"""Proved-unique points to any number of digits."""

import math
import threading
from dataclasses import replace
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any, TypeVar

from flint import arb, ctx

from intervalest.problem.statement import Statement
from intervalest.search.loop import Run
from intervalest.solve.digits.arb_newton import ArbNewton, NotRefinable, require_time
from intervalest.solve.digits.exact_terms import ExactTerms
from intervalest.solve.minimum.records import MinimumRecord
from intervalest.solve.records import ResultRecord
from intervalest.solve.refinements import MOST_DIGITS, POINT_LISTS, Ends, Refinement
from intervalest.wording import in_words

# Digits beyond those asked for: that must be reached, that are aimed at for the objective's sake, and that are carried.
_NEEDED, _AIMED_AT, _CARRIED = 2, 40, 100
_MOST_STEPS = 40

_precision = threading.Lock()  # flint has one for the whole process

Refined = TypeVar("Refined", bound=ResultRecord)


def with_digits(result: Refined, run: Run, digits: int) -> Refined:
    """Each point gets its `refined`, or else a warning."""
    key, noun = next(each for each in POINT_LISTS.items() if hasattr(result, each[0]))
    points, warnings, failures = [], [], dict[str, list[str]]()
    for number, point in enumerate(getattr(result, key), 1):
        try:
            with _precision, ctx.workprec(math.ceil((digits + _CARRIED) * math.log2(10))):
                found = _refine(result._statement, point, digits, run, is_minimizer=isinstance(result, MinimumRecord))
            points.append(replace(point, refined=found))
        except NotRefinable as reason:
            points.append(point)
            failures.setdefault(str(reason), []).append(str(number))
    for cause, which in failures.items():
        name = f"The {noun.lower()}" if len(points) == 1 else f"{noun}{'s' * (len(which) > 1)} {in_words(which)}"
        warnings.append(f"{name} cannot be refined to {digits} digits, since {cause}.")
    changes: dict[str, Any] = {key: points, "warnings": [*result.warnings, *warnings]}
    return replace(result, **changes, interrupted=run.interrupted, seconds=run.seconds)


def _refine(statement: Statement, point: Any, digits: int, run: Run, *, is_minimizer: bool) -> Refinement:
    if statement.has_states:
        raise NotRefinable("differential equations are solved in doubles only")
    if not point.unique:
        raise NotRefinable("uniqueness is not proved")
    require_time(run)
    terms = ExactTerms(statement, bounded=is_minimizer)
    box, widths = _start(terms, point)
    system = ArbNewton(terms, box, widths, run)
    for _ in range(_MOST_STEPS):
        if not system.step() or _are_sharp(system.box, widths, digits + _AIMED_AT):
            break
    if not _are_sharp(system.box, widths, digits + _NEEDED):
        raise NotRefinable("Arb cannot tell whether a bound, a constraint or a kink holds the point in place")
    return _refinement(terms, system.box, digits)


def _start(terms: ExactTerms, point: Any) -> tuple[list[arb], list[float]]:
    """Balls that hold the kernel's box in their interior, and the unknowns' ranges."""
    statement = terms.statement
    ends = [(point.box[name].lo, point.box[name].hi) for name in statement.free]
    widths = [float(statement.bounds[name][1] - statement.bounds[name][0]) for name in statement.free]
    own = [point.residuals[name] for name in statement.reconciled_inputs]
    ends += [(float(x.lo[row]), float(x.hi[row])) for row in range(statement.rows) for x in own]
    widths += [2 * float(statement.reach)] * (len(ends) - len(widths))
    box = [arb(math.nextafter(lo, -math.inf)).union(math.nextafter(hi, math.inf)) for lo, hi in ends]
    if terms.has_level:
        level = terms.objective([*box, arb(0)])
        return [*box, level + arb(0, level.rad())], [*widths, float(level.upper()) or 1.0]
    return box, widths


def _are_sharp(box: list[arb], widths: list[float], digits: int) -> bool:
    """A coordinate that may be zero has no digits of its own, and is measured by its range."""
    share = arb(10) ** -digits
    return all(x.rad() <= share * (width if x.contains(0) else abs(x)) for x, width in zip(box, widths, strict=True))


def _refinement(terms: ExactTerms, box: list[arb], digits: int) -> Refinement:
    """A parameter that is fixed, or proved to rest on a bound, is that exact number."""
    statement = terms.statement
    values = {name: lo for name, (lo, _) in statement.bounds.items()} | dict(zip(statement.free, box, strict=False))
    values |= dict(term.face for term in terms.blocks[-1].binding if term.face)
    found: dict[str, Any] = {"box": {name: _text(value, digits) for name, value in values.items()}}
    if statement.rows or statement.function:
        found["objective"] = _text(terms.objective(box), digits, not_negative=bool(statement.rows))
    if statement.has_errors_in_variables:
        rows = [terms.enclose([terms.values[name] for name in statement.sigma], row, box) for row in terms.rows]
        found["reconciled"] = {name: [_text(row[k], digits) for row in rows] for k, name in enumerate(statement.sigma)}
    return Refinement(digits=digits, **found)


def _text(value: arb | Fraction, digits: int, *, not_negative: bool = False) -> Ends:
    """Rounded outward. The ends of an enclosure of zero get two digits."""
    lo = hi = value
    if isinstance(value, arb):
        # A larger radius is always valid, and this one keeps the exponents within reason.
        value = value if value.is_zero() else value + arb(0, arb(10) ** (-2 * MOST_DIGITS))
        lo, hi = (_fraction(end) for end in (value.lower(), value.upper()))
        digits = 2 if lo <= 0 <= hi else digits

    def rounded(end: Fraction, rounding: str) -> str:
        return f"{Context(digits, rounding, MIN_EMIN, MAX_EMAX).divide(Decimal(end.numerator), end.denominator):g}"

    return rounded(max(lo, Fraction(0)) if not_negative else lo, ROUND_FLOOR), rounded(hi, ROUND_CEILING)


def _fraction(exact: arb) -> Fraction:
    mantissa, exponent = exact.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)
