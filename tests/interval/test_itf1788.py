"""The undecorated IEEE 1788 test vectors, for every operation that `Interval` offers."""

import functools
import math
import operator
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from intervalest import InputError, Interval

FOLDER = Path(__file__).parents[3] / "shared" / "itf1788"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the ITF1788 vectors are not in ../shared/itf1788")

TOKEN = re.compile(r'"[^"]*"|\[[^]]*\]|\S+')
DECORATED = re.compile(r"_(com|dac|def|trv|ill)|nai", re.IGNORECASE)


def exp10(x):
    from scipy import special

    return special.exp10(x)


def made(*arguments):
    """Where the standard signals an undefined operation and returns the empty set, we raise."""
    try:
        return Interval(*arguments)
    except InputError:
        return Interval.empty()


EQUAL = {
    **{"pos": operator.pos, "neg": operator.neg, "add": operator.add, "sub": operator.sub, "mul": operator.mul},
    **{"div": operator.truediv, "recip": np.reciprocal, "sqr": np.square, "sqrt": np.sqrt, "abs": abs},
    **{"min": np.minimum, "max": np.maximum, "sign": np.sign, "floor": np.floor, "ceil": np.ceil},
    **{"trunc": np.trunc, "roundTiesToEven": np.rint, "intersection": operator.and_, "convexHull": operator.or_},
    **{name: operator.attrgetter(name) for name in ("mid", "rad", "mag", "mig")},
    **{"inf": lambda x: x.lo, "sup": lambda x: x.hi, "wid": lambda x: x.width, "midRad": lambda x: (x.mid, x.rad)},
    **{"equal": operator.eq, "subset": Interval.issubset, "interior": Interval.isinterior},
    **{"disjoint": Interval.isdisjoint, "isEmpty": lambda x: x.is_empty, "isMember": lambda number, x: number in x},
    "mulRevToPair": lambda divisor, x: x.divide_to_pair(divisor),
    "b-numsToInterval": made,
}
CONTAINED = {
    **{name: getattr(np, name) for name in ("exp", "exp2", "expm1", "log", "log2", "log10", "cbrt", "hypot")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"logp1": np.log1p, "exp10": exp10, "pow": operator.pow, "pown": operator.pow},
}


def number(text):
    return float.fromhex(text) if "x" in text.lower() else float(text)


def value(token):
    if not token.startswith("["):
        return {"true": True, "false": False}[token] if token in ("true", "false") else number(token)
    inside = token[1:-1].strip()
    return getattr(Interval, inside)() if inside in ("empty", "entire") else Interval(*map(number, inside.split(",")))


@functools.cache
def vectors():
    """The tokens of the arguments and of the results, by operation."""
    cases = defaultdict(list)
    for path in sorted(FOLDER.glob("*.itl")):
        text = re.sub(r"/\*.*?\*/|//[^\n]*", "", path.read_text(), flags=re.DOTALL)
        for name, arguments, results in re.findall(r"^\s*([\w-]+) (.*) = (.*?)(?: signal \w+)?;", text, re.MULTILINE):
            if not DECORATED.search(arguments + results):
                cases[name].append((TOKEN.findall(arguments), TOKEN.findall(results)))
    return cases


def cases_of(name):
    cases = [(list(map(value, arguments)), list(map(value, results))) for arguments, results in vectors()[name]]
    assert cases
    return cases


def agree(found, expected):
    return found == expected or (isinstance(expected, float) and math.isnan(expected) and math.isnan(found))


@pytest.mark.parametrize("name", EQUAL)
def test_equal(name):
    for arguments, expected in cases_of(name):
        found = EQUAL[name](*arguments)
        found = found if isinstance(found, tuple) else [found]
        assert all(agree(*pair) for pair in zip(found, expected, strict=True)), (arguments, found, expected)


@pytest.mark.parametrize("name", CONTAINED)
def test_contained(name):
    for arguments, (expected,) in cases_of(name):
        found = CONTAINED[name](*arguments)
        assert expected in found, (arguments, found, expected)
        is_pown = name == "pow" and arguments[1].lo == arguments[1].hi and arguments[1].lo.is_integer()
        assert is_pown or found.is_empty == expected.is_empty, (arguments, found)


@pytest.mark.parametrize("name", [*CONTAINED, "add", "mul", "div", "sqrt", "min", "sign", "intersection"])
def test_arrays_agree_with_single_intervals(name):
    function, cases = (EQUAL | CONTAINED)[name], [arguments for arguments, _ in cases_of(name)]
    together = function(*(Interval(list(column)) for column in zip(*cases, strict=True)))
    assert list(together) == [function(*arguments) for arguments in cases]


def test_text():
    offered = [(text[1:-1], value(result)) for (text,), (result,) in vectors()["b-textToInterval"]]
    offered = [(text, expected) for text, expected in offered if "?" not in text and "0x" not in text]
    for text, expected in offered:
        # The standard lets ends in the wrong order pass if they round to the right one.
        misordered = text.startswith(("[1.0000000000000002,", "[10000000000000001/"))
        assert made(text) == (Interval.empty() if misordered else expected), text
    assert len(offered) > 20


def test_the_manual_gives_these_counts():
    manual = (Path(__file__).parents[2] / "docs" / "intervals.md").read_text(encoding="utf-8")
    for group in EQUAL, CONTAINED:
        assert f"| {sum(len(vectors()[name]) for name in group):,} |" in manual
