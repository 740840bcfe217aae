"""The rows on which a condition such as `t < 5 and batch == "north"` holds, decided in exact arithmetic."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Column, Exact
from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.memory import BoolArray, IntArray
from intervalest.errors import InputError
from intervalest.expression.folding import fold
from intervalest.expression.graph import Graph
from intervalest.expression.parser import names_in, parse, spelling, suggestion
from intervalest.expression.syntax import COMPARISONS, Expression, symbols_in
from intervalest.files.notes import note
from intervalest.files.tables import Table

_NAME = r"[^\W\d]\w*|`[^`]+`"
_TEXT = r""""[^"]*"|'[^']*'|[“„][^“”]*[“”]|‘[^’]*’"""
_TEXTS = rf"[(\[]\s*(?:(?:{_TEXT})\s*,?\s*)+[)\]]"
# Other names are matched too, so that nothing inside backticks is taken for a sign.
_PARTS = re.compile(
    rf"""(?P<name>{_NAME})\s*(?P<sign>[=!]?=|(?<!\w)(?:not\s+)?in\b)\s*(?P<texts>{_TEXT}|{_TEXTS})
       | (?P<first>{_TEXT})\s*(?P<turned>[=!]?=)\s*(?P<second>{_NAME})
       | (?P<single>(?<![<>=!])=(?!=)) | (?P<stray>{_TEXT}) | {_NAME}""",
    re.VERBOSE,
)
_BITS = 512  # for the rows that doubles and rational arithmetic leave undecided


@dataclass(frozen=True)
class _Match:
    """Whether a column holds one of these texts."""

    name: str
    texts: list[str]
    is_negated: bool

    def on(self, table: Table) -> BoolArray:
        column = _column(table, self.name)
        labels = [spelling(label) for label in table.labels(column, may_be_blank=True)]
        present, texts = dict.fromkeys(labels), {spelling(text) for text in self.texts}
        for text in sorted(texts - present.keys() - {""}):
            message = f"no row has {text!r} in the column {column!r}. {suggestion(text, filter(None, present))}"
            if not self.is_negated:
                raise InputError(message)
            note(f"select: {message}")
        return np.array([(label in texts) != self.is_negated for label in labels], dtype=bool)


class Selection:
    def __init__(self, text: Any) -> None:
        if not isinstance(text, str):
            raise InputError('must be a condition in quotes, such as "t < 5"')
        self._matches: dict[str, _Match] = {}
        self._text = _PARTS.sub(self._as_arithmetic, text)

    def _as_arithmetic(self, part: re.Match[str]) -> str:
        """A comparison of texts becomes one of a column of zeros and ones."""
        if part["stray"]:
            raise InputError(f'compare a text such as {part[0][:40]} with a column by == or !=, as in batch == "north"')
        if not (sign := part["sign"] or part["turned"]):
            return "==" if part["single"] else part[0]
        texts = [text[1:-1] for text in re.findall(_TEXT, part["texts"] or part["first"])]
        key = f"[text {len(self._matches) + 1}]"
        self._matches[key] = _Match((part["name"] or part["second"]).strip("`"), texts, sign.startswith(("!", "not")))
        return f"(`{key}` > 0)"

    @property
    def names(self) -> list[str]:
        """Those by which it may mean columns."""
        return [self._matches[name].name if name in self._matches else name for name in names_in(self._text)]

    def on(self, table: Table, constants: Mapping[str, Exact]) -> tuple[BoolArray, BoolArray]:
        """The rows on which it holds, and those on which that depends on a cell without a number."""
        condition, constants = parse(self._text), {name: _typed(value) for name, value in constants.items()}
        if condition.operation not in COMPARISONS:
            raise InputError('must be a comparison, such as t < 5 or batch == "north"')
        known = {key: Column.of_doubles(match.on(table).astype(float)) for key, match in self._matches.items()}
        names = [name for name in symbols_in([condition]) if name not in (*known, *constants)]
        columns = {name: _column(table, name) for name in names if name != "pi" or table.find(name)}
        if not known and not columns:
            raise InputError("uses no column of the data")
        count = table.length([*columns.values(), *(_column(table, each.name) for each in self._matches.values())])
        has_value = {name: table.has_value(column) for name, column in columns.items()}
        holds, is_open = np.zeros(count, bool), np.zeros(count, bool)
        for lacking, rows in _by_pattern(has_value, count):
            part = table.taken(rows, count)
            values = {name: _as_typed(part, columns[name]) for name in columns if name not in lacking}
            values |= {key: Column.of_doubles(column.ends[0][rows]) for key, column in known.items()}
            for row, verdict in zip(rows, _verdicts(condition, values, constants, lacking, len(rows)), strict=True):
                if verdict is None and not lacking:
                    raise InputError(f"is undefined in {table.place(int(row))}, or too close to a tie to be decided")
                holds[row], is_open[row] = bool(verdict), verdict is None
        return holds, is_open

    def numeric_columns(self, table: Table) -> list[str]:
        return [column for name in names_in(self._text) if (column := table.find(name))]


