"""Expressions as text that the parser reads, but for tables and what is too long."""

import re
from collections.abc import Mapping
from decimal import Context, Decimal, Inexact
from fractions import Fraction

from intervalest.arithmetic.exact import is_finite
from intervalest.expression.syntax import COMPONENT, STATE, Expression, in_order

_LONGEST = 3000  # a traced loop shares its parts, which text cannot do
_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(6)
# For each operation: its pattern, how tightly that binds, and how tightly each operand must.
_OPERATORS: dict[str, tuple[str, int, *tuple[int, ...]]] = {
    "less": ("{} < {}", _COMPARISON, _SUM, _SUM),
    "less_equal": ("{} <= {}", _COMPARISON, _SUM, _SUM),
    "add": ("{} + {}", _SUM, _SUM, _PRODUCT),
    "subtract": ("{} - {}", _SUM, _SUM, _PRODUCT),
    "multiply": ("{}*{}", _PRODUCT, _PRODUCT, _POWER),
    "divide": ("{}/{}", _PRODUCT, _PRODUCT, _POWER),
    "reciprocal": ("1/{}", _PRODUCT, _POWER),
    "negate": ("-{}", _SIGN, _POWER),
    "power": ("{}^{}", _POWER, _ATOM, _ATOM),
    "square": ("{}^2", _POWER, _ATOM),
}


def name_text(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name}`"


def number_text(value: Fraction | Decimal | float) -> str:
    """A double in the fewest digits that identify it, as Python prints it; any other number exactly."""
    numerator, denominator = value.as_integer_ratio()
    if is_finite(value) and float(value) == value:
        return repr(float(value)).removesuffix(".0")
    context = Context(prec=60, traps=[])
    quotient = context.divide(Decimal(numerator), Decimal(denominator))
    if context.flags[Inexact]:
        return f"{Decimal(numerator)}/{Decimal(denominator)}"
    return f"{context.normalize(quotient):g}"


def text_of(root: Expression, names: Mapping[Expression, str]) -> str:
    """A part that has one of these names is written as that name."""
    texts: dict[Expression, tuple[str, int]] = {}
    for part in in_order([root], enter=lambda part: part not in names):
        text, binding = (name_text(names[part]), _ATOM) if part in names else _written(part, texts)
        texts[part] = text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ...", binding
    return texts[root][0]


def _written(part: Expression, texts: Mapping[Expression, tuple[str, int]]) -> tuple[str, int]:
    if part.operation == "symbol":
        return name_text(part.value), _ATOM
    if part.operation == "number":
        text = number_text(part.value)
        return text, _PRODUCT if "/" in text else _SIGN if part.value < 0 else _ATOM
    if part.operation == "table":
        return f"<table of {len(part.value.xs)} points>", _ATOM
    if part.operation in (COMPONENT, STATE):
        return (part.value.name, _ATOM) if part.value else texts[part.operands[0]]
    operands = [texts[operand] for operand in part.operands]
    if part.operation not in _OPERATORS:
        return part.operation + (f"({', '.join(text for text, _ in operands)})" if operands else ""), _ATOM
    pattern, binding, *needs = _OPERATORS[part.operation]
    enclosed = (text if has >= need else f"({text})" for (text, has), need in zip(operands, needs, strict=True))
    return pattern.format(*enclosed), binding
