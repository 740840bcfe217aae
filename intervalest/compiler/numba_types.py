"""Numba's view of lanes, bundles, records and arrays: their types, attributes and indexing."""

import operator
import typing
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, models, register_model, type_callable

from intervalest.compiler.formulas import annotations, flatten, members, pack, rebuild, register_types, unpack
from intervalest.compiler.instructions import broadcast
from intervalest.compiler.lanes import DOUBLE, INTEGER, Bundle, Lanes, Traced, builder, writing_to
from intervalest.compiler.memory import Layout, Record, fields_of
from intervalest.compiler.target import checks_bounds

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}
_TABLE = INTEGER.as_pointer()


class KindType(types.Type):  # type: ignore[misc]
    """A Numba type that stands for one of our annotations."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(repr(kind))


class TracedType(KindType):
    """Lanes, a mask or a bundle: a group of vector registers."""


class RecordType(KindType):
    """A pointer to a record's table."""


class ArrayType(KindType):
    """A pointer to an array's address and shape."""


@register_model(TracedType)
class _Registers(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, traced: TracedType) -> None:
        super().__init__(manager, traced, ir.LiteralStructType(register_types(traced.kind)))


@register_model(RecordType)
@register_model(ArrayType)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, pointer: KindType) -> None:
        super().__init__(manager, pointer, _TABLE)


def numba_type(kind: Any) -> types.Type:
    if isinstance(kind, Layout):
        return ArrayType(kind)
    if typing.get_origin(kind) is tuple:
        return types.Tuple([numba_type(member) for member in members(kind)])
    if kind in _SCALARS:
        return _SCALARS[kind]
    return RecordType(kind) if issubclass(kind, Record) else TracedType(kind)


def to_traced(value: ir.Value, value_type: types.Type, wanted: Any = Lanes) -> Any:
    """A Numba value as a formula sees it. Numbers fill all lanes, unless an integer is wanted."""
    if isinstance(value_type, TracedType):
        return rebuild(value_type.kind, unpack(value))
    return Traced(value) if wanted is int else broadcast(value)


def from_traced(context: Any, value: Any, value_type: types.Type) -> ir.Value:
    if isinstance(value_type, types.BaseTuple):
        parts = [from_traced(context, *pair) for pair in zip(value, value_type, strict=True)]
        return context.make_tuple(builder(), value_type, parts)
    return pack(flatten(value)) if isinstance(value_type, TracedType) else value.value


def _word(out: ir.IRBuilder, table: ir.Value, offset: int) -> ir.Value:
    word = out.load(out.gep(table, [INTEGER(offset)]))
    word.set_metadata("invariant.load", out.module.add_metadata([]))  # tables never change, so loops may keep it
    return word


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = KindType

    def generic_resolve(self, owner: KindType, name: str) -> types.Type | None:
        if isinstance(owner, ArrayType):
            return types.UniTuple(types.int64, owner.kind.dimensions) if name == "shape" else None
        if isinstance(owner, RecordType):
            field = fields_of(owner.kind).get(name)
            return numba_type(field.layout or field.kind) if field else None
        kind = annotations(owner.kind).get(name) if issubclass(owner.kind, Bundle) else None
        return numba_type(kind) if kind else None


@lower_getattr_generic(KindType)
def _attribute(context: Any, out: ir.IRBuilder, owner: KindType, value: ir.Value, name: str) -> ir.Value:
    if isinstance(owner, ArrayType):
        return cgutils.pack_array(out, [_word(out, value, 1 + axis) for axis in range(owner.kind.dimensions)])
    if isinstance(owner, RecordType):
        field = fields_of(owner.kind)[name]
        if field.layout:
            return out.gep(value, [INTEGER(field.offset)])
        word = _word(out, value, field.offset)
        return word if field.kind is int else out.inttoptr(word, _TABLE)
    with writing_to(out):
        return pack(flatten(getattr(to_traced(value, owner), name)))


def _element_type(array: types.Type, index: types.Type) -> types.Type | None:
    indices = list(index) if isinstance(index, types.BaseTuple) else [index]
    whole = all(isinstance(part, types.Integer) and part.bitwidth == 64 for part in indices)
    fits = isinstance(array, ArrayType) and whole and len(indices) == array.kind.dimensions
    return numba_type(array.kind.element) if fits else None


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    return lambda array, index: _element_type(array, index)


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    def typer(array: types.Type, index: types.Type, value: types.Type) -> Any:
        element = _element_type(array, index)
        return types.none(array, index, element) if element else None

    return typer


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda array: types.int64 if isinstance(array, ArrayType) else None


def _element_pointers(context: Any, out: ir.IRBuilder, signature: Any, arguments: Any) -> list[ir.Value]:
    table, index = arguments[:2]
    indices = cgutils.unpack_tuple(out, index) if isinstance(signature.args[1], types.BaseTuple) else [index]
    place = INTEGER(0)
    for axis, position in enumerate(indices):
        extent = _word(out, table, 1 + axis)
        if checks_bounds():
            with cgutils.if_unlikely(out, out.icmp_unsigned(">=", position, extent)):
                context.call_conv.return_exc(out)
        place = out.add(out.mul(place, extent), position)
    element = signature.args[0].kind.element
    registers = [DOUBLE] if element is float else register_types(element)
    start = out.inttoptr(_word(out, table, 0), registers[0].as_pointer())
    first = out.gep(start, [out.mul(place, INTEGER(len(registers)))])
    return [out.gep(first, [INTEGER(part)]) for part in range(len(registers))]


@lower_builtin(operator.getitem, ArrayType, types.Any)
def _getitem(context: Any, out: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    registers = [out.load(pointer, align=8) for pointer in _element_pointers(context, out, signature, arguments)]
    with writing_to(out):
        return pack(registers) if isinstance(signature.return_type, TracedType) else registers[0]


@lower_builtin(operator.setitem, ArrayType, types.Any, types.Any)
def _setitem(context: Any, out: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    with writing_to(out):
        registers = list(unpack(arguments[2])) if isinstance(signature.args[2], TracedType) else [arguments[2]]
    for register, pointer in zip(registers, _element_pointers(context, out, signature, arguments), strict=True):
        out.store(register, pointer, align=8)
    return context.get_dummy_value()


@lower_builtin(len, ArrayType)
def _len(context: Any, out: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    return _word(out, arguments[0], 1)
