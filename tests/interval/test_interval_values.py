"""Making, printing, storing and converting intervals."""

import copy
import math
import pickle
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb, ctx
from interval_samples import HUGE, INF, LEAST, bounded_intervals, ends, same, tightest

from intervalest import InputError, Interval

INEXACT = [
    *(2**53 + 1, -(3**70), 10**400, np.int64(2**62 + 1), np.uint64(2**64 - 1)),
    *(Fraction(1, 3), Fraction(1, 10**400), Decimal("0.1"), Decimal("-1e999")),
]


@pytest.mark.parametrize("number", INEXACT, ids=lambda number: str(number)[:20])
def test_numbers_are_taken_exactly(number):
    best = tightest([Fraction(int(number) if isinstance(number, np.integer) else number)])
    assert Interval(number) == Interval(0) + number == best
    assert Interval([number, 0.5])[0] == Interval(np.array([number]))[0] == (Interval([1]) * [number])[0] == best
    assert number in best
    assert number not in Interval(best.lo if best.lo > -INF else best.hi)


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("0.100000000000000006", "0.100000000000000006", "0.100000000000000006"),
        (" [0.1, 0.3] ", "0.1", "0.3"),
        ("-2/3", "-2/3", "-2/3"),
        ("9.81 ± 0.02", "9.79", "9.83"),
        ("[1e-400 +/- 1]", f"{1 - 10**400}/{10**400}", f"{1 + 10**400}/{10**400}"),
    ],
    ids=range(5),
)
def test_text_is_exact(text, low, high):
    assert Interval(text) == tightest([Fraction(low), Fraction(high)])


@pytest.mark.parametrize(
    "arguments",
    [
        *((2, 1), (math.nan,), (0, math.nan), (INF,), (-INF, -INF), (None,), (1j,), (mpmath.pi,), (mpmath.nan,)),
        *(("",), ("one",), ("[1, 2, 3]",), ("[1, 2",), ("1/0",), ("1 ± -1",), ("inf ± 1",), ("1e999999999",)),
        *(("0.10000000000000000001", "0.1"), ([1, 2], [3, 4, 5]), ([[1, 2], [3]],), (np.array([1j]),)),
        (np.ma.array([1.0, 2.0], mask=[False, True]),),
        (np.array(["2020-01-01"], dtype="datetime64[D]"),),
    ],
    ids=repr,
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(InputError):
        Interval(*arguments)


def test_a_bad_element_is_located():
    with pytest.raises(InputError, match=r"index 1, 0: the lower end 5\.0 is above the upper end 4\.0"):
        Interval([[1, 2], [5, 3]], 4)
    with pytest.raises(InputError, match="index 1"):
        Interval(1) + np.array([1, math.nan])


def test_single_ends_are_python_floats():
    for x in Interval(np.float32(1), np.array(2)), Interval([1, 2])[0], np.sum(Interval([1, 2])), Interval(1) | 2:
        assert {type(each) for each in (x.lo, x.hi, x.mid, x.rad, x.width, x.mag, x.mig)} == {float}
    assert (Interval.empty().lo, Interval.empty().hi) == (INF, -INF)


def test_an_interval_cannot_be_changed():
    source = np.array([1.0, 2.0])
    x = Interval(source)
    source[0] = 9
    assert x[0] == Interval(1)
    with pytest.raises(ValueError, match="read-only"):
        x.lo[0] = 5
    with pytest.raises(TypeError, match="cannot be changed"):
        x[0] = 5
    with pytest.raises(AttributeError):
        x.lo = source


def test_repr_is_outward_and_reads_back():
    many = bounded_intervals(np.random.default_rng(0), 600)
    for x in many:
        low, high = map(Fraction, repr(x).removeprefix("Interval(").removesuffix(")").split(","))
        assert low <= x.lo <= x.hi <= high
        assert eval(repr(x)) == x
    assert many[:6].reshape(2, 3) in eval(repr(many[:6].reshape(2, 3)))


@pytest.mark.parametrize("specification", ["", ".3f", ".0f", "+.2e", ".4g", ".5", "e", ".30g"])
def test_formats_round_outward(specification):
    for x in bounded_intervals(np.random.default_rng(1), 200):
        low, high = map(Fraction, format(x, specification)[1:-1].split(","))
        assert low <= x.lo <= x.hi <= high


def test_how_text_looks():
    assert repr(Interval(1, 2.5)) == "Interval(1, 2.5)"
    assert repr(Interval.empty()) == "Interval.empty()"
    assert f"{Interval('1/3', '2/3'):>14.2f}" == "  [0.33, 0.67]"
    assert f"{Interval(0, INF):.1e}" == "[0.0e+00, inf]"
    assert str(Interval(["[1, 2]", "[]", "[,]"])) == "[[1, 2], [empty], [-inf, inf]]"
    assert len(repr(Interval(np.arange(1e5)))) < 200
    with pytest.raises(ValueError, match="cannot be formatted"):
        format(Interval(1), "d")


def test_pickling_and_hashing():
    for x in Interval("0.1"), Interval.empty(), Interval([["[1, 2]", "[]"]]):
        assert same(pickle.loads(pickle.dumps(x)), x)
        assert same(copy.deepcopy(x), x)
    assert len({Interval(0.0, 1), Interval(-0.0, 1), Interval(1), 1, Interval.empty()}) == 3
    with pytest.raises(TypeError):
        hash(Interval([1, 2]))


@pytest.mark.parametrize("convert", [float, math.exp, lambda x: np.asarray(x, dtype=float)])
def test_a_wide_interval_is_no_float(convert):
    with pytest.raises(TypeError, match=r"np\.exp for math\.exp"):
        convert(Interval(1, 2))
    assert convert(Interval(1)) == convert(1)


def test_to_and_from_other_libraries(monkeypatch):
    monkeypatch.setattr(ctx, "prec", 20)
    monkeypatch.setattr(mpmath.iv, "prec", 20)
    for x in [*bounded_intervals(np.random.default_rng(2), 200), Interval(1, INF), Interval.entire()]:
        assert Interval(x.to_mpmath()) == x
        assert x in Interval(x.to_arb())
        assert all(x.to_arb().contains(arb(end)) for end in (x.lo, x.hi) if math.isfinite(end))
    assert ctx.prec == 20
    with pytest.raises(InputError, match="no empty"):
        Interval.empty().to_arb()


def test_precise_and_remote_numbers_of_other_libraries(monkeypatch):
    monkeypatch.setattr(ctx, "prec", 200)
    monkeypatch.setattr(mpmath.mp, "prec", 200)
    assert Interval(arb(1) / 3) == Interval(mpmath.mpf(1) / 3) == Interval(0) + arb(1) / 3 == Interval("1/3")
    for two in arb(2), mpmath.mpf(2):
        assert Interval(two ** (10**15)) == Interval(HUGE, INF)
        assert Interval(-(two ** -(10**15))) == Interval(-LEAST, 0)
    assert ends(Interval(arb(3, 0.5)))[0] <= 2.5
    assert Interval(arb.nan()) == Interval.entire()
    assert Interval(math.pi, math.nextafter(math.pi, 4)) in Interval(mpmath.iv.pi)


def test_making_and_printing_need_no_kernel_and_nothing_needs_scipy():
    program = """
import sys
from intervalest.arithmetic.interval import Interval
x = Interval(["0.1", "[1, 2]"])
repr(x), str(x[0]), 1.5 in x[1], x.mid
assert not {"intervalest.arithmetic.arrays", "llvmlite.binding"} & set(sys.modules)
x.exp() / x
assert not {"scipy", "flint", "mpmath", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
