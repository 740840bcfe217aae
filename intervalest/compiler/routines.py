"""The decorators for code that Numba compiles: loops and branches around formulas."""

import ctypes
import functools
import operator
import os
import sys
import threading
import typing
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

from intervalest.compiler import cache, clock
from intervalest.compiler.formulas import Function
from intervalest.compiler.memory import layout_of, passer
from intervalest.compiler.sources import dependencies
from intervalest.compiler.target import llvm
from intervalest.errors import KernelError

HELPERS: list[Callable[..., Any]] = []
ROUTINES: dict[str, "Routine"] = {}
POINTER_TO = "pointer-to."  # how the symbol begins under which an optional routine's address is kept
UNREAD = ctypes.create_string_buffer(8)  # for every call's result and exception, which nobody looks at

_entry_points: dict[str, int] = {}
_expected: set[str] = set()
_loading = threading.RLock()
if hasattr(os, "register_at_fork"):  # a fork waits, or its child would inherit LLVM's locks held and its work half done
    os.register_at_fork(before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release)


def compiled(function: Function) -> Function:
    """A helper for compiled code only. It is compiled into each of its callers."""
    HELPERS.append(function)
    return function


def routine(function: Function) -> Function:
    """A function that is compiled when first needed. Python calls it without the GIL, and compiled code by name.

    It takes records, arrays, integers and floats, and leaves its results in the arrays.
    """
    entry = Routine(function)
    ROUTINES[entry.symbol] = entry
    return cast(Function, entry)


def optional_routine(function: Function) -> Function:
    """One that few problems need. Compiled code calls it through a pointer, so it is compiled only if `require`d."""
    entry = cast(Routine, routine(function))
    entry.pointer = ctypes.c_void_p()
    return cast(Function, entry)


def require(*routines: Callable[..., None]) -> None:
    """Before compiled code may come to call these optional routines. It would fail otherwise."""
    for each in cast(tuple[Routine, ...], routines):
        each.native or each.load()


class Routine:
    def __init__(self, function: Callable[..., None]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.symbol = f"{function.__module__}.{function.__name__}"
        self.native: Callable[..., int] | None = None
        self.pointer: ctypes.c_void_p | None = None  # if it is optional

    @functools.cached_property
    def kinds(self) -> list[Any]:
        *kinds, _ = typing.get_type_hints(self.function, include_extras=True).values()
        return [layout_of(kind) or kind for kind in kinds]

    def reach(self) -> list["Routine"]:
        """Itself and the routines that it calls, however indirectly; but not those that an optional one calls."""
        found: list[Any] = [self]
        for caller in found:
            if caller is not self and getattr(caller, "pointer", None) is not None:
                continue
            for value in _mentioned(caller.function if isinstance(caller, Routine) else caller):
                is_compiled = isinstance(value, Routine) or (isinstance(value, FunctionType) and value in HELPERS)
                if is_compiled and value not in found:
                    found.append(value)
        return [each for each in found if isinstance(each, Routine)]

    def load(self) -> Callable[..., int]:
        """Its machine code, which is compiled now if this machine has not done so before."""
        with _loading, clock.stopped():
            scalars: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
            arguments = [scalars.get(kind, ctypes.c_void_p) for kind in self.kinds]
            # Numba passes two pointers first: to the result, and to a description of an exception.
            entry = _link(self)
            if self.pointer is not None:
                self.pointer.value = entry
            self.native = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, *arguments)(entry)
        return self.native

    @functools.cached_property
    def _passers(self) -> list[Callable[[Any], Any]]:
        return [passer(kind) for kind in self.kinds]

    def __call__(self, *arguments: Any) -> None:
        if (self.native or self.load())(UNREAD, UNREAD, *map(operator.call, self._passers, arguments)):
            raise KernelError(f"{self.symbol} indexed an array out of bounds, or called a routine that is not loaded")


def expect(package: str) -> None:
    """Say that this package's routines will be called, so that whenever one must be compiled, they are too."""
    _expected.add(f"{package}.")


def _link(needed: Routine) -> int:
    """Its entry point. A routine cannot be linked without those that it calls."""
    if needed.symbol not in _entry_points:
        symbols = []
        for each in needed.reach():
            if each.pointer is not None:
                llvm().add_symbol(POINTER_TO + each.symbol, ctypes.addressof(each.pointer))
            if each.symbol not in _entry_points and (each is needed or each.pointer is None):
                symbols.append(each.symbol)
        if not all(map(cache.holds, symbols)):
            cache.compile_missing([*_batch(needed), *symbols])
        _entry_points.update(zip(symbols, cache.load(symbols), strict=True))
    return _entry_points[needed.symbol]


def _batch(missed: Routine) -> list[str]:
    """The routines that its folder and the expected packages import. Starting the compilers for each would be slow."""
    folder = missed.function.__module__.rpartition(".")[0]
    users = [name for name in list(sys.modules) if name.rpartition(".")[0] == folder or name.startswith((*_expected,))]
    modules = dependencies(*users)
    usual = [each for each in list(ROUTINES.values()) if each.pointer is None or missed.pointer is not None]
    return [each.symbol for each in usual if each.function.__module__ in modules]


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _mentioned(function: Callable[..., Any]) -> list[Any]:
    """What its code may refer to: variables that it closes over, globals, and members of the modules among those."""
    names = _names_in(function.__code__)
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__globals__.get(name) for name in sorted(names)]
    modules = [value for value in values if isinstance(value, ModuleType)]
    return values + [vars(module).get(name) for module in modules for name in sorted(names)]
