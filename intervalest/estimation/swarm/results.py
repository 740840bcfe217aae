"""What a swarm returns. None of it is proved."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.estimation.regions.request import checked_request
from intervalest.estimation.results import Fit, Minimum, Result
from intervalest.report import approximations, summaries

if TYPE_CHECKING:
    from intervalest.estimation.regions.region import Region


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SampledRegion(Result):
    """The points that a swarm evaluated within the likelihood region. The region itself reaches farther."""

    level: float
    threshold: float  # on the objective, from the least value found
    samples: dict[str, FloatArray]
    sampled_objective: FloatArray

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each parameter's least and greatest value among the points."""
        return {name: (float(x.min()), float(x.max())) for name, x in self.samples.items()}

    def _findings(self) -> dict[str, Any]:
        count = len(self.sampled_objective)
        return {"level": self.level, "threshold": self.threshold, "count": count, "ranges": self.ranges}

    def _summary(self) -> summaries.Summary:
        return approximations.of_sampled_region(self)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SwarmMinimum(Minimum):
    """`objective.hi` is the least value found. The `minimizers` are the distinct points that have it: no enclosures."""

    samples: dict[str, FloatArray]  # each parameter's values at the feasible points that were evaluated
    sampled_objective: FloatArray

    def _summary(self) -> summaries.Summary:
        return approximations.of_swarm(self, super()._summary(), self._usual_region())

    def _usual_region(self) -> SampledRegion | None:
        return None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SwarmFit(SwarmMinimum, Fit):
    """A swarm's minimum with data."""

    def sampled_region(self, level: Any = 0.95) -> SampledRegion:
        """Those of the `samples` that pass the test of the likelihood region. Nothing more is evaluated."""
        from intervalest.estimation.regions.thresholds import dimension, likelihood_threshold

        statement = self._statement
        level = checked_request(statement, "likelihood", level, None, None, None, 0).level
        if not math.isfinite(self.objective.hi):
            raise InputError("the swarm found no feasible point, so it has sampled no region")
        threshold = likelihood_threshold(statement, Interval(self.objective.hi), level, dimension(statement)).hi
        inside = self.sampled_objective <= threshold
        return SampledRegion(
            status="approximate",
            level=float(level),
            threshold=threshold,
            samples={name: x[inside] for name, x in self.samples.items()},
            sampled_objective=self.sampled_objective[inside],
            boxes=self.boxes,
            seconds=self.seconds,
            _statement=statement,
        )

    def region(self, kind: str = "likelihood", **options: Any) -> "Region":
        """As `Problem.region`, which proves the fit first."""
        if self._statement.is_opaque:
            raise InputError("no region can be proved for a model that cannot be traced. Use sampled_region()")
        return super().region(kind, **options)

    def _usual_region(self) -> SampledRegion | None:
        with suppress(InputError):  # not every fit has a likelihood region
            return self.sampled_region()
        return None

    def _findings(self) -> dict[str, Any]:
        region = self._usual_region()
        return super()._findings() | ({"sampled_region": region._findings()} if region else {})
