"""Differential equations, beside differential evolution over SciPy's solve_ivp: `python bench/odes.py [FILE ...]`.

One thread each. Prints Markdown, and fails if the evolution finds an objective clearly below a proved minimum.
"""

import argparse
import csv
import time
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from problem_sets import ODES, print_header, print_row
from scipy.integrate import solve_ivp
from scipy.optimize import differential_evolution

import intervalest as ie
from intervalest.enclosure.integrators import COARSE
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.problem.formulation import formulate
from intervalest.search.queue import point_boxes

_AGREEMENT, _NO_SOLUTION, _MOST_RATES = 1e-3, 1e30, 20_000
_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos")}


def sum_of_squares(path: Path) -> Callable[[np.ndarray], float]:
    """As a user would write it, with the file's texts as Python. So run only files that you trust."""
    problem = tomllib.loads(path.read_text(encoding="utf-8"))
    with open(path.parent / problem["data"], newline="") as file:
        header, *rows = csv.reader(file)
    data = dict(zip(header, np.array(rows, dtype=float).T, strict=True))
    define, rates, initial, model = (
        {name: compile(str(text).replace("^", "**"), name, "eval") for name, text in problem.get(key, {}).items()}
        for key in ("define", "rates", "initial", "model")
    )
    settings = [name for name in data if any(name in code.co_names for code in initial.values())]
    keys = np.column_stack([np.zeros(len(rows)), *(data[name] for name in settings)])
    experiments = [np.flatnonzero((keys == key).all(axis=1)) for key in np.unique(keys, axis=0)]

    def misfit(names: dict, own: np.ndarray) -> float:
        calls, (times, which) = iter(range(_MOST_RATES)), np.unique(data[problem["time"]][own], return_inverse=True)

        def slopes(_: float, y: np.ndarray) -> list[float]:
            next(calls)  # gives up where the solver crawls
            names.update(zip(rates, y, strict=True))
            for name, code in define.items():
                names[name] = eval(code, names)
            return [eval(code, names) for code in rates.values()]

        start = [eval(initial[name], names) for name in rates]
        found = solve_ivp(slopes, (problem["start"], times[-1]), start, "LSODA", times, rtol=COARSE, atol=1e-9)
        names.update(zip(rates, found.y[:, which], strict=True))
        return sum(np.square(eval(code, names) - data[name][own]).sum() for name, code in model.items())

    def loss(point: np.ndarray) -> float:
        names = _FUNCTIONS | problem.get("constants", {}) | dict(zip(problem["parameters"], point, strict=True))
        try:
            total = sum(misfit(names | {x: data[x][own[0]] for x in settings}, own) for own in experiments)
        except (StopIteration, IndexError, TypeError, ValueError):
            return _NO_SOLUTION
        return total if np.isfinite(total) else _NO_SOLUTION

    return loss


def timed(function: Callable[[], object], repeats: int = 1) -> tuple[object, float]:
    start = time.process_time()
    return [function() for _ in range(repeats)][-1], (time.process_time() - start) / repeats


def compare(path: Path, limit: float) -> None:
    problem, loss = ie.load(path), sum_of_squares(path)
    problem.solve(threads=1, time_limit=0.01)  # which compiles
    fit, ours = timed(lambda: problem.solve(threads=1, time_limit=limit, progress=False))
    objective, best = formulate(problem._statement).objective, np.array(list(fit.estimate.values()))
    work, points = registers_for(objective.tape, COARSE), point_boxes(np.tile(best, (64, 1)))
    in_floats = timed(lambda: loss(best), 5)[1] / (timed(lambda: ranges(work, points), 5)[1] / 64)
    end = time.process_time() + limit
    found, theirs = timed(
        lambda: differential_evolution(
            loss, objective.outer, rng=0, callback=lambda *_, **__: time.process_time() > end
        )
    )
    assert found.fun > fit.objective.lo * (1 - 100 * _AGREEMENT), f"{path.stem}: {found.fun} is below {fit.objective}"
    ratio = found.fun / fit.objective.hi
    verdict = "right" if ratio < 1 + 10 * _AGREEMENT else f"{ratio:.3g} × worse"
    proof = f"{ours:.2g}" if fit.status == "proved" else "open"
    print_row([path.stem, str(len(best)), proof, f"{fit.boxes:,}", f"{theirs:.2g}", verdict, f"{in_floats:.0f}"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=list(ODES.values()))
    parser.add_argument("--time-limit", type=float, default=30)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print_header("Problem", "Parameters", "Proof, s", "Boxes", "Evolution, s", "Its point", "solve_ivp ÷ our floats")
    for file in arguments.files:
        compare(file, arguments.time_limit)
