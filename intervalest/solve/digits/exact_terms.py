"""A statement's terms in Arb, from its exact decimals and its expressions as they were written."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flint import arb

from intervalest.arithmetic.exact import Column
from intervalest.expression.oracle import Jet, jets
from intervalest.expression.syntax import Expression, call, number, substitute, symbol
from intervalest.problem.statement import Statement
from intervalest.search.smooth_losses import SMOOTH_LOSSES, formula_of

# What a term's multiplier may be. Where it lies strictly inside, the term is zero. A square has no multiplier.
Range = tuple[float, float] | None
SQUARE, PLAIN, ABSOLUTE, AT_MOST, EQUAL = None, (1.0, 1.0), (-1.0, 1.0), (0.0, math.inf), (-math.inf, math.inf)

# No name of a user's has this character.
LEVEL = "\0level"


@dataclass(frozen=True, eq=False)
class Term:
    expression: Expression
    allowed: Range
    face: tuple[str, Any] | None = None  # the unknown and its bound, if that is all that the term says


@dataclass(eq=False)
class Block:
    """A row, or what belongs to no row."""

    terms: list[Term]
    given: Mapping[str, Any]
    own: Sequence[str] = ()  # unknowns: the true inputs' distances from the measured, in sigmas
    first: int = 0  # their place in a box
    # For each term that may be zero, an estimate of its multiplier; and those among them that are proved to be zero.
    multipliers: dict[Term, Any] = field(default_factory=dict)
    binding: set[Term] = field(default_factory=set)


class ExactTerms:
    """The unknowns are the free parameters, for minimax the level that bounds all residuals, and each row's own."""

    def __init__(self, statement: Statement, *, bounded: bool) -> None:
        """If `bounded`, the bounds are constraints, and the point is a minimizer."""
        statement = statement.whitened()
        self.statement, self._bounded = statement, bounded
        self.has_level = statement.objective == "minimax"
        self.shared = [*statement.free, *[LEVEL] * self.has_level]
        self.own = [_hidden("distance", name) for name in statement.reconciled_inputs]
        self._true = {
            name: call("add", symbol(name), call("multiply", self._unit(name), symbol(distance)))
            for name, distance in zip(statement.reconciled_inputs, self.own, strict=True)
        }
        models = {name: substitute(model, self._true) for name, model in statement.model.items()}
        misses = {name: call("subtract", model, self._measured(name)) for name, model in models.items()}
        exact = [name for name in models if statement.has_errors_in_variables and name not in statement.sigma]
        self.values = self._true | {name: model for name, model in models.items() if name not in exact}
        self.residuals = [symbol(name) for name in self.own]
        self.residuals += [call("divide", misses[name], self._unit(name)) for name in models if name not in exact]
        self._smooth = next((each for each in SMOOTH_LOSSES if each.name == statement.objective), None)
        self._costs = self._smooth_costs()
        equations = [*(misses[name] for name in exact), *(substitute(x, self._true) for x in statement.equations)]
        self._equations = [Term(equation, EQUAL) for equation in equations]
        fixed = {name: lo for name, (lo, hi) in statement.bounds.items() if lo == hi}
        row_terms, p, q = list(self._row_terms()), len(self.shared), len(self.own)
        self.rows = [Block(row_terms, fixed | self._data(k), self.own, p + k * q) for k in range(statement.rows)]
        self.blocks = [*self.rows, Block(list(self._shared_terms()), fixed)]

    def _measured(self, name: str) -> Expression:
        """The column of a transformed response is only rounded."""
        return self.statement.transformed.get(name) or symbol(name)

    def _unit(self, name: str) -> Expression:
        sigma = symbol(_hidden("sigma", name))
        return call("multiply", sigma, call("abs", self._measured(name))) if self.statement.relative else sigma

    def _smooth_costs(self) -> list[Expression]:
        """By the loss's definition. An elementary loss has none."""
        if (loss := self._smooth) is None:
            return []
        of_counts = [{"t": model, "s": self._measured(name)} for name, model in self.values.items()]
        of_residuals = [{"t": residual, "s": number(self.statement.scale)} for residual in self.residuals]
        return [substitute(formula_of(loss.definition), x) for x in (of_counts if loss.of_counts else of_residuals)]

    def _data(self, row: int) -> dict[str, Any]:
        data = {}
        for name, column in self.statement.columns.items():
            sigma = self.statement.sigma.get(name, 1)
            data[name] = column.exact[row]
            data[_hidden("sigma", name)] = sigma.exact[row] if isinstance(sigma, Column) else sigma
        return data

    def _row_terms(self) -> Iterator[Term]:
        yield from (Term(cost, PLAIN) for cost in self._costs)
        if self._smooth and self._smooth.of_counts:
            yield from (Term(call("negate", model), AT_MOST) for model in self.values.values() if self._bounded)
        for residual in () if self._costs else self.residuals:
            if self.has_level:
                for side in residual, call("negate", residual):
                    yield Term(call("subtract", side, symbol(LEVEL)), AT_MOST)
            else:
                yield Term(residual, ABSOLUTE if self.statement.objective.endswith("lav") else SQUARE)
        yield from self._equations
        for name in self.own:
            yield from self._faces(name, -self.statement.reach, self.statement.reach)

    def _shared_terms(self) -> Iterator[Term]:
        statement = self.statement
        if cost := symbol(LEVEL) if self.has_level else statement.function:
            yield Term(cost, PLAIN)
        yield from () if statement.rows else self._equations
        yield from (Term(expression, EQUAL) for expression in statement.equalities)
        yield from (Term(expression, AT_MOST) for expression in statement.inequalities if self._bounded)
        for name in statement.free:
            yield from self._faces(name, *statement.bounds[name])

    def _faces(self, name: str, lo: Any, hi: Any) -> Iterator[Term]:
        if self._bounded:
            yield Term(call("subtract", Expression("number", value=lo), symbol(name)), AT_MOST, (name, lo))
            yield Term(call("subtract", symbol(name), Expression("number", value=hi)), AT_MOST, (name, hi))

    def part(self, block: Block, box: Sequence[Any]) -> list[Any]:
        """What a block sees of a box: the shared unknowns, then its own."""
        return [*box[: len(self.shared)], *box[block.first : block.first + len(block.own)]]

    def jets(self, block: Block, part: Sequence[Any]) -> list[Jet]:
        expressions = [term.expression for term in block.terms]
        return jets(expressions, self._scope(block, part), [*self.shared, *block.own])

    def enclose(self, expressions: Iterable[Expression], block: Block, box: Sequence[Any]) -> list[Any]:
        return [jet.value for jet in jets(expressions, self._scope(block, self.part(block, box)))]

    def objective(self, box: Sequence[arb]) -> arb:
        if self.statement.function:
            return self.enclose([self.statement.function], self.blocks[-1], box)[0]
        if self._costs:
            return sum(cost for row in self.rows for cost in self.enclose(self._costs, row, box))
        sizes = [abs(r) for row in self.rows for r in self.enclose(self.residuals, row, box)]
        if self.has_level:
            return functools.reduce(arb.max, sizes)
        return sum(r if self.statement.objective.endswith("lav") else r * r for r in sizes)

    def _scope(self, block: Block, part: Sequence[Any]) -> dict[str, Any]:
        return {**block.given, **dict(zip([*self.shared, *block.own], part, strict=True))}


def _hidden(role: str, name: str) -> str:
    return f"\0{role} {name}"