def _column(table: Table, name: str) -> str:
    if (column := table.find(name)) is None:
        advice = suggestion(name, table.names)
        raise InputError(f'{name!r} is no column of {table.source}. If it is a text, write "{name}". {advice}')
    return column


def _by_pattern(has_value: Mapping[str, BoolArray], count: int) -> Iterator[tuple[list[str], IntArray]]:
    """Each set of columns that some rows have no value in, with those rows."""
    gapped = [name for name, has in has_value.items() if not has.all()]
    if not gapped:
        yield [], np.arange(count)
        return
    patterns, which = np.unique(np.array([~has_value[name] for name in gapped]), axis=1, return_inverse=True)
    for k, pattern in enumerate(patterns.T):
        yield list(itertools.compress(gapped, pattern)), np.flatnonzero(which == k)


@dataclass(frozen=True, eq=False)
class _Typed(Sequence[Exact]):
    values: Sequence[Exact]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: Any) -> Any:
        return _typed(self.values[row])


def _typed(value: Exact) -> Exact:
    return Decimal(repr(value)) if isinstance(value, float) else value


def _as_typed(table: Table, name: str) -> Column:
    """A float stands for its shortest decimal here, or `t <= 0.1` would leave out the row that shows 0.1."""
    column, cells = table.column(name), table.cells_of(name)
    if hasattr(cells, "dtype") and (values := np.asarray(cells)).dtype in (np.float16, np.float32):
        return Column.of([Decimal(str(value)) for value in values])
    lo, hi = column.ends
    is_whole = (lo == hi) & (lo == np.floor(lo)) & (np.abs(lo) < 2**53)
    with np.errstate(over="ignore"):
        widened = np.nextafter(column.ends, [[-math.inf], [math.inf]])
    return Column(_Typed(column.exact), np.where(is_whole, column.ends, widened))


def _verdicts(
    condition: Expression, columns: Mapping[str, Column], constants: Mapping[str, Exact], lacking: list[str], count: int
) -> list[bool | None]:
    """For each row. What is lacking may be any number."""
    from flint import arb, ctx  # slow to load, and most fits select nothing

    from intervalest.expression.oracle import jets

    verdicts: list[bool | None] = [None] * count
    undecided: Sequence[int] = range(count)
    if not lacking:
        graph = Graph(count)
        scope = {name: graph.number(Fraction(value)) for name, value in constants.items()}
        (node,) = graph.add_expressions([condition], scope | {name: graph.column(x) for name, x in columns.items()})
        lo, hi, grade = np.broadcast_to(fold(node), (3, count))
        verdicts, undecided = (lo > 0).tolist(), np.flatnonzero((lo < hi) | (grade < DEFINED)).tolist()
    with ctx.workprec(_BITS):
        for row in undecided:
            values = {**constants, **{name: column.exact[row] for name, column in columns.items()}}
            (jet,) = jets([condition], values | dict.fromkeys(lacking, arb(0, math.inf)))
            verdicts[row] = not jet.value.is_zero() if jet.defined and jet.value.is_exact() else None
    return verdicts
