"""Verified parameter estimation: globally best fits, proved by interval arithmetic.

The names in `__all__` and the module `intervalest.testing` are public. Every other module is internal.
"""

import gc
from importlib import import_module
from typing import TYPE_CHECKING

from intervalest.errors import InputError, KernelError, UndecidedError
from intervalest.version import __version__ as __version__

__all__ = [
    "ODE",
    "Fit",
    "InputError",
    "Interval",
    "KernelError",
    "Minimizer",
    "Minimum",
    "Paving",
    "Problem",
    "Region",
    "Root",
    "Roots",
    "StationaryPoint",
    "StationaryPoints",
    "UndecidedError",
    "curve_fit",
    "fit",
    "gradient",
    "hessian",
    "invert",
    "load",
    "load_result",
    "minimize",
    "roots",
    "slope",
    "stationary_points",
]

# Each is imported on first use. Intervals and their calculus do without the solver.
_HOMES = {
    "arithmetic.interval": ["Interval"],
    "api.calculus": ["gradient", "hessian", "slope"],
    "api.curve_fitting": ["curve_fit"],
    "api.functions": ["fit", "invert", "load", "minimize", "roots", "stationary_points"],
    "api.problem": ["Problem"],
    "api.results": ["Fit", "Minimum", "Region", "Roots", "StationaryPoints", "load_result"],
    "problem.odes": ["ODE"],
    "solve.minimum.records": ["Minimizer"],
    "solve.points.records": ["Root", "StationaryPoint"],
    "solve.regions.paving": ["Paving"],
}

if TYPE_CHECKING:
    from intervalest.api.calculus import gradient, hessian, slope
    from intervalest.api.curve_fitting import curve_fit
    from intervalest.api.functions import fit, invert, load, minimize, roots, stationary_points
    from intervalest.api.problem import Problem
    from intervalest.api.results import Fit, Minimum, Region, Roots, StationaryPoints, load_result
    from intervalest.arithmetic.interval import Interval
    from intervalest.problem.odes import ODE
    from intervalest.solve.minimum.records import Minimizer
    from intervalest.solve.points.records import Root, StationaryPoint
    from intervalest.solve.regions.paving import Paving
else:

    def __getattr__(name: str) -> object:
        """NumPy and the kernel load on first use, so that `intervalest --help` does not wait for them."""
        home = next((home for home, names in _HOMES.items() if name in names), None)
        if home is None:
            raise AttributeError(f"module 'intervalest' has no attribute {name!r}")
        collects = gc.isenabled()
        gc.disable()  # looking for garbage among the new modules would take a fifth of their time
        try:
            value = globals()[name] = getattr(import_module(f"intervalest.{home}"), name)
        finally:
            if collects:
                gc.enable()
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
