"""Proofs, in Arb, of the error that each polynomial declares and of the constants beside them."""

import importlib
import math
import pkgutil
from dataclasses import replace
from typing import NamedTuple

import pytest
from flint import acb, arb, arb_poly, arb_series, ctx

from intervalest import arithmetic
from intervalest.arithmetic import error_function, exponential, hyperbolic, trigonometric
from intervalest.arithmetic.polynomial import Polynomial

UNIT = 2.0**-53
TERMS, PIECES, ARCS = 160, 256, 256


class Target(NamedTuple):
    """Σ a[first + k·step]·x^k, where a are the Taylor coefficients of a function analytic on |s| ≤ radius."""

    polynomial: Polynomial
    function: object
    first: int
    step: int
    radius: float


def scaled_erfc(t):
    x = 2.5 * (1 + t) / (1 - t)
    return (x * x).exp() * x.erfc()


TARGETS = {
    "exp": Target(exponential.EXP_TAIL, lambda s: s.exp(), 2, 1, 4),
    "log": Target(exponential.LOG_TAIL, lambda s: (1 + s).log() - (1 - s).log(), 3, 2, 0.75),
    "first moment": Target(exponential.MOMENTS[1], lambda s: (s - 1) * s.exp(), 2, 1, 4),
    "second moment": Target(exponential.MOMENTS[2], lambda s: (s * s - 2 * s + 2) * s.exp(), 3, 1, 4),
    "sinh": Target(hyperbolic.SINH_TAIL, lambda s: (s.exp() - (-s).exp()) / 2, 3, 2, 4),
    "sin": Target(trigonometric.SIN_TAIL, lambda s: s.sin(), 3, 2, 4),
    "cos": Target(trigonometric.COS_TAIL, lambda s: s.cos(), 2, 2, 4),
    "atan": Target(trigonometric.ATAN_TAIL, lambda s: s.atan(), 3, 2, 0.875),
    "erf": Target(error_function.ERF_SERIES, lambda s: s.erf(), 1, 2, 4),
    "erfc": Target(error_function.SCALED_TAIL, scaled_erfc, 0, 1, 0.625),
}


@pytest.fixture(autouse=True)
def _precise(monkeypatch):
    monkeypatch.setattr(ctx, "cap", TERMS)
    with ctx.workprec(600):
        yield


def series_of(target):
    """The first terms, and a bound on the rest by Cauchy's estimate |a[k]| ≤ max|f| / radius^k."""
    found = target.function(arb_series([0, 1], prec=TERMS))
    assert found.prec == TERMS
    kept = [found[k] for k in range(target.first, TERMS, target.step)]
    circle = [acb(arb(2 * k + 1, 1) / ARCS).exp_pi_i() * target.radius for k in range(ARCS)]
    largest = sum(abs(target.function(s)) for s in circle).upper()
    ratio = max(map(abs, target.polynomial.domain)) / arb(target.radius) ** target.step
    assert ratio < 1
    return arb_poly(kept), largest / arb(target.radius) ** target.first * ratio ** len(kept) / (1 - ratio)


def rounding_error(exact):
    """Half the gap between doubles of this size, or half the least double."""
    return arb(max(2.0 ** (math.frexp(float(exact.abs_upper()))[1] - 54), 5e-324))


def horner_error(coefficients, x):
    """With the product and the sum each rounded. A fused step makes only the second error."""
    value, error = arb(coefficients[-1]), arb(0)
    for coefficient in coefficients[-2::-1]:
        value, error = value * x, error * x.abs_upper()
        error += rounding_error(value + arb(0, error))
        value += coefficient
        error += rounding_error(value + arb(0, error))
    return error


def proved_error(target):
    series, rest = series_of(target)
    coefficients, (low, high) = target.polynomial.coefficients, map(arb, target.polynomial.domain)
    difference, half = arb_poly(list(coefficients)) - series, (high - low) / (2 * PIECES)
    worst, offsets = arb(0), arb(0, half)
    for piece in range(PIECES):
        middle = low + (2 * piece + 1) * half
        x = middle + offsets
        error = abs(difference(arb_poly([middle, 1]))(offsets)) + rest + horner_error(coefficients, x)
        worst = worst.max((error / (series(x).abs_lower() - rest)).abs_upper())
    return worst / UNIT


@pytest.mark.parametrize("name", TARGETS)
def test_the_declared_error_holds(name):
    assert proved_error(TARGETS[name]) <= TARGETS[name].polynomial.error


def test_a_shortened_polynomial_fails_the_proof():
    whole = exponential.EXP_TAIL
    shortened = replace(whole, coefficients=whole.coefficients[:-2])
    assert proved_error(TARGETS["exp"]._replace(polynomial=shortened)) > whole.error


def test_no_polynomial_goes_unproved():
    modules = [
        importlib.import_module(each.name)
        for each in pkgutil.iter_modules(arithmetic.__path__, "intervalest.arithmetic.")
    ]
    values = [value for module in modules for value in vars(module).values()]
    values += [inner for value in values if isinstance(value, dict) for inner in value.values()]
    assert {x for x in values if isinstance(x, Polynomial)} == {target.polynomial for target in TARGETS.values()}


def test_the_constants_are_as_close_as_they_say():
    assert abs(arb.const_log2() - exponential.LN2_HIGH - exponential.LN2_LOW) < 2.0**-94
    assert (exponential.LN2_HIGH * 2**40).is_integer()
    assert abs(exponential.LOG10_E * arb.const_log10() - 1) < 0.25 * UNIT
    assert abs(arb.pi() / 2 - trigonometric.QUARTER_HIGH - trigonometric.QUARTER_LOW) < 2.0**-109
    assert abs(arb.pi() / 4 - math.pi / 4) < 0.28 * UNIT
