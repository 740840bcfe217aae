"""The statistics of regions: from a confidence level to a bound on the objective or on the errors, enclosed."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from intervalest.arithmetic.exact import Column, enclosing
from intervalest.arithmetic.interval import Interval
from intervalest.errors import InputError
from intervalest.problem.statement import Statement
from intervalest.solve.regions.quantiles import chi_squared, fisher
from intervalest.solve.regions.request import Request

_BITS = 128


def rising(function: Callable[..., Any], *arguments: Interval) -> Interval:
    """The range of a function of Arb's balls that increases with each argument, and tends to infinity with it."""
    from flint import arb, ctx

    def end(values: list[float], side: int) -> float:
        if not all(map(math.isfinite, values)):
            return math.inf if side else -math.inf
        with ctx.workprec(_BITS):
            ball = function(*map(arb, values))
            mantissa, exponent = map(int, (ball.upper() if side else ball.lower()).man_exp())
        return enclosing(mantissa * Fraction(2) ** min(exponent, 2000))[side]

    return Interval(end([x.lo for x in arguments], 0), end([x.hi for x in arguments], 1))


def square_root(x: Interval) -> Interval:
    return rising(lambda ball: ball.sqrt(), x)


def dimension(statement: Statement) -> int:
    """How many parameters the data have to determine."""
    count = len(statement.free) - len(statement.equalities)
    if count < 1:
        raise InputError("the equations in subject_to leave no parameter free, so there is no region")
    return count


def has_known_spread(statement: Statement) -> bool:
    return bool(statement.sigma) or statement.objective == "poisson"


def require_known_spread(statement: Statement) -> None:
    if statement.degrees_of_freedom < 1 and not has_known_spread(statement):
        raise InputError("with as many parameters as residuals, the errors' spread is unknown. Give a sigma")


def has_squares(statement: Statement) -> bool:
    """Or a deviance, which rises as they do."""
    return not statement.objective.endswith("lav")


def wald_factor(statement: Statement, level: Fraction, count: int) -> Interval:
    """How much the sum of squares may rise with `count` degrees of freedom, in units of the errors' variance."""
    if has_known_spread(statement):
        return chi_squared(level, count)
    require_known_spread(statement)
    return rising(lambda f: count * f, fisher(level, count, statement.degrees_of_freedom))


def likelihood_threshold(statement: Statement, least: Interval, level: Fraction, count: int) -> Interval:
    """Laplace errors of standard deviation 1 have -2·log(likelihood) = √8·Σ|r| + constant. If their scale is unknown
    and fitted too, that becomes 2m·log(Σ|r|).
    """
    from flint import arb

    require_known_spread(statement)
    left, m = statement.degrees_of_freedom, statement.residual_count
    if has_squares(statement):
        factor = wald_factor(statement, level, count)
        return rising(lambda s, c: s + c if has_known_spread(statement) else s * (1 + c / left), least, factor)
    factor = chi_squared(level, count)
    return rising(lambda s, c: s + c / arb(8).sqrt() if statement.sigma else s * (c / (2 * m)).exp(), least, factor)


def error_radius(statement: Statement, request: Request) -> Interval:
    if request.size is not None:
        return Interval(request.size)
    if request.errors == "matched":
        return square_root(chi_squared(request.level, dimension(statement)))
    each_row = len(statement.sigma if statement.has_errors_in_variables else statement.model)
    return square_root(chi_squared(request.level, statement.rows * each_row if request.errors == "joint" else 1))


def log_likelihood(statement: Statement, loss: Interval) -> Interval:
    """Of normal errors for ls and of Laplace errors for lav, whose standard deviation is the unit of the residuals."""
    from flint import arb

    def negated(value: arb) -> arb:
        units = _log_units(statement)
        if has_squares(statement):
            return value / 2 + units + statement.residual_count * (2 * arb.pi()).log() / 2
        return value * arb(2).sqrt() + units + statement.residual_count * arb(2).log() / 2

    result = rising(negated, loss)
    return Interval(-result.hi, -result.lo)


def _log_units(statement: Statement) -> Any:
    from flint import arb, fmpq

    def log(value: Fraction) -> arb:
        return abs(arb(fmpq(value.numerator, value.denominator))).log()

    total = arb(0) if statement.whitening is None else -sum(log(Fraction(x)) for x in statement.whitening.diagonal())
    for name in statement.model:
        sigma = statement.sigma.get(name, Fraction(1))
        for factor in [sigma, statement.columns[name]] if statement.relative else [sigma]:
            if isinstance(factor, Column):
                total += sum(log(Fraction(x)) for x in factor.exact)
            else:
                total += statement.rows * log(factor)
    return total
