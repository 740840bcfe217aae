"""A fit to groups of rows, as an ordinary fit: a parameter `a` becomes `a[north]` or `a[south]` by the row's group."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.errors import InputError
from intervalest.expression.parser import spelling, suggestion
from intervalest.expression.syntax import CALLEE, Expression, call, number, rewritten, symbol
from intervalest.problem.numbers import MOST_PARAMETERS, OPEN
from intervalest.problem.statement import Statement, Unsaved
from intervalest.tracing.black_boxes import BlackBox
from intervalest.tracing.calls import Outputs
from intervalest.tracing.originals import Original, Way

GROUP = "[group]"  # the column that numbers each row's group, from 0

Bounds = Mapping[str, tuple[Fraction, Fraction]]


def own_name(name: str, label: str) -> str:
    return f"{name}[{label}]"


def distinct(labels: Sequence[str]) -> list[str]:
    """In order of appearance. Labels that look the same are one."""
    return list(dict.fromkeys(map(spelling, labels)))


def group_numbers(labels: Sequence[str], groups: Sequence[str]) -> Column:
    """The column GROUP for rows with these labels."""
    numbers = {label: k for k, label in enumerate(groups)}
    spelt = {label: spelling(label) for label in dict.fromkeys(labels)}
    for label in spelt.values():
        if label not in numbers:
            raise InputError(f"the fit has no group {label[:100]!r}. {suggestion(label, groups)}")
    return Column.of_doubles(np.array([numbers[spelt[label]] for label in labels], dtype=float))


def common_bounds(given: Bounds, each: Collection[str]) -> dict[str, tuple[Fraction, Fraction]]:
    """The bounds to state the model with: `a` in place of any `a[north]`, with a range that holds all of theirs."""
    common: dict[str, tuple[Fraction, Fraction]] = {}
    for key, (lo, hi) in given.items():
        name = _split(key, each)[0]
        ends = common.get(name, given.get(name, (-OPEN, OPEN)))
        common[name] = min(lo, ends[0]), max(hi, ends[1])
    return common


def _split(key: str, each: Collection[str]) -> tuple[str, str | None]:
    """A parameter's name, and its group's label if it has one."""
    for name in each:
        if key not in each and key.startswith(f"{name}[") and key.endswith("]"):
            return name, spelling(key[len(name) + 1 : -1])
    return key, None


def grouped(statement: Statement, labels: Sequence[str], each: Sequence[str], given: Bounds) -> Statement:
    """With a label for each row. `given` has the bounds as the user gave them, before `common_bounds`.

    A constraint on a parameter in `each` holds in every group.
    """
    groups = distinct(labels)
    _require_groups(statement, labels, each)
    bounds = _bounds(statement, groups, each, given)
    names = [{name: own_name(name, label) if name in each else name for name in statement.bounds} for label in groups]
    choices = {name: _choice([symbol(own[name]) for own in names]) for name in each}
    originals = {x: _GroupedOriginal(x, names, bounds) for x in statement.originals}

    def by_row(part: Expression) -> Expression | None:
        if part.operation == CALLEE:
            return replace(part, value=BlackBox(originals[part.value.original], part.value.outputs, part.value.cause))
        return choices.get(part.value) if part.operation == "symbol" else None

    def in_every_group(constraints: Sequence[Expression]) -> list[Expression]:
        copies = (rewritten(constraints, lambda x, own=own: _renamed(x, own)) for own in names)  # type: ignore[misc]
        return list(dict.fromkeys(x for copy in copies for x in copy))

    # All at once, since definitions and traces are recognized in the model as the very same objects.
    roots = [*statement.parts, *(x for old in originals for x in (*old.expressions, *old.setting.meanings.values()))]
    new = dict(zip(roots, rewritten(roots, by_row), strict=True))
    for original in originals.values():
        original.take(new)
    return replace(
        statement,
        bounds=bounds,
        columns={**statement.columns, GROUP: group_numbers(labels, groups)},
        model={name: new[x] for name, x in statement.model.items()},
        equations=[new[x] for x in statement.equations],
        inequalities=in_every_group(statement.inequalities),
        equalities=in_every_group(statement.equalities),
        definitions=choices | {name: new[x] for name, x in statement.definitions.items()},
        computed_from=None if statement.computed_from is None else [*statement.computed_from, GROUP],
        originals=Unsaved(originals.values()),
    )


def _require_groups(statement: Statement, labels: Sequence[str], each: Sequence[str]) -> None:
    if not statement.rows:
        raise InputError("group belongs to a fit, and there are no data")
    if len(labels) != statement.rows:
        raise InputError(f"group has {len(labels)} labels for {statement.rows} rows")
    if not each:
        raise InputError('say which parameters have a value for each group, as in each = ["a"] (--each a)')
    if GROUP in (*statement.columns, *statement.bounds):
        raise InputError(f"the name {GROUP!r} is reserved in a fit with groups. Rename it")
    for name in each:
        if name not in statement.bounds:
            raise InputError(f"each names {name!r}, which is no parameter. {suggestion(name, statement.bounds)}")


def _bounds(statement: Statement, groups: Sequence[str], each: Sequence[str], given: Bounds) -> Bounds:
    own = {_split(key, each): ends for key, ends in given.items()}
    for name, label in own:
        if label is not None and label not in groups:
            advice = suggestion(label, groups)
            raise InputError(f"there are bounds for {own_name(name, label)!r}, but no such group. {advice}")
    count = len(statement.bounds) + len(set(each)) * (len(groups) - 1)
    if count > MOST_PARAMETERS:
        raise InputError(
            f"{len(groups):,} groups make {count:,} parameters, and the limit is {MOST_PARAMETERS}. "
            "Check that group names a column of labels"
        )
    bounds: dict[str, tuple[Fraction, Fraction]] = {}
    for name, ends in statement.bounds.items():
        if name in each:
            bounds |= {own_name(name, label): own.get((name, label), given.get(name, ends)) for label in groups}
        else:
            bounds[name] = ends
    if len(bounds) < count or set(bounds) & {*statement.columns, *statement.definitions}:
        raise InputError("a group's own parameter, such as a[north], has the name of something else. Rename that")
    if all(lo == hi for lo, hi in bounds.values()):
        raise InputError("every parameter has equal bounds, so there is nothing to search for")
    return bounds


def _choice(values: Sequence[Expression], first: int = 0) -> Expression:
    """The value whose number is in the column GROUP, by bisection."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    is_before = call("less", symbol(GROUP), number(first + half))
    return call("where", is_before, _choice(values[:half], first), _choice(values[half:], first + half))


