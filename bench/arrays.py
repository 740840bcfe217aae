"""Nanoseconds for each element of an array operation: intervalest, the crival package, and NumPy on plain floats.

    python bench/arrays.py [SIZE ...]

Each library runs in a process of its own. A figure is the least CPU time of several repeats, and includes allocating
the result. Size 1 times single intervals, not arrays. crival is left out if it is not installed.
"""

import importlib.util
import json
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np

MODULES = {"intervalest": "intervalest", "crival": "ival", "NumPy floats": "numpy"}
SIZES = [1, 1000, 1_000_000]
SECONDS_FOR_A_REPEAT = 0.01

# x lies in (0.1, 0.9), where every function is defined; y and z have both signs.
STATEMENTS = [
    *("y + z", "y - z", "y * z", "y / x", "2.5 * y", "-y", "abs(y)", "y ** 2", "y ** 3", "x ** z"),
    *("minimum(y, z)", "sqrt(x)", "exp(y)", "expm1(y)", "log(x)", "log1p(x)", "log10(x)"),
    *("sin(y)", "cos(y)", "tan(y)", "arcsin(x)", "arccos(x)", "arctan(y)", "sinh(y)", "cosh(y)", "tanh(y)", "erf(y)"),
]


def vocabulary(library: str) -> tuple[Callable[[Any, Any], Any], dict[str, Any]]:
    """How the library makes an operand from its ends, and its functions by NumPy's names."""
    names = {statement.partition("(")[0] for statement in STATEMENTS if "(" in statement} - {"abs"}
    if library == "crival":
        import ival

        own = {name: name.replace("arc", "a").replace("minimum", "min") for name in names}
        return ival.Interval, {name: getattr(ival, own[name]) for name in names}
    from scipy.special import erf

    functions = {name: getattr(np, name, erf) for name in names}
    if library == "intervalest":
        from intervalest import Interval

        return Interval, functions
    return lambda lo, hi: lo, functions


def measure(library: str, size: int) -> list[float]:
    make, names = vocabulary(library)
    random = np.random.default_rng(0)
    for name, (low, high) in {"x": (0.1, 0.8), "y": (-3, 3), "z": (-3, 3)}.items():
        lo = random.uniform(low, high, None if size == 1 else size)
        names[name] = make(lo, lo + random.uniform(0, 0.1, None if size == 1 else size))
    return [seconds(statement, names) / size * 1e9 for statement in STATEMENTS]


def seconds(statement: str, names: dict[str, Any]) -> float:
    timer = timeit.Timer(statement, timer=time.process_time, globals=names)
    calls = max(1, int(SECONDS_FOR_A_REPEAT / max(min(timer.repeat(2, 1)), 1e-6)))
    return min(timer.repeat(3, calls)) / calls


def in_own_process(library: str, size: int) -> list[float]:
    command = [sys.executable, __file__, "--measure", library, str(size)]
    return list(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))


def main(sizes: list[int]) -> None:
    libraries = [library for library, module in MODULES.items() if importlib.util.find_spec(module)]
    for library in MODULES.keys() - libraries:
        print(f"{library} is not installed, and is left out.")
    for size in sizes:
        columns = [in_own_process(library, size) for library in libraries]
        print(f"\n| ns for each of {size:,} | {' | '.join(libraries)} |\n|---|{'---:|' * len(libraries)}")
        for statement, *times in zip(STATEMENTS, *columns, strict=True):
            print(f"| `{statement}` | {' | '.join(f'{each:,.1f}' for each in times)} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]))))
    else:
        main([int(size) for size in sys.argv[1:]] or SIZES)
