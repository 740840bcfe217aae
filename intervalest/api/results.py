"""The public results: records, with methods to show them, save them and go on from them."""

import os
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Unpack

from intervalest.api.limits import Limits, limited_run
from intervalest.arithmetic.exact import enclosing
from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import FloatArray
from intervalest.display import pages, terminal
from intervalest.display.fit_tables import write_table
from intervalest.display.json_documents import document_of
from intervalest.display.kinds import summary_of
from intervalest.display.reconciled import write_reconciled
from intervalest.errors import InputError, located
from intervalest.problem.statement import Statement
from intervalest.solve.minimum.derived import Derived, derived_at
from intervalest.solve.minimum.records import FitRecord, MinimumRecord
from intervalest.solve.minimum.statistics import correlation_of, statistics_of
from intervalest.solve.points.records import RootsRecord, StationaryPointsRecord
from intervalest.solve.predictions import for_other_rows, inputs_of, predicted
from intervalest.solve.profiles import region_with_derived
from intervalest.solve.records import ResultRecord
from intervalest.solve.regions.bands import band_over
from intervalest.solve.regions.records import RegionRecord
from intervalest.solve.regions.request import checked_request
from intervalest.solve.swarm.records import SampledRegionRecord, SwarmFitRecord, SwarmMinimumRecord
from intervalest.solve.swarm.sampled_regions import sampled_region
from intervalest.storage.saved_results import read_result, save_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _pictures() -> ModuleType:
    from intervalest.display.pictures import catalogue  # which loads matplotlib

    return catalogue