def _renamed(part: Expression, names: Mapping[str, str]) -> Expression | None:
    is_own = part.operation == "symbol" and names.get(part.value, part.value) != part.value
    return symbol(names[part.value]) if is_own else None


class _GroupedOriginal(Original):
    """A Python function of `a`, as one of `a[north]` and `a[south]`: it is called for one group at a time."""

    def __init__(self, plain: Original, names: Sequence[Mapping[str, str]], bounds: Bounds) -> None:
        vars(self).update(vars(plain))
        self._plain, self._names = plain, names
        ends = {own[name]: x for name, x in plain.setting.bounds.items() for own in names}
        self.setting = replace(plain.setting, bounds={name: ends[name] for name in bounds})

    def take(self, new: Mapping[Expression, Expression]) -> None:
        self.expressions = [new[x] for x in self.expressions]
        self.setting = replace(self.setting, meanings={name: new[x] for name, x in self.setting.meanings.items()})

    def disagreement(self, points: FloatArray, *, are_answers: bool = False) -> str | None:
        values = dict(zip(self.setting.bounds, points.T, strict=True))
        in_groups = np.vstack([np.column_stack([values[x] for x in own.values()]) for own in self._names])
        return self._plain.disagreement(in_groups, are_answers=are_answers)

    def disagreement_within(self, bounds: Mapping[str, tuple[float, float]]) -> str | None:
        ends = {name: np.array([bounds[own[name]] for own in self._names]) for name in self._plain.setting.bounds}
        return self._plain.disagreement_within({name: (x.min(), x.max()) for name, x in ends.items()})

    def outputs(self, way: Way, arguments: Mapping[str, Any], rows: int, chosen: IntArray | None = None) -> Outputs:
        plain = self._plain
        own = [x for x in self.setting.meanings if np.ndim(arguments[x]) and not plain.has_rows(x)]
        if not own or way.is_by_row:
            return plain.outputs(way, arguments, rows, chosen)
        values, of_row = np.unique(np.column_stack([arguments[x] for x in own]), axis=0, return_inverse=True)
        found = [plain.outputs(way, {**arguments, **dict(zip(own, x, strict=True))}, rows) for x in values]
        table = np.array([[np.broadcast_to(part, rows) for part in each.parts] for each in found])
        return found[0]._replace(parts=list(table[of_row.ravel(), :, np.arange(rows)].T))
