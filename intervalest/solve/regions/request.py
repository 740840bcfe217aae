"""What a user asks of a region, checked."""

import numbers
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from intervalest.errors import InputError, located
from intervalest.expression.parser import suggestion
from intervalest.problem.numbers import finite_number, positive_number
from intervalest.problem.statement import OBJECTIVES, Statement

# Each kind, and the objectives that it is defined for.
KINDS = {
    "likelihood": ("ls", "lav", "eiv", "eiv-lav", "poisson"),
    "profile": ("ls", "lav", "eiv", "eiv-lav", "poisson"),
    "wald": ("ls", "eiv", "poisson"),
    "credible": ("ls", "lav"),
    "bounded": tuple(name for name in OBJECTIVES if name != "poisson"),
    "smr": ("ls", "lav"),
}
ERROR_SETS = "independent", "joint", "matched"
_DEFAULT_ERRORS = {"bounded": "independent", "smr": "matched"}


@dataclass(frozen=True)
class Request:
    kind: str
    level: Fraction
    precision: float | None
    errors: str | None = None
    size: Fraction | None = None
    outliers: int = 0


def checked_precision(precision: Any) -> float | None:
    if precision is not None and not (isinstance(precision, numbers.Real) and 0 < float(precision) <= 1):
        raise InputError(f"the precision is a share of the region's extent, above 0 and at most 1, not {precision!r}")
    return None if precision is None else float(precision)


def checked_request(
    statement: Statement,
    kind: str,
    level: Any = 0.95,
    precision: Any = None,
    errors: str | None = None,
    size: Any = None,
    outliers: int = 0,
) -> Request:
    if not statement.rows:
        raise InputError("a region needs data and a model. For the preimage of a plain function, use invert")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown kind of region {kind!r}. {suggestion(str(kind), KINDS)}")
    if statement.objective not in KINDS[kind]:
        others = ", ".join(other for other, objectives in KINDS.items() if statement.objective in objectives)
        raise InputError(f'there is no {kind} region for objective = "{statement.objective}". It has: {others}')
    with located("level"):
        if not 0 < (exact := finite_number(level)) < 1:
            raise InputError(f"must lie between 0 and 1, as 0.95 does, and is {level}")
    if kind not in _DEFAULT_ERRORS:
        if errors is not None or size is not None or outliers:
            raise InputError(f"errors, size and outliers describe an error set, which a {kind} region does not have")
        return Request(kind, exact, checked_precision(precision))
    errors = _DEFAULT_ERRORS[kind] if errors is None else errors
    if errors not in ERROR_SETS:
        raise InputError(f"unknown error set {errors!r}. {suggestion(str(errors), ERROR_SETS)}")
    if size is None and not statement.sigma:
        raise InputError("an error set is measured in sigmas. Give a sigma, or a size in the units of the residuals")
    with located("size"):
        radius = None if size is None else positive_number(size)
    request = Request(kind, exact, checked_precision(precision), errors, radius, _checked_outliers(statement, outliers))
    if kind == "smr" and statement.equalities:
        raise InputError("an smr region takes no equations in subject_to. Use them to eliminate parameters")
    if kind == "smr" and statement.relative and statement.transformed:
        raise InputError("an smr region takes no relative errors of a transformed response. Give a column of sigmas")
    if outliers and kind == "smr":
        raise InputError("outliers belong to a bounded region. For a best fit that resists them, use lav")
    if outliers and errors != "independent" and statement.reconciled_inputs:
        raise InputError("with errors in the inputs, outliers need independent errors")
    return request


def _checked_outliers(statement: Statement, outliers: Any) -> int:
    if not isinstance(outliers, numbers.Integral) or not 0 <= int(outliers) < statement.rows:
        raise InputError(f"outliers must be a whole number below the {statement.rows} rows, not {outliers!r}")
    return int(outliers)
