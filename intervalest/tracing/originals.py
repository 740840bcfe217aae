"""A user's own function in floats: to check its trace against, and to search if it has none."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.arithmetic.operation import DEFINED, NOWHERE
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.expression.syntax import Expression, symbols_in
from intervalest.odes.expressions import solutions_in
from intervalest.tracing.calls import Call, Outputs, Setting
from intervalest.tracing.float_ranges import FloatRanges
from intervalest.tracing.namespaces import Probing
from intervalest.tracing.quiet import without_numerical_warnings
from intervalest.tracing.solvers import with_probes
from intervalest.tracing.witnesses import witnesses

# Witnesses are sought on about this many rows, and a function that takes one row at a time is compared on them.
_FEW_ROWS = 24
# A difference is clear if it exceeds the range of the floats by that many widths, and by that share of its size.
_WIDTHS, _SHARE = 4, 1e-13


class Way(NamedTuple):
    """Not every function takes whole columns, and some need integers."""

    is_by_row: bool
    types: Mapping[str, np.dtype[Any]]  # of the columns that are not given as doubles


class Original:
    def __init__(self, call: Call, setting: Setting) -> None:
        self.call, self.setting = call, setting
        self.expressions: list[Expression] = []  # its trace, once there is one
        self._probing: Call | None = None  # what the trace is compared with, if the function calls a solver
        self.doubt: str | None = None  # how the trace differs from it, for some negative parameters
        self.is_tied = False  # to the rows of the fit: the trace is no formula in the columns
        self.ways = list(self._ways())
        self.sample: Outputs | None = None
        self._way = self.ways[0]  # in which it is compared
        self.points = scattered_points(setting.bounds, WIDTH * max(4 - setting.rows // 2000, 1))
        with without_numerical_warnings():
            self._choose_a_way()

    @property
    def inputs(self) -> list[str]:
        return [name for name in symbols_in(self.setting.meanings.values()) if name in self.setting.columns]

    def has_rows(self, name: str) -> bool:
        meaning = self.setting.meanings.get(name)
        return name in self.setting.cells or bool(meaning and set(symbols_in([meaning])) - set(self.setting.bounds))

    def _ways(self) -> Iterator[Way]:
        cells = {name: x for name, x in self.setting.cells.items() if name in self.setting.meanings}
        given = {name: x.dtype for name, x in cells.items() if x.dtype.kind in "biu"}
        whole = {name: np.dtype(int) for name, x in cells.items() if x.dtype.kind == "f" and (x % 1 == 0).all()}
        for is_by_row in (False, True)[: 1 + any(map(self.has_rows, self.call.names))]:
            yield from (Way(is_by_row, types) for types in [given, *[{}] * bool(given), *[given | whole] * bool(whole)])

    def _choose_a_way(self) -> None:
        """The first in which the function gives a value at some point."""
        for way in self.ways:
            for point in self.points:
                try:
                    self.sample = self.outputs(way, self._arguments(point), self.setting.rows, np.arange(1))
                except Exception:  # the function is the user's
                    continue
                self.ways, self._way = [way], way
                return

    def typed(self, way: Way, name: str, value: Any) -> Any:
        """A copy, since the function may change it."""
        if not np.ndim(value):
            return np.float64(value)
        is_whole = name in way.types and (value.dtype.kind != "f" or (value % 1 == 0).all())
        return value.astype(way.types[name] if is_whole else float if value.dtype.kind in "biuf" else value.dtype)

    def outputs(self, way: Way, arguments: Mapping[str, Any], rows: int, chosen: IntArray | None = None) -> Outputs:
        """Row by row, it takes only the chosen rows."""
        call, arguments = self.call, {name: self.typed(way, name, x) for name, x in arguments.items()}
        if not way.is_by_row:
            return call.outputs(call.result(call.function, arguments), rows, _numbers).ordered_as(self.sample)
        each = ({name: x[row] if np.ndim(x) else x for name, x in arguments.items()} for row in _all(chosen, rows))
        found = [call.outputs(call.result(call.function, row), 0, _numbers) for row in each]
        found = [row.ordered_as(self.sample or found[0]) for row in found]
        return found[0]._replace(parts=list(np.hstack([row.parts for row in found])))

    def _arguments(self, point: FloatArray) -> dict[str, Any]:
        setting = self.setting
        named = dict(zip(setting.bounds, point, strict=True))
        values: dict[str, Any] = dict.fromkeys(self.call.names, math.nan) | dict(setting.cells)
        for name, meaning in setting.meanings.items():
            if name not in values or name in setting.cells:
                continue
            if meaning.operation in ("symbol", "number"):
                values[name] = named[meaning.value] if meaning.operation == "symbol" else float(meaning.value)
            else:
                ends, grades = self._definitions[name].at(point[None])
                middles = np.where(grades[0, :, 0] > NOWHERE, ends[0, :, 0, 0] / 2 + ends[0, :, 0, 1] / 2, np.nan)
                values[name] = middles if self.has_rows(name) else middles[0]
        return values

    @cached_property
    def _definitions(self) -> dict[str, FloatRanges]:
        meanings = self.setting.meanings.items()
        return {name: self._ranges([x]) for name, x in meanings if x.operation not in ("symbol", "number")}

    def _ranges(self, expressions: Sequence[Expression]) -> FloatRanges:
        return FloatRanges(expressions, self.setting.bounds, self.setting.columns, self.setting.rows)

    def adopt(self, expressions: list[Expression], way: Way, *, is_tied: bool) -> None:
        self.expressions, self._way, self.is_tied, self._trace = expressions, way, is_tied, self._ranges(expressions)
        if solutions_in(expressions):
            self._probing = replace(self.call, function=Probing().translated(self.call.function))

    def disagreement_within(self, bounds: Mapping[str, tuple[float, float]]) -> str | None:
        points = scattered_points(bounds, len(self.points))
        box = dict(zip(bounds, _finite_box(bounds), strict=True))
        columns = {name: Column.of_doubles(x.floats[self._few_rows]) for name, x in self.setting.columns.items()}
        return self.disagreement(np.vstack([points, witnesses(with_probes(self.expressions), box, columns, points)]))

    @cached_property
    def _few_rows(self) -> IntArray:
        """With each input's extremes, where a condition on it first holds."""
        inputs = [self.setting.columns[name].floats for name in self.inputs]
        evenly = np.linspace(0, max(self.setting.rows - 1, 0), _FEW_ROWS).astype(int)
        return np.unique([*evenly, *map(np.argmin, inputs), *map(np.argmax, inputs)])

    def disagreement(self, points: FloatArray, *, are_answers: bool = False) -> str | None:
        compared = copy.copy(self)
        compared.call = self._probing or self.call
        return compared._disagreement(points, are_answers=are_answers)

    def _disagreement(self, points: FloatArray, *, are_answers: bool) -> str | None:
        """The first clear difference between the function and its trace, in words.

        Where the trace has a value and floats have none, the search only has more candidates than it needs. That
        matters if one of them is an answer, unless the function is written for stand-ins alone.
        """
        rows, chosen = max(self.setting.rows, 1), self._few_rows if self._way.is_by_row else None
        with without_numerical_warnings():
            ends, grades = (x if chosen is None else x[:, chosen] for x in self._trace.at(points))
            values = np.array([self._table(point, chosen, grades.shape[1:]) for point in points])
            lo, hi, is_finite = ends[..., 0], ends[..., 1], np.isfinite(values)
            margin = _WIDTHS * (hi - lo) + _SHARE * np.maximum(-lo, hi)
            differs = is_finite & (grades >= DEFINED) & ((values < lo - margin) | (values > hi + margin))
        is_lost = (grades == NOWHERE) & is_finite.all(axis=(1, 2), keepdims=True)
        is_invented = ~is_finite & (grades >= DEFINED).all(axis=(1, 2), keepdims=True)
        is_invented &= are_answers and self.sample is not None
        for k in np.flatnonzero((differs | is_lost | is_invented).any(axis=(1, 2))):
            if differs[k].any() or not self._leaves_the_doubles(points[k], chosen, or_underflows=not is_lost[k].any()):
                place = tuple(np.argwhere(differs[k] if differs[k].any() else is_lost[k] | is_invented[k])[0])
                traced = "no value" if is_lost[k][place] else f"{ends[k][place].mean():.17g}"
                row = f" on row {_all(chosen, rows)[place[0]] + 1}" * bool(self.setting.rows)
                at = ", ".join(f"{name} = {x:.17g}" for name, x in zip(self.setting.bounds, points[k], strict=True))
                given = f"{_name_of(self.call.function)} gives {values[k][place]:.17g}"
                return f"{given}{row} at {at}, but its trace gives {traced}"
        return None

    def values_at(self, point: FloatArray) -> FloatArray:
        """values[row, output], or NaN where the function fails."""
        outputs = len(self.sample.parts) if self.sample else 1
        with without_numerical_warnings():
            return self._table(point, None, (max(self.setting.rows, 1), outputs))

    def _table(self, point: FloatArray, chosen: IntArray | None, shape: tuple[int, ...]) -> FloatArray:
        table = np.full(shape, np.nan)
        try:
            parts = self.outputs(self._way, self._arguments(point), self.setting.rows, chosen).parts
        except Exception:
            return table
        for k, part in enumerate(parts[: shape[1]]):
            table[:, k] = part
        return table

    def _leaves_the_doubles(self, point: FloatArray, chosen: IntArray | None, *, or_underflows: bool) -> bool:
        """Whether the function overflows there, after which floats say nothing of where it is defined.

        An underflow can make a NaN too. It cannot excuse a value that the trace lacks, since the ranges allow for it.
        """
        with np.errstate(all="ignore"):
            arguments = self._arguments(point)
        try:
            with np.errstate(all="ignore", over="raise", under="raise" if or_underflows else "ignore"):
                self.outputs(self._way, arguments, self.setting.rows, chosen)
        except Exception as error:
            return isinstance(error, OverflowError | FloatingPointError)
        return False


