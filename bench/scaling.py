"""How time and memory grow with the rows, and how time falls with the cores. Prints Markdown."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from problem_sets import print_header, print_row

import intervalest as ie


def hyperbola(rows: int) -> ie.Fit:
    """The model of the example hyperbola-eiv-100, on simulated data."""
    random, x = np.random.default_rng(0), np.linspace(0.01, 5, rows)
    data = {"x": x + 0.01 * random.normal(size=rows), "y": 2 + 1 / (x - 6) + 0.01 * random.normal(size=rows)}
    bounds, sigma = {"a": (1, 10), "b": (1, 10)}, {"x": 0.01, "y": 0.01}
    return ie.fit("y = a + 1/(x - b)", data, bounds, objective="eiv", sigma=sigma, reach=5, threads=1, time_limit=None)


def decay(rows: int) -> ie.Fit:
    x = np.linspace(0, 10, rows)
    data = {"x": x, "y": 3 * np.exp(-0.5 * x) + 1 + 0.05 * np.random.default_rng(0).normal(size=rows)}
    return ie.fit("y = a*exp(-b*x) + c", data, dict.fromkeys("abc", (0, 10)), threads=1, time_limit=None)


def sinusoid(**options: object) -> ie.Fit:
    random = np.random.default_rng(0)
    x = np.sort(random.uniform(0, 20, 60))
    data = {"x": x, "y": 2 * np.sin(37.3 * x + 1) + 0.5 + 0.3 * random.normal(size=60)}
    bounds = {"a": (0, 10), "w": (0, 2000), "p": (-3.2, 3.1), "c": (-5, 5)}
    return ie.fit("y = a*sin(w*x + p) + c", data, bounds, **options)


def peaks(**options: object) -> ie.Fit:
    x = np.linspace(0, 100, 400)
    y = 5 * np.exp(-(((x - 62) / 7) ** 2)) + 3 * np.exp(-(((x - 45) / 10) ** 2))
    data = {"x": x, "y": y + 0.1 * np.random.default_rng(0).normal(size=400)}
    bounds = {"a": (0, 20), "m": (0, 100), "s": (1, 40), "b": (0, 20), "n": (0, 100), "t": (1, 40)}
    return ie.fit("y = a*exp(-((x - m)/s)^2) + b*exp(-((x - n)/t)^2)", data, bounds, **options)


def _megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measured(problem, rows: int) -> list[str]:
    problem(20)
    before, fit = _megabytes(), problem(rows)
    assert fit.status == "proved"
    each = 1e9 * fit.seconds / fit.boxes / rows
    return [f"{rows:,}", f"{fit.seconds:.3f}", str(fit.boxes), f"{each:.0f}", f"{_megabytes() - before:.0f}"]


def main() -> None:
    print_header("Problem", "Rows", "Seconds", "Boxes", "ns for each box and row", "Added MB")
    for label, problem in ("hyperbola, `eiv`", hyperbola), ("decay, `ls`", decay):
        for rows in 100, 1_000, 10_000, 100_000:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:  # for its own peak of memory
                print_row([label, *fresh.submit(measured, problem, rows).result()])
    print()
    print_header("Problem", "One thread, s", "Two threads, s", "Speed-up")
    for problem in sinusoid, peaks:
        one, two = (min(problem(threads=threads).seconds for _ in range(3)) for threads in (1, 2))
        print_row([problem.__name__, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"])


if __name__ == "__main__":
    main()
