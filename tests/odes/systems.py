"""Differential equations solved in Arb: by closed forms, or by a Taylor method that shares no code with ours."""

import functools
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, arb_series, ctx

from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state

BITS, ORDER = 200, 20
FUNCTIONS = {name: lambda x, name=name: getattr(x, name)() for name in ("exp", "log", "sqrt", "sin", "cos", "atan")}


class Case(NamedTuple):
    rates: dict
    initial: dict
    times: tuple
    typical: dict  # the range that each parameter is drawn from, evenly in its logarithm
    closed: Any = None  # of the time and the parameters; it gives None once the solution has ceased to exist


def _linear(matrix, start):
    return lambda t, **k: list(((arb_mat(matrix(**k)) * t).exp() * arb_mat([[x] for x in start])).entries())


def _infusion(t, r, k):
    filled = r / k * (1 - (-k * min(t, arb("1.3"))).exp())
    return [filled * (-k * max(t - arb("1.3"), arb(0))).exp()]


def _saturating(t, a, c):
    return [c * (a * t).exp() if a * t < -c.log() else 1 + a * t + c.log()]


def _emptying(t, k, h):
    return [max(h.sqrt() - k * t / 2, arb(0)) ** 2]


CASES = {
    "chain": Case(
        {"A": "-a*A", "B": "a*A - b*B"},
        {"A": "c", "B": 0},
        ("0", "0.1", "0.5", "1.7", "3"),
        {"a": (0.1, 5), "b": (0.1, 5), "c": (0.5, 2)},
        lambda t, a, b, c: [c * (-a * t).exp(), c * a * ((-a * t).exp() - (-b * t).exp()) / (b - a)],
    ),
    "stiff exchange": Case(
        {"A": "-a*A", "B": "a*A - f*B + r*C - B/10", "C": "f*B - r*C", "D": "B/10"},
        {"A": 1, "B": 0, "C": 0, "D": 0},
        ("0.3", "1", "4"),
        {"a": (0.1, 1e3), "f": (1, 1e6), "r": (1, 1e6)},
        _linear(
            lambda a, f, r: [[-a, 0, 0, 0], [a, -f - arb("0.1"), r, 0], [0, f, -r, 0], [0, arb("0.1"), 0, 0]],
            [1, 0, 0, 0],
        ),
    ),
    "idle states": Case(
        {"A": "-k*A", "B": "k*A", "C": "k*B*C", "D": "k*(A + B - 1)"},
        {"A": 1, "B": 0, "C": 0, "D": 0},
        ("0.5", "2"),
        {"k": (0.1, 5)},
        lambda t, k: [(-k * t).exp(), 1 - (-k * t).exp(), arb(0), arb(0)],
    ),
    "spring": Case(
        {"x": "v", "v": "-w*x - d*v"},
        {"x": 1, "v": 0},
        ("0.7", "3", "11", "20"),
        {"w": (0.5, 9), "d": (0.001, 0.5)},
        _linear(lambda w, d: [[0, 1], [-w, -d]], [1, 0]),
    ),
    "logistic": Case(
        {"N": "r*N*(1 - N/K)"},
        {"N": "n"},
        ("0.5", "2", "6"),
        {"r": (0.2, 300), "K": (0.5, 20), "n": (0.01, 30)},
        lambda t, r, K, n: [K / (1 + (K / n - 1) * (-r * t).exp())],
    ),
    "explosion": Case(
        {"x": "k*x^2"},
        {"x": "c"},
        ("0.2", "0.5", "1", "2"),
        {"k": (0.2, 3), "c": (0.3, 2)},
        lambda t, k, c: [c / (1 - k * c * t)] if k * c * t < 1 else None,
    ),
    "tangent": Case(
        {"x": "k*(1 + x^2)"},
        {"x": 0},
        ("0.4", "1", "1.5"),
        {"k": (0.5, 4)},
        lambda t, k: [(k * t).tan()] if k * t < arb.pi() / 2 else None,
    ),
    "infusion": Case(
        {"c": "where(t < 1.3, r, 0) - k*c"}, {"c": 0}, ("1", "2", "5"), {"r": (0.5, 5), "k": (0.1, 50)}, _infusion
    ),
    "emptying": Case({"x": "-k*sqrt(x)"}, {"x": "h"}, ("0.5", "1", "3"), {"k": (0.2, 2), "h": (1, 4)}, _emptying),
    "kink": Case({"x": "a*min(x, 1)"}, {"x": "c"}, ("0.5", "2", "4"), {"a": (0.5, 2), "c": (0.1, 0.9)}, _saturating),
    "power of zero": Case(
        {"x": "a", "y": "x^n"},
        {"x": 0, "y": 0},
        ("0.5", "2"),
        {"a": (0.5, 2), "n": (0.5, 3)},
        lambda t, a, n: [a * t, (a * t) ** n * t / (n + 1)],
    ),
    "predators": Case(
        {"u": "a*u*(1 - v)", "v": "b*v*(u - 1)"},
        {"u": "1.2", "v": "1.1"},
        ("1", "2.5", "4"),
        {"a": (1, 5), "b": (0.5, 3)},
    ),
    "driven pendulum": Case(
        {"x": "v", "v": "-g*sin(x) - v/5 + f*cos(t)"}, {"x": 1, "v": 0}, ("0.6", "2"), {"g": (1, 4), "f": (0.1, 1)}
    ),
    "growth on a substrate": Case(
        {"S": "-m*S/(K + S)*X", "X": "m*S/(K + S)*X/2 - X^n/10 + exp(-S)*atan(X)*log(1 + t)/10"},
        {"S": 3, "X": "0.4"},
        ("0.5", "2"),
        {"m": (0.5, 2), "K": (0.5, 3), "n": (0.5, 2)},
    ),
}


