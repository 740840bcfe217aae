"""A problem once it has been checked: exact numbers, and expressions in the parameters and the columns alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from intervalest.arithmetic.exact import Column
from intervalest.expression.syntax import Expression, in_order
from intervalest.search.swarm.evaluation import CALLEE

OBJECTIVES = {
    "ls": "least squares",
    "lav": "least absolute values",
    "minimax": "minimax",
    "eiv": "errors in variables",
    "eiv-lav": "errors in variables, least absolute values",
}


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
    function: Expression | None = None
    inequalities: Sequence[Expression] = ()  # each is at most zero
    equalities: Sequence[Expression] = ()
    definitions: Mapping[str, Expression] = field(default_factory=dict)  # the user's names for parts, for display

    @property
    def parts(self) -> list[Expression]:
        """Every expression, and every part of one."""
        function = [self.function] if self.function else []
        return in_order([*self.model.values(), *self.equations, *function, *self.inequalities, *self.equalities])

    @property
    def is_opaque(self) -> bool:
        """Whether it calls a Python function that cannot be traced."""
        return any(part.operation == CALLEE for part in self.parts)

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values()))) if self.columns else 0

    @property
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
