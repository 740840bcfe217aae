"""A problem once it has been checked: exact numbers, and expressions in the parameters and the columns alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.expression.syntax import (
    CALLEE,
    STATE,
    Expression,
    call,
    in_order,
    number,
    rewritten,
    substitute,
    symbol,
)
from intervalest.odes.expressions import solutions_in
from intervalest.problem.numbers import OPEN
from intervalest.search.smooth_losses import SMOOTH_LOSSES
from intervalest.tracing.black_boxes import BlackBox
from intervalest.tracing.originals import Original
from intervalest.tracing.refusals import Untraceable
from intervalest.wording import in_words

OBJECTIVES = "ls", "lav", "minimax", "eiv", "eiv-lav", *(loss.name for loss in SMOOTH_LOSSES)
ROBUST = tuple(loss.name for loss in SMOOTH_LOSSES if not loss.of_counts)  # the objectives that have a scale


class Unsaved(tuple[Original, ...]):
    """A user's Python functions, which neither a file nor a pickle takes along."""

    def __reduce__(self) -> tuple[type["Unsaved"], tuple[()]]:
        return Unsaved, ()


@dataclass(frozen=True)
class Groups:
    column: str  # the user's, of labels
    labels: Sequence[str]  # in the order of the groups' numbers
    each: Sequence[str]  # the parameters that have a value for each group


_OPTIONAL = {"is_optional": True}  # a field that is not saved while it has its default


