"""A problem as it was understood, for a reader who does not have its files."""

from collections.abc import Iterator
from decimal import Decimal

from intervalest.arithmetic.exact import Column, Exact
from intervalest.display.minimum_summaries import loss_name
from intervalest.display.summaries import Grid, Summary
from intervalest.expression.syntax import Expression
from intervalest.expression.writing import name_text, number_text, text_of
from intervalest.problem.statement import ROBUST, Statement
from intervalest.wording import counted

_MOST_ROWS = 200


def of_problem(statement: Statement) -> Summary:
    bounds = [[name, number_text(lo), number_text(hi)] for name, (lo, hi) in statement.bounds.items()]
    box = Grid("The search box:", ["parameter", "lower bound", "upper bound"], bounds)
    if not statement.rows:
        return [*_formulas(statement), box]
    aim = f"The objective is the {loss_name(statement)}"
    aim += f", with a scale of {number_text(statement.scale)}." if statement.objective in ROBUST else "."
    if statement.has_errors_in_variables:
        aim += f" The true values of {', '.join(statement.reconciled_inputs) or 'the inputs'} are sought"
        aim += f" within {number_text(statement.reach)} sigmas of the measured."
    return [aim, *_formulas(statement), box, *_data(statement)]


def _formulas(statement: Statement) -> Iterator[str]:
    names: dict[Expression, str] = {}
    definitions = []
    for name, meaning in statement.definitions.items():
        definitions.append(f"{name_text(name)} = {text_of(meaning, names)}")
        names.setdefault(meaning, name)

    def written(expression: Expression) -> str:
        return "a Python function that cannot be traced" if statement.is_opaque else text_of(expression, names)

    def relation(difference: Expression, sign: str) -> str:
        if difference.operation != "subtract" or difference in names:
            return f"{text_of(difference, names)} {sign} 0"
        return f" {sign} ".join(text_of(side, names) for side in difference.operands)

    groups = {
        "The model:": [f"{name_text(name)} = {written(value)}" for name, value in statement.model.items()],
        "The function:": [written(statement.function)] if statement.function else [],
        "The equations:": [relation(each, "=") for each in statement.equations],
        "Subject to:": [relation(x, "<=") for x in statement.inequalities]
        + [relation(x, "=") for x in statement.equalities],
        "Where:": definitions,
    }
    return ("\n  ".join([caption, *lines]) for caption, lines in groups.items() if lines)


def _data(statement: Statement) -> Iterator[str | Grid]:
    sigmas = {f"sigma of {name}": sigma for name, sigma in statement.sigma.items()}
    if fixed := [f"{name} is {number_text(x)}" for name, x in sigmas.items() if not isinstance(x, Column)]:
        yield f"The {', the '.join(fixed)}."
    columns = [*statement.columns.items(), *((name, x) for name, x in sigmas.items() if isinstance(x, Column))]
    shown = min(statement.rows, _MOST_ROWS)
    rows = [[str(row + 1), *(_cell(column.exact[row]) for _, column in columns)] for row in range(shown)]
    part = f", of which these are the first {shown}" * (shown < statement.rows)
    yield Grid(f"The data have {counted(statement.rows, 'row')}{part}:", ["row", *(name for name, _ in columns)], rows)


def _cell(value: Exact) -> str:
    return f"{value:g}" if isinstance(value, Decimal) else number_text(value)
