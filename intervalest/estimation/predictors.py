"""The `xdata` of `curve_fit` as columns, and a stand-in for it that a model can take apart as it would the array."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError


def real_array(what: str, given: Any) -> FloatArray:
    try:
        if np.iscomplexobj(given) or np.asarray(given).dtype.kind in "mM":
            raise TypeError
        return np.asarray(np.ma.filled(given.astype(float), np.nan) if np.ma.isMA(given) else given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of real numbers") from None


def predictors_of(xdata: Any, rows: int) -> tuple[dict[str, FloatArray], Callable[[Sequence[Any]], Any]]:
    """The columns, and what makes the argument of f from a symbol for each."""
    if isinstance(xdata, Mapping) or hasattr(xdata, "columns"):
        numeric = {}
        for key in getattr(xdata, "columns", xdata):
            with suppress(InputError):  # f may have no use for a column of text
                numeric[key] = real_array("", xdata[key]).ravel()
        if all(len(column) == rows for column in numeric.values()):
            columns = {f"xdata[{key!r}]": column for key, column in numeric.items()}
            return columns, lambda symbols: _Named(zip(numeric, symbols, strict=True))
        raise InputError(f"each column of xdata must have the {rows} values that ydata has")
    x = real_array("xdata", xdata)
    if x.size == rows and not (x.ndim == 2 and 1 in x.shape):
        return {"xdata": x.ravel()}, lambda symbols: symbols[0]
    if x.ndim >= 2 and x.size == len(x) * rows:
        return {f"xdata[{k}]": each.ravel() for k, each in enumerate(x)}, lambda symbols: _Matrix(symbols, 0)
    if x.ndim == 2 and len(x) == rows:
        return {f"xdata[:, {k}]": each for k, each in enumerate(x.T)}, lambda symbols: _Matrix(symbols, 1)
    raise InputError(f"xdata has the shape {x.shape}, which does not match the {rows} values of ydata")


class _Named(dict[Any, Any]):
    def __missing__(self, name: Any) -> Any:
        raise AttributeError(f"xdata has no column of numbers named {name!r}")

    def __getattr__(self, name: str) -> Any:
        return self[name]


class _Matrix:
    """Predictors along one axis. The other runs over the rows, which a model can only take all together."""

    __array_ufunc__ = None  # so that `coefficients @ x` comes here

    def __init__(self, symbols: Sequence[Any], axis: int) -> None:
        self._symbols, self._axis = list(symbols), axis

    @property
    def T(self) -> "_Matrix":
        return _Matrix(self._symbols, 1 - self._axis)

    def __getitem__(self, index: Any) -> Any:
        parts = [*index] if isinstance(index, tuple) else [index, slice(None)]
        chosen = parts.pop(self._axis)
        if not all(part is ... or (isinstance(part, slice) and part == slice(None)) for part in parts):
            raise TypeError(f"a model sees one row at a time. Take a predictor as {['x[k]', 'x[:, k]'][self._axis]}")
        return _Matrix(self._symbols[chosen], self._axis) if isinstance(chosen, slice) else self._symbols[chosen]

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self._symbols)))

    def __matmul__(self, coefficients: Any) -> Any:
        return coefficients @ self.T

    def __rmatmul__(self, coefficients: Any) -> Any:
        return sum(c * x for c, x in zip(coefficients, self, strict=True))

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function is not np.dot or options:
            raise TypeError(f"np.{function.__name__} cannot take all of xdata. Take its predictors one at a time")
        return arguments[0] @ arguments[1]