@dataclass(frozen=True, eq=False)
class Statement:
    """A fit has columns. Otherwise there is a function to minimize, or there are equations to solve."""

    bounds: Mapping[str, tuple[Fraction, Fraction]]
    title: str = ""
    source: str = ""  # the file, for messages
    objective: str = "ls"
    columns: Mapping[str, Column] = field(default_factory=dict)
    model: Mapping[str, Expression] = field(default_factory=dict)  # for each response
    equations: Sequence[Expression] = ()  # each is zero
    sigma: Mapping[str, Fraction | Column] = field(default_factory=dict)
    relative: bool = False
    reach: Fraction = Fraction(3)
    # Of a robust loss: the residual, in sigmas if there are any, beyond which it grows more slowly than the square.
    scale: Fraction = field(default=Fraction(1), metadata=_OPTIONAL)
    function: Expression | None = None
    inequalities: Sequence[Expression] = ()  # each is at most zero
    equalities: Sequence[Expression] = ()
    definitions: Mapping[str, Expression] = field(default_factory=dict)  # the user's names for parts, for display
    # If the model is no formula that other rows could be put in: the columns from which a function made the others.
    computed_from: Sequence[str] | None = None
    whitening: FloatArray | None = None  # for correlated errors: the loss is of this matrix times the residuals
    # With open bounds, once they are searched: whether the search chose each parameter's lower and upper bound.
    chosen_ends: Mapping[str, tuple[bool, bool]] = field(default_factory=dict)
    # For a response such as log(c), its exact value in the other columns. Its own column is rounded, and for display.
    transformed: Mapping[str, Expression] = field(default_factory=dict)
    derived: Mapping[str, Expression] = field(default_factory=dict)  # functions of the parameters, to report
    groups: Groups | None = None
    notes: Sequence[str] = field(default=(), metadata=_OPTIONAL)  # what was left out or assumed in reading
    data_source: str = field(default="", metadata=_OPTIONAL)  # the file of the data, and its sheet
    origins: FloatArray | None = None  # each row's line in that file, or else its number before any were left out
    originals: Unsaved = field(default=Unsaved(), metadata={"is_saved": False})

    @cached_property
    def parts(self) -> list[Expression]:
        """Every expression, and every part of one."""
        function = [self.function] if self.function else []
        return in_order([*self.model.values(), *self.equations, *function, *self.inequalities, *self.equalities])

    @cached_property
    def black_boxes(self) -> list[BlackBox]:
        """Each is None in a statement that was loaded from a file."""
        return [part.value for part in self.parts if part.operation == CALLEE]

    @property
    def is_opaque(self) -> bool:
        """Whether it calls a Python function that cannot be traced."""
        return bool(self.black_boxes)

    @property
    def has_states(self) -> bool:
        """Of differential equations."""
        return any(part.operation == STATE for part in self.parts)

    @property
    def has_named_states(self) -> bool:
        return [all(each.system.names) for each in solutions_in(self.parts)] == [True]

    def with_named_states(self) -> "Statement":
        """Each state that has a name, and is no response, as if it were one."""
        solutions = solutions_in(self.model.values())
        named = {name: x for each in solutions for name, x in zip(each.system.names, each.states, strict=True)}
        return replace(self, model={**self.model, **{k: x for k, x in named.items() if k and k not in self.model}})

    def require_trace(self) -> None:
        for each in self.black_boxes:
            raise Untraceable(each.cause if each else "the function cannot be traced")

    def with_black_boxes(self, cause: str) -> "Statement":
        """With the Python functions of the model, or the one to minimize, in place of their traces."""
        calls: dict[Expression, Expression] = {}
        for each in self.originals:
            calls |= zip(each.expressions, BlackBox(each, len(each.expressions), cause).expressions, strict=True)
        (function,) = rewritten([self.function], calls.get) if self.function else (None,)
        model = dict(zip(self.model, rewritten(self.model.values(), calls.get), strict=True))
        return replace(self, model=model, function=function, equations=rewritten(self.equations, calls.get))

    def whitened(self) -> "Statement":
        """The same loss with independent rows. Row i is Σ W[i, j]·r[j], each r[j] written out for its own numbers."""
        if self.whitening is None:
            return self
        ((response, value),), (sigma,) = self.model.items(), self.sigma.values()
        assert isinstance(sigma, Column)
        misfit, total = call("subtract", value, symbol(response)), number(0)
        columns = {response: Column.of_doubles(np.zeros(self.rows))}
        for j, weights in enumerate(self.whitening.T):
            row = {name: number(Fraction(column.exact[j])) for name, column in self.columns.items()}
            residual = call("divide", substitute(misfit, row), number(Fraction(sigma.exact[j])))
            columns[f"weight {j}"] = Column.of_doubles(weights)
            total = call("add", total, call("multiply", symbol(f"weight {j}"), residual))
        return replace(self, columns=columns, model={response: total}, sigma={response: Fraction(1)}, whitening=None)

    @cached_property
    def is_open(self) -> bool:
        """Whether the search has yet to choose a box."""
        return any(OPEN in map(abs, ends) for ends in self.bounds.values())

    def within(self, box: FloatArray) -> "Statement":
        """With these ends for the free parameters, as far as they lie inside the bounds."""
        chosen = {name: (Fraction(lo), Fraction(hi)) for name, (lo, hi) in zip(self.free, box.tolist(), strict=False)}
        bounds = {
            name: (max(lo, chosen[name][0]), min(hi, chosen[name][1])) if name in chosen else (lo, hi)
            for name, (lo, hi) in self.bounds.items()
        }
        sides = {
            name: (lo != self.bounds[name][0] or lo == -OPEN, hi != self.bounds[name][1] or hi == OPEN)
            for name, (lo, hi) in bounds.items()
        }
        return replace(self, bounds=bounds, chosen_ends={name: each for name, each in sides.items() if any(each)})

    @cached_property
    def rows(self) -> int:
        return len(next(iter(self.columns.values()))) if self.columns else 0

    @property
    def row_numbers(self) -> IntArray:
        """By which the user finds each row: its line in a file, or else its place among all rows, from 1."""
        return np.arange(1, self.rows + 1) if self.origins is None else self.origins.astype(np.int64)

    @property
    def row_names(self) -> tuple[str, IntArray]:
        """For messages: a noun, and the numbers. Rows are simply counted unless some may have been left out."""
        if not self.notes:
            return "row", np.arange(1, self.rows + 1)
        return "line" if self.data_source else "row", self.row_numbers

    def rows_in_words(self, rows: Sequence[int] | IntArray) -> str:
        noun, numbers = self.row_names
        return f"{noun}{'s' * (len(rows) > 1)} {in_words(numbers[np.asarray(rows)])}"

    @cached_property
    def free(self) -> list[str]:
        """The parameters that are searched. One whose bounds are equal is a constant."""
        return [name for name, (lo, hi) in self.bounds.items() if lo < hi]

    @property
    def has_errors_in_variables(self) -> bool:
        return self.objective.startswith("eiv")

    @property
    def reconciled_inputs(self) -> list[str]:
        """The columns whose true values are unknowns."""
        return [name for name in self.sigma if name not in self.model] if self.has_errors_in_variables else []

    @property
    def degrees_of_freedom(self) -> int:
        return self.residual_count - len(self.free) + len(self.equalities)

    @property
    def residual_count(self) -> int:
        """How many independent things the data say, which is what degrees of freedom are counted from."""
        return self.rows * (len(self.model) + len(self.equations))
