"""The ways to minimize. A function without a faithful trace gets the swarm, whichever was asked for."""

import numbers
from dataclasses import dataclass, replace

import numpy as np

from intervalest.errors import InputError
from intervalest.expression.parser import suggestion
from intervalest.problem.formulation import formulate
from intervalest.problem.statement import Statement
from intervalest.search.alphabb.contractor import AlphaContractor
from intervalest.search.bounding.jumps import PiecewiseContractor
from intervalest.search.loop import Run
from intervalest.search.minima.minimization import NO_GUESSES, Guesses, NoEnclosure
from intervalest.search.status import Tolerance
from intervalest.solve.checked_claims import checked
from intervalest.solve.minimum.minimizing import proved_minimum
from intervalest.solve.minimum.obstacles import why_no_enclosure
from intervalest.solve.minimum.records import MinimumRecord
from intervalest.solve.swarm.swarming import swarm_minimum
from intervalest.tracing.quiet import without_numerical_warnings
from intervalest.tracing.refusals import Untraceable

METHODS = "interval", "alphabb", "swarm"


@dataclass(frozen=True)
class Method:
    name: str
    tolerance: Tolerance
    seed: int = 0
    guesses: Guesses = NO_GUESSES

    def __post_init__(self) -> None:
        if not isinstance(self.seed, numbers.Integral) or self.seed < 0:
            raise InputError(f"the seed must be a whole number, 0 or more, not {self.seed!r}")
        if self.name not in METHODS:
            raise InputError(f"unknown method {self.name!r}. {suggestion(str(self.name), METHODS)}")


def minimum_of(statement: Statement, method: Method, run: Run) -> MinimumRecord:
    if not statement.rows and statement.function is None:
        raise InputError("these are equations, with nothing to minimize. Ask for their roots")
    found = _searched(statement, method, run)
    if statement.is_opaque:
        return found
    try:
        return checked(statement, found)
    except Untraceable as error:
        statement = statement.with_black_boxes(str(error))
        if not statement.is_opaque:  # the function is a constraint or a definition
            raise
        best = np.array([[found.estimate[name] for name in statement.free]]) if found.estimate else None
        return _searched(statement, replace(method, guesses=method.guesses._replace(points=best)), run)


def _searched(statement: Statement, method: Method, run: Run) -> MinimumRecord:
    formulation = formulate(statement)
    causes = [each.cause for each in statement.black_boxes if method.name != "swarm"]
    if method.name != "swarm" and not statement.is_opaque:
        contractor = AlphaContractor if method.name == "alphabb" else PiecewiseContractor
        try:
            return proved_minimum(formulation, method.tolerance, run, contractor, method.guesses)
        except NoEnclosure as error:
            causes = [why_no_enclosure(formulation, error.point)]
            method = replace(method, guesses=method.guesses._replace(points=error.point[None]))
            formulation = formulate(statement)
    guesses = method.guesses if method.name != "swarm" or statement.is_open else None
    with without_numerical_warnings():
        found = swarm_minimum(formulation, method.tolerance.relative, run, int(method.seed), guesses)
    return replace(found, warnings=[*(f"Nothing is proved, since {cause}." for cause in causes), *found.warnings])
