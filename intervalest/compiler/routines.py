"""The decorators for code that Numba compiles: loops and branches around formulas."""

import ctypes
import functools
import importlib
import os
import threading
import typing
from collections.abc import Callable
from typing import Any, cast

from intervalest.compiler.formulas import Function
from intervalest.compiler.memory import Layout, describe, layout_of, table
from intervalest.errors import KernelError

HELPERS: list[Callable[..., Any]] = []
ROUTINES: dict[str, "Routine"] = {}
UNREAD = ctypes.create_string_buffer(8)  # for every call's result and exception, which nobody looks at

_loading = threading.RLock()
if hasattr(os, "register_at_fork"):  # a fork waits, or its child would inherit LLVM's locks held and its work half done
    os.register_at_fork(before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release)


def compiled(function: Function) -> Function:
    """A helper for compiled code only. It is compiled into each of its callers."""
    HELPERS.append(function)
    return function


def routine(function: Function) -> Function:
    """A function that is compiled once, and called from Python (without the GIL) or from other compiled code.

    It takes records, arrays, integers and floats, and leaves its results in the arrays.
    """
    entry = Routine(function)
    ROUTINES[entry.symbol] = entry
    return cast(Function, entry)


class Routine:
    def __init__(self, function: Callable[..., None]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.symbol = f"{function.__module__}.{function.__name__}"
        self.native: Callable[..., int] | None = None

    @functools.cached_property
    def kinds(self) -> list[Any]:
        *kinds, _ = typing.get_type_hints(self.function, include_extras=True).values()
        return [layout_of(kind) or kind for kind in kinds]

    def bind(self, entry_point: int) -> None:
        scalars: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
        arguments = [scalars.get(kind, ctypes.c_void_p) for kind in self.kinds]
        # Numba passes two pointers first: to the result, and to a description of an exception.
        self.native = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, *arguments)(entry_point)

    def __call__(self, *arguments: Any) -> None:
        if self.native is None:
            load_kernel()
        assert self.native is not None
        passed: list[Any] = []
        tables = []
        for argument, kind in zip(arguments, self.kinds, strict=True):
            if isinstance(kind, Layout):
                tables.append(table(describe(argument, kind)))
                passed.append(tables[-1][0])
            else:
                passed.append(kind(argument) if kind is int or kind is float else argument.pointer)
        if self.native(UNREAD, UNREAD, *passed):
            raise KernelError(f"{self.symbol} indexed an array out of bounds")


def load_kernel() -> None:
    """Make every routine defined so far callable, compiling those that this machine has not compiled before."""
    modules = {entry.function.__module__ for entry in list(ROUTINES.values()) if entry.native is None}
    if not modules:
        return
    for module in modules:  # another thread may still be importing it, and a routine cannot link without its callees
        importlib.import_module(module)
    with _loading:
        from intervalest.compiler import cache  # LLVM is loaded only by programs that compute

        waiting = [each for each in list(ROUTINES.values()) if not each.native and each.function.__module__ in modules]
        for entry, entry_point in zip(waiting, cache.load([entry.symbol for entry in waiting]), strict=True):
            entry.bind(entry_point)