class Result(ResultRecord):
    """Every interval in a result holds the true value, whatever its status."""

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return document_of(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file that `intervalest.load_result` reads whole, with the problem and its data."""
        save_result(self, document_of(self), Path(path))

    def plot(self, picture: str | None = None, *, parameters: Any = None, ax: "Axes | None" = None) -> "Figure":
        """Draw a picture on a new figure of pyplot, and return the figure.

        Args:
            picture: "fit", "residuals", "map", "region", "band", or the "states" of differential equations. The default
                is the first that this result has.
            parameters: Those that a map or a region shows: their names, or a mapping from each to its (low, high).
            ax: Draw the picture's main panel on these axes instead.
        """
        figure: Figure = _pictures().plot(self, picture, parameters, ax)
        return figure

    def write_plot(self, path: str | os.PathLike[str], picture: str | None = None, *, parameters: Any = None) -> None:
        """Write what `plot` draws to a file, such as a .png, .pdf or .svg."""
        _pictures().write_plot(self, path, picture, parameters)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page with the result, its pictures, the problem and the data."""
        _pictures().write_report(self, path)

    def __repr__(self) -> str:
        return terminal.render(summary_of(self))

    def _repr_html_(self) -> str:
        return pages.fragment(summary_of(self))


class Minimum(Result, MinimumRecord):
    """The global minimum lies in `objective`, and every global minimizer in one of the `minimizers`."""


class Roots(Result, RootsRecord):
    """Every root within the bounds lies in one of the `roots`."""


class StationaryPoints(Result, StationaryPointsRecord):
    """Every stationary point within the bounds, whose objective is at most `below`, lies in one of the `points`."""


class Region(Result, RegionRecord):
    """A set of parameters within the search box. Only the kind "wald" is approximate."""

    def contains(self, point: Any) -> bool | None:
        """True if the point is proved to belong, False if it is proved not to, and None if it is undecided."""
        if self.paving is None:
            raise InputError(f"a {self.kind} region has no paving to test a point against. Ask for the kind likelihood")
        fixed = {name: enclosing(lo) for name, (lo, hi) in self._statement.bounds.items() if lo == hi}
        given = point if isinstance(point, Mapping) else {}
        if any(not lo <= float(given[name]) <= hi for name, (lo, hi) in fixed.items() if name in given):
            return False
        return self.paving.contains(point)

    def band(self, data: Any = None) -> dict[str, Interval]:
        """For each response, intervals that hold the model's value for all parameters in the region.

        There is one for each row of `data`, whose inputs may be intervals too, or else for each row of the fit.
        The states of differential equations follow the responses.
        """
        if self.paving is None:
            raise InputError(f"a {self.kind} region has no paving to take a band over. Ask for the kind likelihood")
        if data is not None and self._statement.computed_from is not None:
            raise InputError("the model computes from its data as a whole, so its band is only at the fit's rows")
        return band_over(self._statement.with_named_states(), self.paving, *inputs_of(self._statement, data))


class Fit(Minimum, FitRecord):
    """A minimum with data. The standard errors and the covariance come from linearizing the model: approximate."""

    @property
    def rows(self) -> int:
        """How many were used."""
        return self._statement.rows

    @property
    def fitted(self) -> dict[str, FloatArray]:
        """Each response at the estimate, on the rows that were used. With errors in variables, its reconciled value."""
        return statistics_of(self).fitted

    @property
    def residuals(self) -> dict[str, FloatArray]:
        """For each response, the measured minus the fitted values, not divided by any sigma."""
        return statistics_of(self).residuals

    @property
    def r_squared(self) -> float | None:
        """The share of the responses' variance that the fit explains, without weights."""
        return statistics_of(self).r_squared

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, n·log(χ²/n) + 2k as in lmfit. For counts, -2·log(likelihood) + 2k."""
        return statistics_of(self).aic

    @property
    def bic(self) -> float | None:
        """The Bayesian criterion, which has k·log(n) in place of the 2k of `aic`."""
        return statistics_of(self).bic

    @property
    def correlation(self) -> FloatArray | None:
        """The covariance divided by the standard errors."""
        return correlation_of(self)

    @property
    def derived(self) -> dict[str, Derived]:
        """The `estimate`, `enclosure` and `standard_error` of each derived quantity."""
        return derived_at(self)

    def predict(self, data: Any = None) -> dict[str, FloatArray]:
        """Each response at the estimate, as floats: for the inputs in `data`, or else for the rows of the fit.

        If the model has one input, `data` may be a plain array of it. The states of differential equations follow
        the responses, measured or not.
        """
        if not self.estimate:
            raise InputError("the fit has no estimate to predict with")
        statement = self._statement if data is None else for_other_rows(self._statement)
        return predicted(statement.with_named_states(), self.estimate, *inputs_of(statement, data))

    def region(self, kind: str = "likelihood", **options: Any) -> Region:
        """As `Problem.region`, without proving the fit again."""
        if self._statement.is_opaque:
            raise InputError("no region can be proved for a model that cannot be traced. Use sampled_region()")
        return region_for(self._statement, self, kind, **options)

    def profile(self, level: Any = 0.95, **options: Any) -> Region:
        """The proved profile-likelihood interval of each parameter and derived quantity is `hull[name].outer`."""
        return self.region("profile", level=level, **options)

    def write_table(self, path: str | os.PathLike[str]) -> None:
        """Write the data, the fitted values and the residuals to a .csv file, or with the parameters to an .xlsx."""
        write_table(self, Path(path))

    def write_reconciled(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file of each measured value, its reconciled enclosure and its residual, for each minimizer."""
        write_reconciled(self, Path(path))


class SampledRegion(Result, SampledRegionRecord):
    """The points that a swarm evaluated within the likelihood region. The region itself reaches farther."""


class SwarmMinimum(Minimum, SwarmMinimumRecord):
    """`objective.hi` is the least value found. The `minimizers` are the distinct points that have it: no enclosures."""


class SwarmFit(SwarmMinimum, Fit, SwarmFitRecord):
    """A swarm's minimum with data."""

    def sampled_region(self, level: Any = 0.95) -> SampledRegion:
        """Those of the `samples` that pass the test of the likelihood region. Nothing more is evaluated."""
        return SampledRegion(**vars(sampled_region(self, level)))


_PUBLIC = Minimum, Roots, StationaryPoints, Region, Fit, SampledRegion, SwarmMinimum, SwarmFit
_FOR_RECORD = {kind.__bases__[-1]: kind for kind in _PUBLIC}


def published(record: ResultRecord) -> Any:
    return _FOR_RECORD[type(record)](**vars(record))


def load_result(path: str | os.PathLike[str]) -> Any:
    """The result that `save` or `--output` wrote, with its problem and its data. Loading runs no code from the file."""
    return published(read_result(Path(path)))


def region_for(
    statement: Statement,
    fit: Fit | None,
    kind: str,
    *,
    level: Any = 0.95,
    precision: float | None = None,
    errors: str | None = None,
    size: Any = None,
    outliers: int = 0,
    **limits: Unpack[Limits],
) -> Region:
    with located(statement.source):
        request = checked_request(statement, kind, level, precision, errors, size, outliers)
    with limited_run(**limits) as run, located(statement.source):
        return Region(**vars(region_with_derived(statement, fit, request, run)))
