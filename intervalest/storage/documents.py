"""Values as JSON holds them, and back, without loss.

Writing follows the values and reading follows the type hints, so a dataclass needs no code of its own here, and a
document cannot choose what is built from it.
"""

import base64
import collections.abc
import dataclasses
import functools
import math
import re
import types
import typing
import zlib
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import DECIMAL, LONGEST_DECIMAL, Column, Exact
from intervalest.arithmetic.interval import Interval
from intervalest.errors import InputError, located
from intervalest.files.numerals import decimal_column

_RATIO = re.compile(r"(-?[0-9]{1,30000})/([1-9][0-9]{0,30000})")
_MOST_DOUBLES = 2**30


def require_known_format(document: Any, known: int) -> None:
    version = of_type(dict, document).get("format")
    require(type(version) is int and version >= 1, "a format number")
    if version > known:
        raise InputError(f"has format {version}, and this version of intervalest reads up to {known}. Upgrade it")


Special = Mapping[type, Callable[[Any], Any]]  # how to treat some types instead


def to_document(value: Any, special: Special = types.MappingProxyType({})) -> Any:
    if type(value) in special:
        return special[type(value)](value)
    match value:
        case None | bool() | int() | str():
            return value
        case float():
            return float(value) if math.isfinite(value) else str(float(value))
        case Fraction() | Decimal():
            return _exact_text(value)
        case Column():
            return [each if isinstance(each, float) else _exact_text(each) for each in value.exact]
        case Interval():
            return to_document(np.stack([value.lo, value.hi], axis=-1).tolist())
        case np.generic():
            return to_document(value.item())
        case np.ndarray():
            packed = zlib.compress(
                value.astype("<f8", casting="equiv").tobytes(), 1
            )  # a paving has millions of numbers
            return {"shape": list(value.shape), "doubles": base64.b64encode(packed).decode()}
        case Mapping():
            return {key: to_document(each, special) for key, each in value.items()}
        case list() | tuple():
            return [to_document(each, special) for each in value]
    fields = {field: getattr(value, field.name) for field in _saved_fields(value)}
    return {field.name: to_document(each, special) for field, each in fields.items() if not _is_absent(field, each)}


def _saved_fields(kind: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(kind) if field.metadata.get("is_saved", True)]


def _is_absent(field: dataclasses.Field[Any], value: Any) -> bool:
    if field.metadata.get("is_optional"):
        return bool(value == field.default)
    return (field.default is None and value is None) or (field.default_factory is dict and not value)


def _exact_text(value: Exact) -> str:
    if isinstance(value, Decimal):
        return str(value)
    numerator, denominator = map(Decimal, value.as_integer_ratio())  # str() refuses long integers
    return str(numerator) if denominator == 1 and numerator.adjusted() < 400 else f"{numerator}/{denominator}"


def from_document(hint: Any, document: Any, special: Special = types.MappingProxyType({})) -> Any:
    """The value of this type that the document holds."""
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in special:
        return special[origin](document)
    if origin in _SIMPLE:
        return _SIMPLE[origin](document)
    if origin is typing.Literal:
        require(document in arguments, f"one of {', '.join(map(str, arguments))}")
        return document
    if origin in (types.UnionType, typing.Union):
        return _either(arguments, document, special)
    if origin in (dict, collections.abc.Mapping):
        return _entries(dict.fromkeys(of_type(dict, document), arguments[1]), document, special)
    if origin is tuple and ... not in arguments:
        require(len(of_type(list, document)) == len(arguments), f"{len(arguments)} values")
        return tuple(from_document(*pair, special) for pair in zip(arguments, document, strict=True))
    if origin in (list, tuple, collections.abc.Sequence):
        items = [from_document(arguments[0], each, special) for each in of_type(list, document)]
        return tuple(items) if origin is tuple else items
    fields = _entries(_field_hints(origin), of_type(dict, document), special)
    try:
        return origin(**fields)
    except TypeError as error:
        raise InputError(f"is incomplete: {str(error).partition('() ')[2]}") from None


@functools.cache
def _field_hints(kind: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in _saved_fields(kind)}


def _entries(hints: Mapping[str, Any], document: dict[str, Any], special: Special) -> dict[str, Any]:
    entries = {}
    for key in hints:
        if key in document:
            with located(key):
                entries[key] = from_document(hints[key], document[key], special)
    return entries


def _either(hints: tuple[Any, ...], document: Any, special: Special) -> Any:
    if document is None and types.NoneType in hints:
        return None
    *others, last = (hint for hint in hints if hint is not types.NoneType)
    for hint in others:
        try:
            return from_document(hint, document, special)
        except InputError:
            continue
    return from_document(last, document, special)


def require(holds: bool, expected: str) -> None:
    if not holds:
        raise InputError(f"expected {expected}")


def of_type(kind: type, document: Any) -> Any:
    require(type(document) is kind, f"a value of type {kind.__name__}")
    return document


def _floats(document: Any) -> Any:
    try:
        return np.array(document, dtype=float)  # which reads "inf" and "nan"
    except (TypeError, ValueError, OverflowError):
        raise InputError("expected numbers") from None


def _float(document: Any) -> float:
    require(type(document) in (int, float) or document in ("inf", "-inf", "nan"), "a number")
    return float(_floats(document))


def _exact(document: Any) -> Exact:
    if not isinstance(document, str):
        require(math.isfinite(value := _float(document)), "a finite number")
        return value
    if ratio := _RATIO.fullmatch(document):
        return Fraction(int(Decimal(ratio[1])), int(Decimal(ratio[2])))
    require(_is_decimal(document), "an exact number")
    return Decimal(document)


def _is_decimal(document: Any) -> bool:
    return isinstance(document, str) and len(document) <= 2 * LONGEST_DECIMAL and bool(DECIMAL.fullmatch(document))


def _column(document: Any) -> Column:
    if all(map(_is_decimal, of_type(list, document))):
        return decimal_column(document, lambda row, cause: InputError(f"row {row + 1} {cause}"))
    return Column.of(list(map(_exact, document)))


def _interval(document: Any) -> Interval:
    ends = _floats(of_type(list, document) or np.empty((0, 2)))
    require(ends.shape[-1] == 2, "an interval")
    try:
        return Interval(ends[..., 0], ends[..., 1])
    except ValueError:
        raise InputError("expected an interval") from None


def _array(document: Any) -> Any:
    shape, text = from_document(list[int], of_type(dict, document).get("shape")), document.get("doubles")
    require(min(shape, default=0) >= 0 and math.prod(shape) <= _MOST_DOUBLES, "the shape of an array")
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(of_type(str, text)), 8 * math.prod(shape) + 1)
        return np.frombuffer(content, "<f8").reshape(shape).astype(float)
    except (ValueError, zlib.error):
        raise InputError("expected an array") from None


_SIMPLE: dict[Any, Callable[[Any], Any]] = {
    **{kind: functools.partial(of_type, kind) for kind in (bool, int, str)},
    float: _float,
    Fraction: lambda document: Fraction(_exact(document)),
    Column: _column,
    Interval: _interval,
    np.ndarray: _array,
}
