"""The objective of a fit, and the settings that belong to it."""

from dataclasses import replace
from typing import Any

from intervalest.errors import InputError, located
from intervalest.problem.numbers import positive_number
from intervalest.problem.statement import OBJECTIVES, ROBUST, Statement


def with_objective(statement: Statement, objective: str, relative: bool, reach: Any, scale: Any) -> Statement:
    if not isinstance(objective, str) or objective.lower() not in OBJECTIVES:
        raise InputError(f"unknown objective {objective!r}. Choose one of {', '.join(OBJECTIVES)}")
    statement = replace(statement, objective=objective.lower(), relative=bool(relative))
    if not statement.has_errors_in_variables and (reach is not None or statement.equations):
        raise InputError(f'{"equations need" if reach is None else "reach needs"} objective = "eiv"')
    if scale is not None and statement.objective not in ROBUST:
        raise InputError(f"scale needs one of the objectives {', '.join(ROBUST)}")
    with located("scale"):
        statement = statement if scale is None else replace(statement, scale=positive_number(scale))
    with located("reach"):
        return statement if reach is None else replace(statement, reach=positive_number(reach))
