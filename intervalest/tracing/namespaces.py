"""Copies of functions whose globals are other ones: `math`, `float`, `np.zeros` and the like then take stand-ins.

No module is patched, and the user's own function stays as it is.
"""

import builtins
import functools
import inspect
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from intervalest.tracing import array_functions, scalar_functions, solvers, ufuncs
from intervalest.tracing.branches import Branches
from intervalest.tracing.distributions import Distribution
from intervalest.tracing.elements import Trace
from intervalest.tracing.refusals import is_ours
from intervalest.tracing.symbolic import Symbolic, lifted, plain, symbolics_in, wrapped
from intervalest.tracing.terms import Complex

_RULES = array_functions.RULES | scalar_functions.RULES
# Their results are mostly there to be filled.
_BLANKS = {np.zeros, np.ones, np.empty, np.full, np.zeros_like, np.ones_like, np.empty_like, np.full_like, np.copy}
# Their Python code only prepares compiled code, which no stand-in can enter.
_NOT_COPIED = {"scipy", "pandas", "polars", "numba", "matplotlib", *sys.stdlib_module_names} - {"__main__"}
_BUILTINS = "float", "complex", "min", "max"
_DISPATCHER = type(np.where), type(np.clip)


class Namespace:
    """With `wraps_arrays`, the arrays that a function finds around it become stand-ins too."""

    def __init__(self, trace: Trace, branches: Branches, *, wraps_arrays: bool) -> None:
        self._trace, self._branches, self._wraps_arrays = trace, branches, wraps_arrays
        self._translations: dict[int, tuple[Any, Any]] = {}  # each keeps its original alive, and so its id
        self._globals: dict[int, dict[str, Any]] = {}
        self._builtins = vars(builtins) | {name: self.translated(getattr(builtins, name)) for name in _BUILTINS}
        self._builtins["__import__"] = lambda *given, **named: self.translated(__import__(*given, **named))
        trace.numpy = self

    def translated(self, value: Any) -> Any:
        if id(value) not in self._translations:
            self._translations[id(value)] = value, value  # for what refers to itself
            self._translations[id(value)] = value, self._translation(value)
        return self._translations[id(value)][1]

    def function(self, function: Any, /, *arguments: Any, **options: Any) -> Any:
        """One of NumPy's, or another that has a rule."""
        arguments = tuple(list(x) if isinstance(x, types.GeneratorType | map) else x for x in arguments)
        with self._trace.inside_numpy(function not in (np.shape, np.size) and not _solver_named(function)):
            return self._call(function, arguments, options)

    def ufunc(self, ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
        with self._trace.inside_numpy():
            return ufuncs.dispatch(self._trace, ufunc, method, inputs, options)

    def _call(self, function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        trace = self._trace
        rule, found = _rule_for(function), list(symbolics_in([arguments, options]))
        if rule and (found or function is np.piecewise or _solver_named(function)):  # which take functions
            return rule(trace, *arguments, **options)
        if not any(x.varies for x in found):
            result = function(*plain(arguments), **plain(options))
            return wrapped(trace, result) if self._wraps_arrays or function in _BLANKS else result
        source = inspect.unwrap(function)
        if not isinstance(source, types.FunctionType):
            raise trace.refuse(f"{function.__name__} has no interval version")
        return self._copy(source)(*arguments, **options)

    def _translation(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            return _Module(value, self.translated)
        if type(value) is np.ndarray:
            return wrapped(self._trace, value) if self._wraps_arrays else value
        if not callable(value) or isinstance(value, np.ufunc):
            return value
        if value is np.vectorize:
            return lambda pyfunc, *given, **named: self._vectorized(np.vectorize(pyfunc, *given, **named))
        if isinstance(value, type):
            return _Type(value, self.function) if _rule_for(value) else value
        home = (getattr(value, "__module__", None) or "").partition(".")[0]
        is_function = isinstance(value, (types.FunctionType, types.BuiltinFunctionType, *_DISPATCHER))
        if is_function and (home == "numpy" or _rule_for(value)):
            return functools.partial(self.function, value)
        if isinstance(value, types.FunctionType):
            is_library = (
                home in _NOT_COPIED and getattr(sys.modules.get(value.__module__), value.__name__, None) is value
            )
            return value if is_library or is_ours(value.__code__.co_filename) else self._copy(value)
        return self._of_callable(value)

    def _of_callable(self, value: Any) -> Any:
        if isinstance(value, np.vectorize):
            return self._vectorized(value)
        if type(value) is functools.partial:
            return functools.partial(self.translated(value.func), *value.args, **value.keywords)
        owner = value.__self__ if isinstance(value, types.MethodType) else value
        kind = type(owner)
        if kind.__module__.startswith("scipy.stats"):
            if getattr(sys.modules["scipy.stats"], str(getattr(owner, "name", "")), None) is not owner:
                return value
            distribution = Distribution(self._trace, owner)
            return distribution if owner is value else getattr(distribution, value.__name__)
        if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            return self.translated(value.py_func)
        method = value.__func__ if isinstance(value, types.MethodType) else inspect.getattr_static(kind, "__call__")
        if not isinstance(method, types.FunctionType) or kind.__module__.partition(".")[0] in _NOT_COPIED:
            return value
        return types.MethodType(self._copy(method), owner)

    def _copy(self, function: types.FunctionType) -> Any:
        code, original = function.__code__, function.__globals__
        if id(original) not in self._globals:
            self._globals[id(original)] = original | {"__builtins__": self._builtins}
        names, cells = self._globals[id(original)], [_cell_like(cell) for cell in function.__closure__ or ()]
        copy = types.FunctionType(code, names, function.__name__, None, tuple(cells))
        copy.__dict__.update(function.__dict__)
        if self._translations.get(id(function), (None, None))[1] is function:
            self._translations[id(function)] = function, copy
        for name in original.keys() & set(_names_in(code)):
            names[name] = self.translated(original[name]) if names[name] is original[name] else names[name]
        for cell in cells:
            with suppress(ValueError):  # it is empty
                cell.cell_contents = self.translated(cell.cell_contents)
        copy.__defaults__ = function.__defaults__ and tuple(map(self.translated, function.__defaults__))
        copy.__kwdefaults__ = {name: self.translated(x) for name, x in (function.__kwdefaults__ or {}).items()}
        return copy

    def _vectorized(self, original: Any) -> Callable[..., Any]:
        if original.excluded or original.signature:
            return original  # type: ignore[no-any-return]
        return functools.partial(self.for_each, self.translated(original.pyfunc))

    def explored(self, function: Callable[[], Any]) -> Symbolic:
        """Its result, whichever way its own branches go."""
        dtypes = []

        def run() -> list[Any]:
            result = lifted(self._trace, function())
            dtypes.append(result.dtype)
            return [result.whole]

        return Symbolic(self._trace, self._branches.explore(run)[0], np.result_type(*dtypes))

    def for_each(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Symbolic:
        """As `np.vectorize`. Each element's branches are followed apart from those of the others."""
        trace, given = self._trace, [lifted(self._trace, x) for x in (*arguments, *options.values())]
        columns, dtypes = np.broadcast_arrays(*(x.whole for x in given)), set()

        def one(elements: tuple[Any, ...]) -> list[Any]:
            values = [x.moved(element) for x, element in zip(given, elements, strict=True)]
            result = lifted(
                trace, function(*values[: len(arguments)], **dict(zip(options, values[len(arguments) :], strict=True)))
            )
            dtypes.add(result.dtype)
            return [result.real.whole.reshape(()), result.imag.whole.reshape(())]

        each = zip(*(x.flat for x in columns), strict=True)
        parts = np.array([self._branches.explore(functools.partial(one, elements)) for elements in each])
        real, imag = (Symbolic(trace, ids.reshape(columns[0].shape)) for ids in parts.T)
        dtype = np.result_type(*dtypes)
        return Symbolic.of(Complex(real.term, imag.term)) if dtype.kind == "c" else Symbolic(trace, real.ids, dtype)


class Probing(Namespace):
    """Copies that compute in floats as the originals do, but call a probe in place of a solver (`solvers.py`)."""

    def __init__(self) -> None:
        self._translations, self._globals = {}, {}
        self._builtins = vars(builtins) | {"__import__": lambda *x, **y: self.translated(__import__(*x, **y))}

    def _translation(self, value: Any) -> Any:
        if name := _solver_named(value):
            return functools.partial(solvers.CALLS[name], solvers.probe)
        module = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None) or ""
        is_passed = module.partition(".")[0] == "numpy" or isinstance(value, np.ndarray | np.vectorize | type)
        is_passed |= callable(value) and (module.startswith("scipy.stats") or bool(_rule_for(value)))
        return value if is_passed else super()._translation(value)


def _solver_named(function: Any) -> str | None:
    module = sys.modules.get("scipy.integrate")
    return next((name for name in solvers.CALLS if module and getattr(module, name) is function), None)


def _rule_for(function: Any) -> Any:
    if solver := _solver_named(function):
        return functools.partial(solvers.traced, solver)
    module, name = getattr(function, "__module__", None) or "", getattr(function, "__name__", "")
    home = ".".join(module.split(".")[:2])
    if (home, name) in scalar_functions.OF_SCIPY and getattr(sys.modules[home], name) is function:
        return scalar_functions.OF_SCIPY[home, name]
    return _RULES.get(function)


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _cell_like(cell: types.CellType) -> types.CellType:
    try:
        return types.CellType(cell.cell_contents)
    except ValueError:  # it is empty
        return types.CellType()


class _Module:
    def __init__(self, module: types.ModuleType, translated: Callable[[Any], Any]) -> None:
        self.__module, self.__translated = module, translated

    def __getattr__(self, name: str) -> Any:
        return self.__translated(getattr(self.__module, name))


class _Type:
    """Stands for `float` and its like: in a conversion, in `isinstance`, in an annotation and as a dtype."""

    def __init__(self, original: type, convert: Callable[..., Any]) -> None:
        self._original, self._convert, self.dtype = original, convert, np.dtype(original)

    def __call__(self, *arguments: Any) -> Any:
        return self._convert(self._original, *arguments)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, self._original)

    def __subclasscheck__(self, kind: type) -> bool:
        return issubclass(kind, self._original)

    def __eq__(self, other: object) -> bool:
        return other is self or bool(other == self._original)

    def __hash__(self) -> int:
        return hash(self._original)

    def __or__(self, other: Any) -> Any:
        return self._original | (other._original if isinstance(other, _Type) else other)

    __ror__ = __or__

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)
