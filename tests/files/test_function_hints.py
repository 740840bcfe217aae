"""A hint at a function never leads to another one."""

import re

import numpy as np
import pytest
from scipy import special

import intervalest as ie
from intervalest.cli.arguments import FUNCTIONS
from intervalest.expression import function_hints, parser

X, Y = 0.7, 1.9
OTHERS = {"lg": np.log10, "exp10": special.exp10, "factorial": lambda x: special.gamma(x + 1), "heaviside": np.sign}
OTHERS |= {"cot": lambda x: 1 / np.tan(x), "sec": lambda x: 1 / np.cos(x), "csc": lambda x: 1 / np.sin(x)}


def hint(call):
    with pytest.raises(ie.InputError) as raised:
        parser.parse(call)
    return str(raised.value).partition(" (at ")[0]


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("LOG(x)", "log10(x) for the base 10"),
        ("Log(x)", "or ln(x) for the natural"),
        ("log(x, 2)", "log(x)/log(base)"),
        ("LN(x)", "Did you mean 'ln'?"),
        ("POWER(x, 2)", "Write x^y"),
        ("LOG2(x)", "Did you mean 'log2'?"),
        ("ERFC(x)", "Did you mean 'erfc'?"),
        ("ATAN2(x, y)", "y comes first"),
    ],
)
def test_the_names_of_a_spreadsheet(call, expected):
    assert expected in hint(call)


@pytest.mark.parametrize("name", ["erfi", "erfinv", "log3", "expi", "gammainc", "j2", "sind", "tanc", "maxi", "sinhc"])
def test_likeness_gives_no_hint(name):
    assert not re.search("Did you mean|Write", hint(f"{name}(x)"))


def test_each_formula_is_the_function_that_was_asked_for():
    checked = 0
    for text, names in function_hints._SAME.items():
        known = (OTHERS.get(name) or getattr(np, name, None) or getattr(special, name, None) for name in names)
        if callable(function := next(filter(None, known), None)):
            x = Y if "acosh" in names else X
            formula = text.partition(", for")[0]
            value = ie.gradient(f"z*({formula})", {"z": 1, "x": x, "y": Y})[0]
            assert value.mid == pytest.approx(function(x, Y) if "y" in formula else function(x)), text
            checked += 1
    assert checked >= 20


def test_the_help_lists_every_function():
    assert set(FUNCTIONS.partition(": ")[2].split()) - {"(natural)"} == set(parser._FUNCTIONS)
