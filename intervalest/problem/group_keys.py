"""The keys `group` and `each`, checked."""

from dataclasses import replace
from typing import Any

from intervalest.errors import InputError
from intervalest.problem.given import bare, several
from intervalest.problem.groups import Bounds, distinct, grouped, own_name
from intervalest.problem.models import required_column
from intervalest.problem.scope import Scope
from intervalest.problem.statement import Groups, Statement


def names_of_each(group: Any, each: Any) -> list[str]:
    """From a list, or from texts such as "a, b"."""
    if group is not None and not isinstance(group, str):
        raise InputError('group must be the name of a column, as in group = "batch"')
    if each and group is None:
        raise InputError('each needs the column that names the groups, as in group = "batch" (--group batch)')
    texts = sorted(each) if isinstance(each, set) else several(each)
    if not all(isinstance(text, str) for text in texts):
        raise InputError('each must name parameters, as in each = ["a"]')
    names = (name.strip() for text in texts for name in ([text] if "`" in text else text.split(",")))
    return list(dict.fromkeys(map(bare, filter(None, names))))


def groups_in(scope: Scope, group: str, each: list[str]) -> Groups:
    assert scope.table
    column = required_column(scope, group, "the group")
    groups = Groups(column, distinct(scope.table.labels(column)), each)
    scope.admit([own_name(name, label) for name in each for label in groups.labels])
    return groups


def with_groups(statement: Statement, scope: Scope, groups: Groups, given: Bounds) -> Statement:
    assert scope.table
    return replace(grouped(statement, scope.table.labels(groups.column), groups.each, given), groups=groups)
