"""What a minimization or a fit finds."""

from dataclasses import dataclass, field

from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import FloatArray
from intervalest.solve.records import Box, ResultRecord
from intervalest.solve.refinements import Refinement


@dataclass(frozen=True, kw_only=True, eq=False)
class Minimizer:
    """One cluster of global minimizers."""

    box: Box
    unique: bool  # it holds exactly one local minimizer
    on_boundary: bool  # it reaches a bound, or the reach of a true value
    # With errors in variables, arrays of intervals: the true values, and their distances from the measured in sigmas.
    reconciled: Box = field(default_factory=dict)
    residuals: Box = field(default_factory=dict)
    refined: Refinement | None = None  # what `digits` adds
    image_of: int | None = None  # the index of a minimizer that is the same fit, but for an exchange, signs or periods


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MinimumRecord(ResultRecord):
    objective: Interval
    estimate: dict[str, float]  # the best point; empty if none is known
    minimizers: list[Minimizer]
    proved_bounds: Box = field(default_factory=dict)  # the box that a proof covers; empty if there is none

    @property
    def _best_minimizer(self) -> Minimizer:
        """The one that the estimate belongs to."""
        holders = (each for each in self.minimizers if all(x in each.box[name] for name, x in self.estimate.items()))
        return next(holders, self.minimizers[0])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FitRecord(MinimumRecord):
    standard_errors: dict[str, float] = field(default_factory=dict)
    covariance: FloatArray | None = None  # in the order of the parameters
    covariance_scaled: bool = False  # by the residuals' variance, which is done when no sigma is given
    # What `intervalest fit --profile` adds: the outer intervals of `profile`, and their level.
    profile_intervals: Box = field(default_factory=dict)
    profile_level: float | None = None
    _fitted: dict[str, FloatArray] = field(default_factory=dict)  # kept only if a saved model could not give them again
