"""Simulated groups of unequal size, and their losses in Arb."""

from typing import NamedTuple

import numpy as np
from flint import arb, ctx

import intervalest as ie
from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state


class Case(NamedTuple):
    model: str
    x: np.ndarray
    truth: dict  # a value if it is shared, else a range to draw from
    bounds: dict
    noise: float


CASES = {
    "decay": Case(
        "a*exp(-k*x) + c",
        np.linspace(0, 10, 9),
        {"a": (30, 100), "k": (0.2, 1), "c": 5},
        {"a": (0, 1000), "k": (0, 10), "c": (0, 100)},
        1.5,
    ),
    "dose": Case(
        "low + (high - low)/(1 + exp(h*(e - x)))",
        np.linspace(-4, 4, 9),
        {"low": 10, "high": 100, "e": (-1.5, 1.5), "h": (1, 2)},
        {"low": (0, 50), "high": (50, 200), "e": (-5, 5), "h": (0.1, 5)},
        2.0,
    ),
    "enzyme": Case(
        "v*x/(k + x)", np.geomspace(0.2, 30, 7), {"v": (20, 80), "k": (1, 8)}, {"v": (0, 1000), "k": (0, 100)}, 1.0
    ),
    "peak": Case(
        "a*exp(-(x - m)**2/(2*w**2)) + c",
        np.linspace(0, 10, 15),
        {"a": (30, 100), "m": (2, 8), "w": 1, "c": 10},
        {"a": (0, 1000), "m": (0, 10), "w": (0, 5), "c": (0, 100)},
        2.0,
    ),
    "area": Case(
        "a/w*exp(-(x - m)**2/(2*w**2))",
        np.linspace(0, 10, 15),
        {"a": (30, 100), "w": (1, 2), "m": 5},
        {"a": (0, 1000), "w": (0, 10), "m": (0, 10)},
        1.0,
    ),
    "step": Case(
        "where(x < m, c, a)",
        np.linspace(0, 10, 9),
        {"a": (30, 100), "m": (2, 8), "c": 10},
        {"a": (0, 1000), "m": (0, 10), "c": (0, 100)},
        2.0,
    ),
    "overflow": Case(
        "a*exp(-k*x) + c",
        np.linspace(0, 10, 9),
        {"a": (30, 100), "k": 0.4, "c": (0, 10)},
        {"a": (-1e6, 1e6), "k": (-1e3, 1e3), "c": (-1e6, 1e6)},
        1.5,
    ),
}
COSTS = {
    "ls": lambda m, y: (m - y) ** 2,
    "lav": lambda m, y: abs(m - y),
    "cauchy": lambda m, y: ((m - y) ** 2 + 1).log(),
    "poisson": lambda m, y: 2 * (m - y + (y * (y / m).log() if y else 0)),
}


class Problem:
    def __init__(self, name, groups, seed=0, objective="ls", **options):
        self.case = case = CASES[name]
        random, self.data = np.random.default_rng(seed), {"batch": [], "x": [], "y": []}
        for group in range(groups):
            x = np.delete(case.x, random.choice(len(case.x), group % 3, replace=False))
            truth = {key: random.uniform(*value) if np.ndim(value) else value for key, value in case.truth.items()}
            y = eval(case.model, {"exp": np.exp, "where": np.where, "x": x, **truth})
            y = random.poisson(y) if objective == "poisson" else y + case.noise * random.normal(size=len(x))
            for key, values in ("batch", [f"g{group}"] * len(x)), ("x", x.tolist()), ("y", y.tolist()):
                self.data[key] += values
        self.each = [key for key, value in case.truth.items() if np.ndim(value)]
        self.options = {"group": "batch", "each": self.each, "objective": objective, **options}

    def fit(self, bounds=None, **limits):
        limits = {"threads": 1, "time_limit": None, **limits}
        return ie.fit(f"y = {self.case.model}", self.data, bounds or self.case.bounds, **self.options, **limits)

    def formulation(self):
        return formulate(
            state(model=f"y = {self.case.model}", data=self.data, parameters=self.case.bounds, **self.options)
        )

    def loss(self, point, only=None):
        """Of all groups, or of one."""
        total, functions = arb(0), {"exp": arb.exp, "where": lambda holds, then, other: then if holds else other}
        with ctx.workprec(200):
            for label, x, y in zip(*self.data.values(), strict=True):
                if only in (None, label):
                    own = {key: arb(point[f"{key}[{label}]" if key in self.each else key]) for key in self.case.truth}
                    model = eval(self.case.model, {**functions, "x": arb(x), **own})
                    total += COSTS[self.options["objective"]](model, arb(y))
        return total
