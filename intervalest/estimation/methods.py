"""The ways to minimize. Each but the default is imported, and so compiled, only when it is asked for."""

import functools
import numbers
from collections.abc import Callable

from intervalest.errors import InputError
from intervalest.estimation.formulation import Formulation
from intervalest.estimation.minimizing import minimum_from
from intervalest.estimation.results import Minimum
from intervalest.expression.parser import suggestion
from intervalest.search.loop import Run
from intervalest.search.minimization import Minimization
from intervalest.search.pruning import Pruner

METHODS = "interval", "alphabb", "swarm"

# Takes the tolerance too.
Method = Callable[[Formulation, float, Run], Minimum]


def method_named(name: str, seed: int) -> Method:
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}. {suggestion(str(name), METHODS)}")
    if name == "swarm":
        from intervalest.estimation.swarming import swarm_minimum

        return functools.partial(swarm_minimum, seed=int(seed))
    if name == "alphabb":
        from intervalest.search.alphabb import AlphaPruner

        return functools.partial(_proved_minimum, AlphaPruner)
    return functools.partial(_proved_minimum, Pruner)


def _proved_minimum(pruner: type[Pruner], formulation: Formulation, tolerance: float, run: Run) -> Minimum:
    found = Minimization(formulation.objective, tolerance, run, pruner).solve()
    return minimum_from(formulation, found, tolerance, run)
