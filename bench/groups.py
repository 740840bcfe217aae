"""How the cost of a fit with groups grows with their number: seconds of CPU on one thread. Prints Markdown."""

import sys
import time
from typing import Any, NamedTuple

import numpy as np
from problem_sets import print_header, print_row

import intervalest as ie


class Case(NamedTuple):
    model: str
    x: np.ndarray
    shared: dict[str, float]
    each: dict[str, tuple[float, float]]  # the range from which each group's true value is drawn
    bounds: dict[str, tuple[float, float]]
    noise: float


CASES = {
    "Dose-response, shared top and bottom": Case(
        "bottom + (top - bottom)/(1 + (e/x)**h)",
        np.geomspace(0.01, 100, 9),
        {"bottom": 5, "top": 100},
        {"e": (0.1, 10), "h": (0.7, 2)},
        {"bottom": (0, 200), "top": (0, 200), "e": (0, 1000), "h": (0, 10)},
        3.0,
    ),
    "Michaelis-Menten, nothing shared": Case(
        "v*x/(k + x)", np.geomspace(0.2, 30, 7), {}, {"v": (5, 20), "k": (1, 8)}, {"v": (0, 1000), "k": (0, 1000)}, 0.4
    ),
    "Two decays, shared rates": Case(
        "a*exp(-k*x) + b*exp(-l*x)",
        np.linspace(0, 10, 20),
        {"k": 0.2, "l": 1.5},
        {"a": (3, 10), "b": (3, 10)},
        {"a": (0, 100), "b": (0, 100), "k": (0, 10), "l": (0, 10)},
        0.1,
    ),
    "A peak, shared width and baseline": Case(
        "a*exp(-(x - m)**2/(2*w**2)) + c",
        np.linspace(0, 10, 25),
        {"w": 0.8, "c": 1},
        {"a": (3, 10), "m": (2, 8)},
        {"a": (0, 100), "m": (0, 10), "w": (0, 5), "c": (-10, 10)},
        0.2,
    ),
}


def seconds(case: Case, groups: int, bounds: Any) -> str:
    random, x = np.random.default_rng(0), np.tile(case.x, groups)
    own = {name: random.uniform(*ends, groups).repeat(len(case.x)) for name, ends in case.each.items()}
    y = eval(case.model, {"exp": np.exp, "x": x, **case.shared, **own}) + case.noise * random.normal(size=len(x))
    data, started = {"batch": np.arange(groups).repeat(len(case.x)), "x": x, "y": y}, time.process_time()
    fit = ie.fit(f"y = {case.model}", data, bounds, group="batch", each=list(case.each), threads=1, time_limit=120)
    is_done = fit.status.startswith("proved") and all(each.unique for each in fit.minimizers)
    return f"{time.process_time() - started:.2f}" + ("" if is_done else f" ({fit.status}, not unique)")


def main(counts: list[int]) -> None:
    print_header("Model", *(f"{count} groups" for count in counts), "12, without bounds")
    for name, case in CASES.items():
        seconds(case, 6, case.bounds)  # loads the kernel
        unbounded = seconds(case, 12, dict.fromkeys(case.bounds))
        print_row([name, *(seconds(case, count, case.bounds) for count in counts), unbounded])


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]] or [3, 12, 50])