def _taylor(case, parameters):
    """Picard's iteration gains an order each time. A step is short enough for its last terms to be below 1e-24."""
    rates = [compile(text.replace("^", "**"), "rate", "eval") for text in case.rates.values()]
    values, now, rows = [arb(str(x)) for x in case.initial.values()], arb(0), []
    for end in map(arb, case.times):
        while now < end:
            series = [arb_series([x], prec=1) for x in values]
            for order in range(1, ORDER + 1):
                names = FUNCTIONS | parameters | dict(zip(case.rates, series, strict=True))
                names["t"] = arb_series([now, 1], prec=order)
                series = [eval(rate, names).integral() + x for rate, x in zip(rates, values, strict=True)]
            last = max(abs(float(x[k])) ** (1 / k) for x in series for k in (ORDER - 1, ORDER))
            step = 1e-24 ** (1 / ORDER) / last
            step, now = (arb(step), now + step) if now + step < end else (end - now, end)
            values = [sum(x[k] * step**k for k in range(ORDER + 1)).mid() for x in series]
        rows.append(values)
    return rows


def solution(case, point):
    """For each time, the states; or None."""
    cap, ctx.cap = ctx.cap, ORDER + 1
    try:
        with ctx.workprec(BITS):
            parameters = {name: arb(x) for name, x in zip(case.typical, point, strict=True)}
            return [case.closed(arb(t), **parameters) for t in case.times] if case.closed else _taylor(case, parameters)
    finally:
        ctx.cap = cap


@functools.cache
def solved_points(name):
    case, random = CASES[name], np.random.default_rng(1)
    lo, hi = np.log(list(case.typical.values())).T
    points = np.exp(random.uniform(lo, hi, (12 if case.closed else 2, len(lo))))
    return [(point, solution(case, point)) for point in points]


def objective_of(case, measured=None):
    """Its residuals are the states themselves, less what is `measured`."""
    measured = np.zeros((len(case.times), len(case.rates))) if measured is None else measured
    data = {"t": list(map(Fraction, case.times))} | dict(zip(case.rates, measured.T, strict=True))
    given = {"rates": case.rates, "initial": case.initial, "parameters": dict.fromkeys(case.typical, (0, 1e7))}
    return formulate(state(data=data, is_lenient=True, **given)).objective
