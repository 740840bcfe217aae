"""What a search for roots or for stationary points returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

from intervalest.arithmetic.interval import Interval
from intervalest.estimation.digits.refinement import Refinement
from intervalest.estimation.results import Box, Result
from intervalest.report import point_summaries
from intervalest.report.summaries import Summary

Kind = Literal["minimum", "maximum", "saddle", "kink", "unknown"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Root:
    """One root if `unique`. Otherwise a box that could not be ruled out, and may hold any number, or none."""

    box: Box
    unique: bool
    on_boundary: bool  # the box reaches a bound, so its root may lie a rounding error beyond
    refined: Refinement | None = None  # what `digits` adds


@dataclass(frozen=True, kw_only=True, eq=False)
class StationaryPoint:
    """As a `Root`, of the gradient. With errors in variables, it has true values as a `Minimizer` has."""

    box: Box
    unique: bool
    on_boundary: bool
    objective: Interval
    kind: Kind
    reconciled: Box = field(default_factory=dict)
    residuals: Box = field(default_factory=dict)
    refined: Refinement | None = None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Roots(Result):
    """Every root within the bounds lies in one of the `roots`."""

    roots: list[Root]

    def _findings(self) -> dict[str, Any]:
        return {"roots": self.roots}

    def _summary(self) -> Summary:
        return point_summaries.of_roots(self)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StationaryPoints(Result):
    """Every stationary point within the bounds, whose objective is at most `below`, lies in one of the `points`."""

    points: list[StationaryPoint]  # from the lowest objective to the highest
    below: float | None = None

    def _findings(self) -> dict[str, Any]:
        return {"points": self.points, "below": self.below}

    def _summary(self) -> Summary:
        return point_summaries.of_stationary_points(self)
