"""The ways to minimize, and to refine. The swarm is imported, and so compiled, only when it is asked for."""

import functools
import numbers
from collections.abc import Callable
from typing import Protocol, TypeVar

from intervalest.errors import InputError
from intervalest.estimation.digits.refinement import MOST_DIGITS
from intervalest.estimation.formulation import Formulation
from intervalest.estimation.minimizing import minimum_from
from intervalest.estimation.results import Minimum, Result
from intervalest.expression.parser import suggestion
from intervalest.search.alphabb.pruning import AlphaPruner
from intervalest.search.bounding.pruning import Pruner
from intervalest.search.loop import Run
from intervalest.search.minima.minimization import Minimization

METHODS = "interval", "alphabb", "swarm"

# Takes the tolerance too.
Method = Callable[[Formulation, float, Run], Minimum]
Found = TypeVar("Found", bound=Result)


class Refiner(Protocol):
    def __call__(self, result: Found, run: Run) -> Found: ...


def refiner(digits: int | None) -> Refiner:
    """Checks the request before the search, and carries it out after."""
    if digits is None:
        return lambda result, run: result
    if isinstance(digits, bool) or not (isinstance(digits, numbers.Integral) and 1 <= digits <= MOST_DIGITS):
        raise InputError(f"digits must be a whole number from 1 to {MOST_DIGITS:,}, not {digits!r}")
    from intervalest.estimation.digits.refining import with_digits

    return functools.partial(with_digits, digits=int(digits))


def method_named(name: str, seed: int) -> Method:
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}. {suggestion(str(name), METHODS)}")
    if name == "swarm":
        from intervalest.estimation.swarm.swarming import swarm_minimum

        return functools.partial(swarm_minimum, seed=int(seed))
    if name == "alphabb":
        return functools.partial(_proved_minimum, AlphaPruner)
    return functools.partial(_proved_minimum, Pruner)


def _proved_minimum(pruner: type[Pruner], formulation: Formulation, tolerance: float, run: Run) -> Minimum:
    found = Minimization(formulation.objective, tolerance, run, pruner).solve()
    return minimum_from(formulation, found, tolerance, run)
