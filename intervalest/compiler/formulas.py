"""Formulas: branch-free functions of lanes, compiled by running them once on traced values.

Numba infers no types inside a formula, which is what keeps the first compilation short. A formula may call any
Python function, and its Python loops are unrolled.
"""

import functools
import typing
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

from llvmlite import ir

from intervalest.compiler.lanes import (
    INTEGER,
    MASK,
    VECTOR,
    WIDTH,
    Bundle,
    Lanes,
    Mask,
    Traced,
    builder,
    vector,
    writing_to,
)

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")

FORMULAS: list[Callable[..., Any]] = []

annotations: Callable[[Any], dict[str, Any]] = functools.cache(typing.get_type_hints)


def members(kind: Any) -> list[Any]:
    """The kinds inside a bundle or a tuple; none for anything else."""
    if typing.get_origin(kind) is tuple:
        return list(typing.get_args(kind))
    return list(annotations(kind).values()) if isinstance(kind, type) and issubclass(kind, Bundle) else []


def register_types(kind: Any) -> list[ir.Type]:
    if inner := members(kind):
        return [register for member in inner for register in register_types(member)]
    return [{Mask: MASK, int: INTEGER, bool: ir.IntType(1)}.get(kind, VECTOR)]


def flatten(value: Any) -> list[ir.Value]:
    if isinstance(value, Bundle | tuple):
        return [register for part in _parts(value) for register in flatten(part)]
    return [value.value if isinstance(value, Traced) else vector(value)]


def rebuild(kind: Any, registers: Iterator[ir.Value]) -> Any:
    if inner := members(kind):
        parts = [rebuild(member, registers) for member in inner]
        return tuple(parts) if typing.get_origin(kind) is tuple else kind(*parts)
    return {Mask: Mask, int: Traced, bool: Traced}.get(kind, Lanes)(next(registers))


def rebuild_like(model: Any, registers: Iterator[ir.Value]) -> Any:
    if isinstance(model, Bundle | tuple):
        parts = [rebuild_like(part, registers) for part in _parts(model)]
        return tuple(parts) if isinstance(model, tuple) else type(model)(*parts)
    return (Mask if isinstance(model, Mask) else Lanes)(next(registers))


def _parts(value: Bundle | tuple[Any, ...]) -> Sequence[Any]:
    return value.parts() if isinstance(value, Bundle) else value


def pack(registers: Sequence[ir.Value]) -> ir.Value:
    packed = ir.Constant(ir.LiteralStructType([register.type for register in registers]), ir.Undefined)
    for place, register in enumerate(registers):
        packed = builder().insert_value(packed, register, place)
    return packed


def unpack(packed: ir.Value) -> Iterator[ir.Value]:
    return (builder().extract_value(packed, place) for place in range(len(packed.type.elements)))


def primitive(function: Function) -> Function:
    """A formula that is written out wherever it is called, and whose arguments may therefore be of any kind."""
    FORMULAS.append(function)
    return function


def formula(function: Function) -> Function:
    """Compile `function` once as an LLVM function, callable from other formulas and from Numba code."""

    def define(symbol: str, kinds: list[Any], result: Any) -> ir.Function:
        inputs = [register for kind in kinds for register in register_types(kind)]
        signature = ir.FunctionType(ir.LiteralStructType(register_types(result)), inputs)
        definition = ir.Function(builder().module, signature, symbol)
        definition.linkage = "internal"
        definition.attributes.add("inlinehint")
        with writing_to(ir.IRBuilder(definition.append_basic_block())):
            registers = iter(definition.args)
            builder().ret(pack(flatten(function(*(rebuild(kind, registers) for kind in kinds)))))
        return definition

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        *kinds, result = annotations(function).values()
        symbol = f"{function.__module__}.{function.__qualname__}"
        definition = builder().module.globals.get(symbol) or define(symbol, kinds, result)
        return rebuild(result, unpack(builder().call(definition, flatten(arguments))))

    return cast(Function, primitive(call))


def any_register(mask: Mask) -> ir.Value:
    bits = builder().bitcast(mask.value, ir.IntType(WIDTH))
    return builder().icmp_unsigned("!=", bits, bits.type(0))


def switch(code: int, cases: Sequence[Callable[[], Value]]) -> Value:
    """The value of case number `code`, which is the same for all lanes; only that case runs."""
    return _branch(cast(Traced, code).value, cases)


def if_any(mask: Mask, then: Callable[[], Value], otherwise: Value) -> Value:
    """`then()` if any lane is set, else `otherwise`: a way around work that is rarely needed."""
    return _branch(any_register(mask), [lambda: otherwise, then])


def _branch(code: ir.Value, cases: Sequence[Callable[[], Value]]) -> Value:
    out = builder()
    blocks, after = [out.append_basic_block() for _ in cases], out.append_basic_block()
    jump = out.switch(code, blocks[0])
    arrivals = []
    for number, (block, case) in enumerate(zip(blocks, cases, strict=True)):
        jump.add_case(code.type(number), block)
        out.position_at_end(block)
        value = case()
        arrivals.append((flatten(value), out.block))
        out.branch(after)
    out.position_at_end(after)
    merged = [out.phi(register.type) for register in arrivals[0][0]]
    for registers, block in arrivals:
        for phi, register in zip(merged, registers, strict=True):
            phi.add_incoming(register, block)
    return cast(Value, rebuild_like(value, iter(merged)))


def repeat(state: Value, step: Callable[[Value], tuple[Value, Mask]]) -> Value:
    """Apply `step` once, and again for as long as the mask that it returns has a lane set."""
    out = builder()
    before, body, after = out.block, out.append_basic_block(), out.append_basic_block()
    out.branch(body)
    out.position_at_end(body)
    carried = [out.phi(register.type) for register in flatten(state)]
    stepped, again = step(rebuild_like(state, iter(carried)))
    for phi, first, later in zip(carried, flatten(state), flatten(stepped), strict=True):
        phi.add_incoming(first, before)
        phi.add_incoming(later, out.block)
    out.cbranch(any_register(again), body, after)
    out.position_at_end(after)
    return stepped
