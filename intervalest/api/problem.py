"""A checked problem, and the questions that can be asked of it."""

import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

from intervalest.api.limits import Options, checked_tolerance, limited_run, usual_time_limit
from intervalest.api.results import Minimum, Region, Roots, StationaryPoints, published, region_for
from intervalest.errors import InputError, located
from intervalest.problem.numbers import finite_number, require_finite
from intervalest.problem.statement import Statement
from intervalest.search.loop import Run
from intervalest.solve.methods import Method, minimum_of
from intervalest.solve.minimum.records import FitRecord
from intervalest.solve.minimum.statistics import fitted_values
from intervalest.solve.points.enumerating import roots_of, stationary_points_of
from intervalest.solve.records import ResultRecord
from intervalest.solve.refinements import MOST_DIGITS
from intervalest.storage.checkpoints import CheckpointFile


class Problem:
    """Made by `intervalest.load`. Every question takes the options of `intervalest.fit`, such as `time_limit`."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement

    def __repr__(self) -> str:
        return f"<Problem {self._statement.title!r} in {', '.join(self._statement.bounds)}>"

    def solve(
        self,
        *,
        method: str = "interval",
        seed: int = 0,
        tolerance: float = 1e-6,
        absolute_tolerance: float | None = None,
        digits: int | None = None,
        **options: Unpack[Options],
    ) -> Minimum:
        """Prove the global minimum. The options are those of `intervalest.fit`, and with data the result is a `Fit`."""
        chosen = Method(method, checked_tolerance(tolerance, absolute_tolerance), seed)
        return minimum_by(chosen, self._statement, digits, **options)

    def roots(self, *, digits: int | None = None, **options: Unpack[Options]) -> Roots:
        """Enclose every solution of the equations."""
        found: Roots = _answer(self._statement, "roots", roots_of, digits, options)
        return found

    def stationary_points(
        self, *, below: Any = None, digits: int | None = None, **options: Unpack[Options]
    ) -> StationaryPoints:
        """Enclose every stationary point of the objective, or only those where it is at most `below`."""
        with located("below"):
            ceiling = None if below is None else finite_number(below)
        question = "stationary points" + f" below {ceiling}" * (ceiling is not None)
        found: StationaryPoints = _answer(
            self._statement,
            question,
            lambda statement, run: stationary_points_of(statement, ceiling, run),
            digits,
            options,
        )
        return found

    def region(self, kind: str = "likelihood", **options: Any) -> Region:
        """Enclose a region of the parameters: "likelihood", "profile", "wald", "credible", "bounded" or "smr".

        Args:
            level: The confidence level. The default is 0.95.
            precision: The widest boundary box, as a share of the region's extent in each parameter.
            errors: For bounded and smr, the error set: "independent", "joint" or "matched".
            size: The error set's radius in sigmas, in place of a level.
            outliers: For bounded, how many rows may fail.
        """
        return region_for(self._statement, None, kind, **options)


def minimum_by(method: Method, statement: Statement, digits: int | None = None, **options: Unpack[Options]) -> Minimum:
    if method.name == "swarm" and (options.get("checkpoint") or options.get("client")):
        raise InputError("the swarm takes neither a checkpoint nor a cluster")
    found: Minimum = _answer(statement, "minimum", lambda stated, run: minimum_of(stated, method, run), digits, options)
    return found


def _answer(
    statement: Statement,
    question: str,
    solve: Callable[[Statement, Run], ResultRecord],
    digits: int | None,
    options: Options,
) -> Any:
    is_whole = isinstance(digits, numbers.Integral) and not isinstance(digits, bool)
    if digits is not None and not (is_whole and 1 <= digits <= MOST_DIGITS):
        raise InputError(f"digits must be a whole number from 1 to {MOST_DIGITS:,}, not {digits!r}")
    limits: dict[str, Any] = {"time_limit": usual_time_limit(statement), **options}
    path = limits.pop("checkpoint", None)
    if path is not None:
        require_finite(statement.bounds, "a checkpoint needs")
    checkpoint = None if path is None else CheckpointFile(path, statement, question)
    with limited_run(**limits) as run, located(statement.source):
        run.checkpoint = checkpoint
        found = solve(statement, run)
        if digits is not None:
            from intervalest.solve.digits.refining import with_digits  # which loads flint

            found = with_digits(found, run, int(digits))
        if isinstance(found, FitRecord) and found._statement.is_opaque:
            found = replace(found, _fitted=fitted_values(found))
        return published(found)