def _all(chosen: IntArray | None, rows: int) -> IntArray:
    return np.arange(rows) if chosen is None else chosen


def _numbers(result: Any) -> Any:
    if result is None:
        raise TypeError("it returns None")
    array = np.ma.filled(result.astype(float), np.nan) if np.ma.isMA(result) else np.asarray(result)
    return array if array.dtype.kind == "c" else array.astype(float)


def _name_of(function: Any) -> str:
    code = getattr(function, "__code__", None)
    return f"the function at line {code.co_firstlineno} of {code.co_filename}" if code else "the function"


def without_negatives(bounds: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Where the lower bound was left open."""
    return {name: (0.0 if lo == -math.inf and hi > 0 else lo, hi) for name, (lo, hi) in bounds.items()}


def _finite_box(bounds: Mapping[str, tuple[float, float]]) -> FloatArray:
    box = np.array(list(bounds.values()), float).reshape(-1, 2)
    reach = 1e3 * np.nan_to_num(np.abs(box), posinf=1).max(axis=1, keepdims=True).clip(1, 1e304)  # for an open end
    return np.where(np.isinf(box), reach * [-1, 1], box)


def scattered_points(bounds: Mapping[str, tuple[float, float]], count: int) -> FloatArray:
    """Each parameter by itself: evenly, at any magnitude, at a plain one, or next to a bound. The same on every run."""
    lo, hi = _finite_box(bounds).T
    kind, share, sign = np.random.default_rng(0).random((3, count, len(lo)))
    even, nearest = (1 - share) * lo + share * hi, np.clip(0, lo, hi)
    end = np.where((nearest == lo) | ((sign < 0.5) & (nearest < hi)), hi, lo)
    plain = np.sign(end - nearest) * np.minimum(10 ** (3 * share - 2), np.abs(end - nearest) * share)
    edge = np.where(sign < 0.5, lo + (hi / 2 - lo / 2) * 1e-9 * share, hi - (hi / 2 - lo / 2) * 1e-9 * share)
    choices = [even, nearest + (end - nearest) * 1e-9**share, nearest + plain, edge]
    return np.asarray(np.clip(np.choose(np.digitize(kind, [0.35, 0.55, 0.85]), choices), lo, hi))
