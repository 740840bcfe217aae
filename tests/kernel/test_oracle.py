"""The oracle judges the kernel, so it is itself checked against known values and divided differences."""

from fractions import Fraction

import pytest
from flint import arb, ctx

from intervalest.expression.oracle import jets
from intervalest.expression.oracle_curves import CURVES
from intervalest.expression.parser import parse
from intervalest.expression.syntax import call

TEXTS = [
    "x*y",
    "x/y",
    "x - y",
    "x^y",
    "x^3*y^-2",
    "(x*y)^1.7",
    "x^1 + y^0",
    "min(x, y)*max(x, y^2)",
    "where(x < y, x*y, 1)",
]


def jet(text, **values):
    return jets([parse(text)], values, [name for name in values if name != "t"])[0]


@pytest.mark.parametrize("name", [*CURVES, *TEXTS])
def test_derivatives_match_divided_differences(name):
    f = call(name, parse("x*y + x/7")) if name in CURVES else parse(name)
    point, step = {"x": Fraction(3, 10), "y": Fraction(9, 10)}, Fraction(1, 2**100)
    with ctx.workprec(300):
        [here] = jets([f], point, "xy")
        for j, unknown in enumerate("xy"):
            [there] = jets([f], point | {unknown: point[unknown] + step}, "xy")
            assert abs((there.value - here.value) * 2**100 - here.gradient[j, 0]) < 1e-25
            for i in range(2):
                assert abs((there.gradient - here.gradient)[i, 0] * 2**100 - here.hessian[i, j]) < 1e-25


@pytest.mark.parametrize(
    ("text", "x", "defined", "smooth"),
    [
        ("sqrt(x)", 0, True, False),
        ("sqrt(x)", -1, False, False),
        ("sqrt(x)", arb(0, 1), None, False),
        ("0*log(x)", 0, False, False),
        ("1/(x - 0.3)", Fraction("0.3"), False, False),
        ("x^2", arb(0, 1), True, True),
        ("x^-2", 0, False, False),
        ("x^0", 0, True, True),
        ("x^x", 0, False, False),
        ("x^(0.1*30)", -2, True, True),
        ("(-2)^x", 2, False, False),
        ("(0/x)^x", arb(2, 1), True, True),
        ("sqrt(0*x)", 1, True, True),
        ("abs(x)", 0, True, False),
        ("exprel(x)", arb(0, 1), True, True),
        ("where(x > 0, log(x), 0)", -1, True, True),
        ("where(x > 0, log(x), 0)", 0, True, False),
        ("where(x > 0, 1, 0)", arb(0, 1), True, False),
        ("where(0.1 + 0.2 <= 0.3, x, log(-1))", 1, True, True),
    ],
)
def test_knows_domains_and_kinks(text, x, defined, smooth):
    result = jet(text, x=x)
    assert (result.defined, result.smooth) == (defined, smooth)
    assert (result.value.is_finite(), result.hessian[0, 0].is_finite()) == (bool(defined), smooth)


def test_a_wide_ball_holds_the_results_at_its_members():
    text = "exprel(x*t) + x^3*atan(y)/y"
    wide = jet(text, x=arb(0, 0.5), y=arb(2, 0.25), t=3)
    for x, y in (-0.5, 1.75), (0.0, 2.0), (0.5, 2.25):
        thin = jet(text, x=x, y=y, t=3)
        assert wide.value.contains(thin.value)
        assert wide.gradient.contains(thin.gradient)
        assert wide.hessian.contains(thin.hessian)
    assert all(entry.is_finite() for entry in wide.hessian.entries())
