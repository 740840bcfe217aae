"""What to write in place of a function that we do not have.

A hint must mean the same. Names that look alike seldom do: erfi is not erf, asinh is not asin, and in a spreadsheet LOG
has the base 10. So no hint is taken from likeness alone.
"""

from collections.abc import Collection

_LOGARITHMS = "Write log10(x) for the base 10, as in a spreadsheet, or ln(x) for the natural logarithm"
# By the name in small letters. These come first, since some of them are ours but for their case.
_ADVICE = {
    "log": _LOGARITHMS,
    "atan2": "Write atan2(y, x), in which y comes first. A spreadsheet has x first",
    "sinc": "Write sinc(x) for sin(pi*x)/(pi*x), or sinc(x/pi) for sin(x)/x",
    "remainder": "Write mod(x, y), which has the sign of y",
    "sqr": "Write x^2 for the square, or sqrt(x) for the root",
    "sum": "Write a sum as in a + b",
}
_SAME = {
    "x^y": ("pow", "power", "potenz", "puissance"),
    "x^2": ("square",),
    "x^(1/3), for x >= 0": ("cbrt",),
    "10^x": ("exp10",),
    "2^x": ("exp2",),
    "log10(x)": ("lg",),
    "sqrt(x)": ("wurzel", "racine", "raiz"),
    "abs(x)": ("fabs", "absolute"),
    "where(condition, a, b)": ("if", "ifelse", "iif", "wenn"),
    "where(x < 0, -1, where(x > 0, 1, 0))": ("sign", "sgn"),
    "where(x < 0, 0, 1)": ("heaviside", "step"),
    "-floor(-x)": ("ceil",),
    "gamma(x + 1)": ("fact", "factorial"),
    "1/(1 + exp(-x))": ("expit", "sigmoid", "logistic"),
    "log(x/(1 - x))": ("logit",),
    "1/tan(x)": ("cot",),
    "1/cos(x)": ("sec",),
    "1/sin(x)": ("csc",),
    "1/tanh(x)": ("coth",),
    "1/cosh(x)": ("sech",),
    "1/sinh(x)": ("csch",),
    "log(x + sqrt(x^2 + 1))": ("asinh", "arcsinh"),
    "log(x + sqrt(x^2 - 1))": ("acosh", "arccosh"),
    "log((1 + x)/(1 - x))/2": ("atanh", "arctanh"),
    "sqrt(x^2 + y^2)": ("hypot",),
    "x*pi/180": ("radians", "deg2rad"),
    "x*180/pi": ("degrees", "rad2deg"),
    "erfc(-x/sqrt(2))/2": ("ndtr", "normsdist", "pnorm"),
    "pi, without brackets": ("pi",),
}
_ADVICE |= {name: f"Write {text}" for text, names in _SAME.items() for name in names}


def hint_for(name: str, functions: Collection[str]) -> str:
    if name.lower() in _ADVICE:
        return _ADVICE[name.lower()]
    if name.lower() in functions:
        return f"Did you mean {name.lower()!r}?"
    product = "A product needs a '*', and a name with brackets goes in backticks"
    return product if len(name) <= 2 else f"{product}. 'intervalest fit --help' lists the functions"
