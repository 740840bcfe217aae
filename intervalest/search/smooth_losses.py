"""The losses for outliers and for counts. Each is described once, here, by formulas that all their users interpret."""

import functools
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.expression.parser import parse
from intervalest.expression.syntax import Expression, evaluate


@dataclass(frozen=True)
class SmoothLoss:
    """The sum of a cost over the rows, as formulas in a term t and its scale s.

    The term is a residual, and its cost is even. For counts it is the model's value, the scale is the count, and no
    t < 0 is a candidate. The cost is zero at t = 0, or for counts at t = s, and rises from there in both directions.
    Its slope is Lipschitz wherever it is finite.
    """

    name: str
    definition: str
    slope: str
    touching: str  # the t where the convex part has the slope λ, or ±inf. It only proposes
    highest: str  # at least every t that costs at most c
    lowest: str | None = None  # and at most every such t, if that is not -highest
    stable: str | None = None  # the cost in a form that does not cancel
    of_counts: bool = False
    is_convex: bool = True  # or else convex for |t| ≤ s, and concave beyond on either side

    @property
    def cost(self) -> str:
        return self.stable or self.definition

    def costs(self, t: FloatArray, s: FloatArray | float) -> FloatArray:
        """In floats."""
        with np.errstate(all="ignore"):
            costs = interpreted(self.cost, _IN_NUMPY, t=t, s=s)
        return np.where(t < 0, np.inf, costs) if self.of_counts else np.asarray(costs)

    def signed_roots(self, t: FloatArray, s: FloatArray | float) -> FloatArray:
        """In floats: residuals whose squares are the costs."""
        return np.asarray(np.copysign(np.sqrt(np.abs(self.costs(t, s))), t - s * self.of_counts))

    def slopes(self, t: FloatArray, s: FloatArray | float) -> FloatArray:
        """In floats."""
        with np.errstate(all="ignore"):
            return np.asarray(interpreted(self.slope, _IN_NUMPY, t=t, s=s))


SMOOTH_LOSSES = [
    SmoothLoss(
        "huber",
        definition="where(t^2 <= s^2, t^2, s*(2*abs(t) - s))",
        slope="2*max(-s, min(t, s))",
        touching="where(abs(λ) <= 2*s, λ/2, λ*inf)",
        highest="where(c <= s^2, sqrt(c), (c/s + s)/2)",
    ),
    SmoothLoss(
        "soft_l1",
        definition="2*s^2*(sqrt(1 + (t/s)^2) - 1)",
        stable="2*t^2/(1 + sqrt(1 + (t/s)^2))",
        slope="2*t/sqrt(1 + (t/s)^2)",
        touching="λ/sqrt(max(4 - (λ/s)^2, 0))",
        highest="sqrt(c + (c/(2*s))^2)",
    ),
    SmoothLoss(
        "cauchy",
        definition="s^2*log1p((t/s)^2)",
        slope="2*t/(1 + (t/s)^2)",
        touching="λ/(1 + sqrt(max(1 - (λ/s)^2, 0)))",
        highest="s*sqrt(expm1(c/s^2))",
        is_convex=False,
    ),
    SmoothLoss(
        "poisson",
        definition="2*where(s > 0, t - s + s*log(s/t), t)",
        stable="2*where(s > 0, t - s + where(t < s, s, -s)*log1p(abs(t - s)/min(t, s)), t)",
        slope="where(s > 0, 2*(1 - s/t), 2)",
        touching="where(λ < 2, 2*s/(2 - λ), inf)",
        highest="s + sqrt(s*c) + c/2",
        lowest="max(s - sqrt(s*c), s*exp(-1 - c/(2*s)))",
        of_counts=True,
    ),
]

Arithmetic = Mapping[str, Callable[..., Any]]  # for each operation, and for "number"

OPERATORS: Arithmetic = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negate": operator.neg,
    "abs": abs,
    "square": lambda x: x * x,
    "less": operator.lt,
    "less_equal": operator.le,
}
_IN_NUMPY: Arithmetic = {
    **OPERATORS,
    **{name: getattr(np, name) for name in ("sqrt", "exp", "expm1", "log", "log1p", "where")},
    **{"number": np.float64, "min": np.minimum, "max": np.maximum},
}

formula_of: Callable[[str], Expression] = functools.cache(parse)


def interpreted(text: str, arithmetic: Arithmetic, **symbols: Any) -> Any:
    """The formulas hold only numbers that are doubles, and no powers but squares."""

    def rule(part: Expression, operands: list[Any]) -> Any:
        if part.operation == "symbol":
            return symbols[part.value]
        if part.operation == "number":
            assert float(part.value) == part.value
            return arithmetic["number"](float(part.value))
        if part.operation == "power":
            assert part.operands[1].value == 2
            return arithmetic["square"](operands[0])
        return arithmetic[part.operation](*operands)

    return evaluate([formula_of(text)], rule)[0]
