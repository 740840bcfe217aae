"""How Numba code calls operators on lanes, formulas, helpers and other routines."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, register_jitable

from intervalest.compiler.formulas import FORMULAS, annotations
from intervalest.compiler.instructions import select
from intervalest.compiler.lanes import BUNDLES, Lanes, Mask, writing_to
from intervalest.compiler.numba_types import TracedType, from_traced, numba_type, to_traced
from intervalest.compiler.routines import HELPERS, POINTER_TO, ROUTINES, Routine

OPTIONS = {"fastmath": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
STAND_IN = "stand-in."

_ARITHMETIC = {
    operator.add: operator.iadd,
    operator.sub: operator.isub,
    operator.mul: operator.imul,
    operator.truediv: operator.itruediv,
    operator.and_: operator.iand,
    operator.or_: operator.ior,
}
_COMPARISONS = operator.lt, operator.le, operator.gt, operator.ge, operator.eq
_UNARY = operator.neg, operator.invert, abs


def teach_calls() -> None:
    """Register with Numba everything that has been imported."""
    for plain, in_place in _ARITHMETIC.items():
        _teach_operator(plain, plain, _widest)
        _teach_operator(in_place, plain, _widest)
    for unary in _UNARY:
        _teach_operator(unary, unary, _widest)
    for comparison in _COMPARISONS:
        _teach_operator(comparison, comparison, lambda _: TracedType(Mask))
    for function in FORMULAS:
        _teach_formula(function)
    for bundle in BUNDLES:
        _teach_traced(bundle, list(annotations(bundle).values()), lambda _, kind=bundle: TracedType(kind))  # type: ignore[misc]
    for helper in HELPERS:
        register_jitable(**OPTIONS)(helper)
    for routine in ROUTINES.values():
        _teach_routine(routine)


def _widest(operands: Sequence[types.Type]) -> types.Type:
    """The type of a result: a bundle or a mask if there is one among the operands, else lanes."""
    lanes = TracedType(Lanes)
    return next((operand for operand in operands if isinstance(operand, TracedType) and operand != lanes), lanes)


def _type_calls(function: Any, signature_for: Callable[[list[types.Type]], Any]) -> None:
    class Template(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: Sequence[types.Type], keywords: Any) -> Any:
            return None if keywords else signature_for([types.unliteral(argument) for argument in arguments])

    infer_global(function, types.Function(Template))


def _lowering(function: Any, kinds: Sequence[Any]) -> Callable[..., ir.Value]:
    def lower(context: Any, out: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        with writing_to(out):
            result = function(*map(to_traced, arguments, signature.args, kinds))
            return from_traced(context, result, signature.return_type)

    return lower


def _teach_operator(spelling: Any, meaning: Any, result: Callable[[list[types.Type]], types.Type]) -> None:
    def signature_for(operands: list[types.Type]) -> Any:
        return result(operands)(*operands) if any(isinstance(operand, TracedType) for operand in operands) else None

    _type_calls(spelling, signature_for)
    for pattern in (TracedType,), (TracedType, TracedType), (TracedType, types.Any), (types.Any, TracedType):
        lower_builtin(spelling, *pattern)(_lowering(meaning, [Lanes, Lanes]))


def _teach_formula(function: Callable[..., Any]) -> None:
    *kinds, result = annotations(function).values()
    _teach_traced(function, kinds, lambda operands: _widest(operands[1:]) if function is select else numba_type(result))


def _teach_traced(function: Any, kinds: list[Any], result: Callable[[list[types.Type]], types.Type]) -> None:
    _type_calls(function, lambda operands: result(operands)(*operands) if len(operands) == len(kinds) else None)
    lower_builtin(function, types.VarArg(types.Any))(_lowering(function, kinds))


def stand_in(routine: Routine) -> str:
    return STAND_IN + POINTER_TO * (routine.pointer is not None) + routine.symbol


def _teach_routine(routine: Routine) -> None:
    """Call by name: Numba would otherwise copy the callee into every caller, and compile it again there."""
    parameters = [numba_type(kind) for kind in routine.kinds]
    symbol = stand_in(routine)

    def lower(context: Any, out: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        convention = context.call_conv
        declared = convention.get_function_type(types.none, parameters)
        if routine.pointer is None:
            callee = cgutils.get_or_insert_function(out.module, declared, symbol)
        else:
            callee = out.load(
                out.module.globals.get(symbol) or ir.GlobalVariable(out.module, declared.as_pointer(), symbol)
            )
            with cgutils.if_unlikely(out, cgutils.is_null(out, callee)):
                convention.return_exc(out)
        status, _ = convention.call_function(out, callee, types.none, parameters, arguments)
        with cgutils.if_unlikely(out, status.is_error):
            convention.return_status_propagate(out, status)
        return context.get_dummy_value()

    llvm.add_symbol(symbol, 1)  # Numba links what it compiles, but nothing runs in this process
    _type_calls(routine, lambda _: types.none(*parameters))
    lower_builtin(routine, types.VarArg(types.Any))(lower)
