"""A problem as it was understood, for a reader who does not have its files."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from intervalest.arithmetic.exact import Column, Exact
from intervalest.compiler.memory import FloatArray
from intervalest.display.minimum_summaries import loss_name
from intervalest.display.summaries import Grid, Summary
from intervalest.expression.syntax import Expression
from intervalest.expression.writing import name_text, number_text, text_of
from intervalest.odes.expressions import Solution, solutions_in
from intervalest.problem.groups import GROUP
from intervalest.problem.statement import ROBUST, Statement
from intervalest.wording import counted, in_words

_MOST_ROWS = 200


def of_problem(statement: Statement, fitted: Mapping[str, FloatArray]) -> Summary:
    texts = ["\n  ".join([f"{caption}:", *lines]) for caption, lines in formulas(statement).items()]
    bounds = [[name, number_text(lo), number_text(hi)] for name, (lo, hi) in statement.bounds.items()]
    box = Grid("The search box:", ["parameter", "lower bound", "upper bound"], bounds)
    if not statement.rows:
        return [*texts, box]
    aim = f"The objective is the {loss_name(statement)}"
    aim += f", with a scale of {number_text(statement.scale)}." if statement.objective in ROBUST else "."
    if statement.has_errors_in_variables:
        aim += f" The true values of {', '.join(statement.reconciled_inputs) or 'the inputs'} are sought"
        aim += f" within {number_text(statement.reach)} sigmas of the measured."
    if groups := statement.groups:
        aim += f" Each {groups.column} has its own {in_words(groups.each, 200)}."
    return [aim, *texts, box, *_data(statement, fitted)]


def formulas(statement: Statement) -> dict[str, list[str]]:
    names: dict[Expression, str] = {}
    definitions = []
    for name, meaning in statement.definitions.items():
        if not (statement.groups and name in statement.groups.each):
            definitions.append(f"{name_text(name)} = {text_of(meaning, names)}")
        names.setdefault(meaning, name)

    def written(expression: Expression) -> str:
        return "a Python function that cannot be traced" if statement.is_opaque else text_of(expression, names)

    def relation(difference: Expression, sign: str) -> str:
        if difference.operation != "subtract" or difference in names:
            return f"{text_of(difference, names)} {sign} 0"
        return f" {sign} ".join(text_of(side, names) for side in difference.operands)

    def left(name: str) -> str:
        return name if name in statement.transformed else name_text(name)

    kinds = {
        "The model" + ", of the columns on the left" * statement.has_named_states: [
            f"{left(name)} = {written(value)}" for name, value in statement.model.items()
        ],
        "The differential equations": [x for each in solutions_in(statement.parts) for x in _equations(each, names)],
        "The function": [written(statement.function)] if statement.function else [],
        "The equations": [relation(each, "=") for each in statement.equations],
        "Subject to": [relation(x, "<=") for x in statement.inequalities]
        + [relation(x, "=") for x in statement.equalities],
        "Derived": [f"{name_text(name)} = {text_of(value, names)}" for name, value in statement.derived.items()],
        "Where": definitions,
    }
    return {caption: lines for caption, lines in kinds.items() if lines}


def _equations(solution: Solution, names: Mapping[Expression, str]) -> Iterator[str]:
    states, start = solution.states, text_of(solution.start, names)
    time = text_of(solution.time, names)
    for state, rate, initial in zip(states, solution.rates(states, solution.time), solution.initial, strict=True):
        name = text_of(state, {})
        yield f"d{name}/d{time} = {text_of(rate, names)}, with {name} = {text_of(initial, names)} at {time} = {start}"


def given_columns(statement: Statement) -> list[tuple[str, Sequence[Any]]]:
    """Where each row came from, and its group, its numbers and their sigmas."""
    origins = statement.row_numbers.tolist()
    columns: list[tuple[str, Sequence[Any]]] = [("line" if statement.data_source else "row", origins)]
    if (groups := statement.groups) and groups.column not in statement.columns:
        columns.append((groups.column, [groups.labels[int(k)] for k in statement.columns[GROUP].exact]))
    columns += [(name, column.exact) for name, column in statement.columns.items() if name != GROUP or not groups]
    return columns + [(f"sigma of {name}", x.exact) for name, x in statement.sigma.items() if isinstance(x, Column)]


def _data(statement: Statement, fitted: Mapping[str, FloatArray]) -> Iterator[str | Grid]:
    sigmas = statement.sigma.items()
    if fixed := [f"sigma of {name} is {number_text(x)}" for name, x in sigmas if not isinstance(x, Column)]:
        yield f"The {', the '.join(fixed)}."
    shown = min(statement.rows, _MOST_ROWS)
    columns = [(name, [_cell(cells[row]) for row in range(shown)]) for name, cells in given_columns(statement)]
    for name, values in fitted.items():
        residuals = [float(statement.columns[name].exact[row]) - values[row] for row in range(shown)]
        columns.append((f"{name} fitted", [f"{x:.6g}" for x in values[:shown]]))
        columns.append((f"{name} residual", [f"{x:.4g}" for x in residuals]))
    source = f" from {statement.data_source}" * bool(statement.data_source)
    part = f", of which these are the first {shown}" * (shown < statement.rows)
    header, cells = zip(*columns, strict=True)
    yield Grid(f"The data{source} have {counted(statement.rows, 'row')}{part}:", header, [*zip(*cells, strict=True)])


def _cell(value: Exact | str) -> str:
    return value if isinstance(value, str) else f"{value:g}" if isinstance(value, Decimal) else number_text(value)
