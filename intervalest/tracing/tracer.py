"""Traces a function, and accepts the trace only if it agrees with the function's own floats."""

import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.compiler.memory import FloatArray
from intervalest.expression.syntax import Expression, rewritten, symbols_in
from intervalest.odes.expressions import solutions_in
from intervalest.tracing.branches import Branches
from intervalest.tracing.calls import Outputs
from intervalest.tracing.elements import Ids, Trace
from intervalest.tracing.gathering import Gathering
from intervalest.tracing.namespaces import Namespace
from intervalest.tracing.not_a_number import as_in_numpy
from intervalest.tracing.originals import Original, Way, without_negatives
from intervalest.tracing.quiet import without_numerical_warnings
from intervalest.tracing.refusals import Refusal, Untraceable, placed
from intervalest.tracing.symbolic import BOOL, FLOAT, INTEGER, Symbolic, lifted


class _Manner(NamedTuple):
    names_columns: bool  # otherwise the function gets the real arrays
    follows_zeros: bool


# The first keeps the model a formula in its columns where it can, with their exact decimals.
_MANNERS = _Manner(True, False), _Manner(False, False), _Manner(False, True)


def trace(original: Original, name_column: Callable[[Column], str] = str, *, may_doubt: bool = False) -> Outputs:
    """The parts are expressions as the function wrote them, and `original` adopts what they mean.

    `name_column` gives a new name to a column that the function computes from the data. With `may_doubt` and open
    bounds, a trace that is wrong only for negative parameters is kept, and `original.doubt` says so.
    """
    causes: list[tuple[int, str]] = []  # the most telling has the lowest rank
    bounds, doubtful = original.setting.bounds, None
    for way in original.ways:
        for manner in _MANNERS:
            attempt = _Attempt(original, way, manner, name_column)
            try:
                written = attempt.outputs()
            except Exception as error:  # the function is the user's, and may raise anything
                causes.append(attempt.cause_of(error))
                if attempt.trace.is_exhausted or not manner.names_columns:
                    break
                continue
            if faults := [name for name in symbols_in(written.parts) if name in original.setting.faults]:
                raise original.setting.faults[faults[0]]
            original.adopt(meant(original, written.parts), way, is_tied=attempt.is_tied)
            if (disagreement := original.disagreement_within(bounds)) is None:
                return written
            causes.append((0, disagreement))
            if may_doubt and not doubtful and (part := without_negatives(bounds)) != bounds:
                is_right = original.disagreement_within(part) is None
                doubtful = (written, way, attempt.is_tied, disagreement) if is_right else None
    if doubtful:
        written, way, is_tied, original.doubt = doubtful
        original.adopt(meant(original, written.parts), way, is_tied=is_tied)
        return written
    raise Untraceable(f"the function cannot be traced: {min(causes, key=lambda cause: cause[0])[1]}")


def meant(original: Original, written: list[Expression]) -> list[Expression]:
    """In the parameters and the columns."""
    meanings = original.setting.meanings
    return rewritten(as_in_numpy(written), lambda x: meanings.get(x.value) if x.operation == "symbol" else None)


class _Attempt:
    def __init__(self, original: Original, way: Way, manner: _Manner, name_column: Callable[[Column], str]) -> None:
        self.original, self.setting, self.way, self.manner = original, original.setting, way, manner
        self.trace = Trace(follows_zeros=manner.follows_zeros)
        meanings, bounds = self.setting.meanings.items(), self.setting.bounds
        self._branches = Branches(
            self.trace, {k: bounds[x.value] for k, x in meanings if x.operation == "symbol" and x.value in bounds}
        )
        self._namespace = Namespace(self.trace, self._branches, wraps_arrays=manner.names_columns)
        # A function of one row needs to be traced only once.
        self._rows = 0 if way.is_by_row and manner.names_columns else self.setting.rows
        self._new_name, self._computed = name_column, dict[bytes, str]()
        self._form = original.sample

    @property
    def is_tied(self) -> bool:
        has_real_data = not self.manner.names_columns and bool(self.original.inputs)
        return bool(self._rows) and (self.trace.saw_the_data or has_real_data)

    def outputs(self) -> Outputs:
        trace, function = self.trace, self._namespace.translated(self.original.call.function)
        arguments = {name: self._argument(name) for name in self.original.call.names}
        try:
            with without_numerical_warnings():
                if self.way.is_by_row and self._rows:
                    each = ({k: x[row] if np.ndim(x) else x for k, x in arguments.items()} for row in range(self._rows))
                    ids = list(np.hstack([self._explored(function, row, 0) for row in each]))
                else:
                    ids = self._explored(function, arguments, self._rows)
        finally:
            for array, content in reversed(trace.overwritten):
                array[...] = content
        if trace.refusal:
            raise trace.refusal
        assert self._form
        gathering = Gathering(trace, self._rows, self._name_column)
        parts = gathering.expressions([np.broadcast_to(x, self._rows or 1) for x in ids])
        if not self.setting.rows and solutions_in(parts):
            raise trace.exhaust("only the model of a fit can solve differential equations with a proof")
        return self._form._replace(parts=parts)

    def _explored(self, function: Any, arguments: dict[str, Any], rows: int) -> list[Ids]:
        trace, call = self.trace, self.original.call

        def run() -> list[Ids]:
            result = call.result(function, {name: x.copy() for name, x in arguments.items()})
            with trace.inside_numpy():
                self._form = call.outputs(result, rows, lambda value: lifted(trace, value)).ordered_as(self._form)
            return [part.whole for part in self._form.parts]

        return self._branches.explore(run)

    def _argument(self, name: str) -> Any:
        trace, setting = self.trace, self.setting
        meaning, cells = setting.meanings.get(name), setting.cells.get(name)
        if meaning is not None and meaning.operation == "number":
            return Symbolic(trace, trace.symbol(name, float(meaning.value)))
        cells = None if cells is None else self.original.typed(self.way, name, cells)
        is_known = cells is not None and not (meaning and meaning.value in setting.uncertain)
        if is_known and not self.manner.names_columns:
            return cells
        dtype = (
            {"b": BOOL, "i": INTEGER, "u": INTEGER}.get(cells.dtype.kind, FLOAT)
            if is_known and cells is not None
            else FLOAT
        )
        if not (self._rows and self.original.has_rows(name)):
            return Symbolic(trace, trace.symbol(name), dtype)
        return Symbolic(trace, trace.column(name, self._rows, cells if is_known and meaning else None), dtype)

    def _name_column(self, values: FloatArray) -> str:
        if (key := values.tobytes()) not in self._computed:
            column = Column.of_doubles(values)
            self._computed[key] = name = self._new_name(column)
            self.setting.columns[name] = column
        return self._computed[key]

    def cause_of(self, error: Exception) -> tuple[int, str]:
        """A plain error may be a stand-in's doing, and so counts for less than one that the real arrays give."""
        if self.trace.refusal or isinstance(error, Refusal):
            return 1, str(self.trace.refusal or error)
        cause = f"{type(error).__name__}: {error}".replace("'Symbolic'", "'a value that depends on the parameters'")
        return 2 + self.manner.names_columns, placed(cause, traceback.walk_tb(error.__traceback__))
