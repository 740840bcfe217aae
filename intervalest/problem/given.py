"""The forms in which a user may give the parts of a problem."""

import re
from collections.abc import Mapping
from typing import Any

from intervalest.errors import InputError
from intervalest.expression.parser import parse_relation, relation_signs
from intervalest.expression.syntax import Expression

_ASSIGNMENT = re.compile(r"\s*(?:`([^`]+)`|([^=]*[^=\s]))\s*=\s*(.*\S)\s*", re.DOTALL)


def several(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def named_entries(key: str, given: Any, example: str = "{'R': 8.314}") -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{key} must map names to values, as in {example}")
    return {str(name): value for name, value in (given or {}).items()}


def bare(name: Any) -> str:
    """Backticks are needed in expressions, and allowed elsewhere."""
    return str(name).strip("`")


def assignment(text: str) -> tuple[str, str] | None:
    """The name and the value in "name = value"."""
    parts = _ASSIGNMENT.fullmatch(text)
    return parts and (parts[1] or parts[2], parts[3])


def sides_of(text: str) -> tuple[Expression, Expression] | None:
    if not {"=", "=="} & set(relation_signs(text)):
        return None
    left, _, right = parse_relation(text)
    return left, right
