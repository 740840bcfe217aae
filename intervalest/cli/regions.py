"""What the command line does for regions."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace

from intervalest.api.limits import Limits
from intervalest.api.problem import Problem
from intervalest.api.results import Fit, Region, Result
from intervalest.errors import InputError, located
from intervalest.problem.statement import Statement
from intervalest.solve.regions.request import checked_request

_OPTIONS = "kind", "level", "precision", "errors", "size", "outliers"


def region_from(statement: Statement, arguments: Namespace) -> Region:
    if arguments.paving and arguments.kind in ("profile", "wald"):
        raise InputError(f"--paving: a {arguments.kind} region has none")
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    return Problem(statement).region(**options, **_limits(arguments, spent=0))


def _limits(arguments: Namespace, spent: float) -> Limits:
    left = max(arguments.time_limit - spent, 0) if spent else arguments.time_limit
    return {"time_limit": left, "threads": arguments.threads, "client": arguments.scheduler}


def with_profile(statement: Statement, arguments: Namespace, solve: Callable[[], Result]) -> Result:
    """The fit, with its profile intervals if they are asked for. Those get the time that the fit has left."""
    level = getattr(arguments, "profile", None)
    if level is None:
        return solve()
    with located("--profile"):
        checked_request(statement, "profile", level)
    fit = solve()
    if not isinstance(fit, Fit) or not fit._is_proved:
        return replace(fit, warnings=[*fit.warnings, "Profile intervals need a proved fit, so there are none."])
    region = fit.profile(level, **_limits(arguments, fit.seconds))
    assert region.hull
    verb = "reaches" if region.status == "proved" else "may reach"
    warnings = [f"The profile interval of {name} {verb} a bound, and may go on beyond it." for name in region.open]
    warnings += [f"Profile: {text}" for text in region.warnings]
    return replace(
        fit,
        profile_intervals={name: extent.outer for name, extent in region.hull.items()},
        profile_level=region.level,
        status=fit.status if region.status == "proved" else region.status,
        interrupted=region.interrupted,
        warnings=[*fit.warnings, *warnings],
        advice=["The fit is proved, but its profile intervals may be too wide. Allow more time."] * bool(region.advice),
        boxes=fit.boxes + region.boxes,
        seconds=fit.seconds + region.seconds,
    )
