"""What to say about a region."""

from collections.abc import Iterator
from fractions import Fraction

from intervalest.arithmetic.exact import enclosing
from intervalest.arithmetic.interval import Interval
from intervalest.arithmetic.printing import bounds_text, directed
from intervalest.display.ranges import spanned, spanning
from intervalest.display.summaries import Grid, Summary, enclosure, framed, stop_reason
from intervalest.problem.statement import Statement
from intervalest.solve.regions.outlines import Diagonals
from intervalest.solve.regions.records import RegionRecord
from intervalest.wording import counted

_MOST_PAIRS = 15
_NAMES = {
    "likelihood": "likelihood region",
    "profile": "profile-likelihood intervals",
    "wald": "Wald ellipsoid",
    "credible": "credible region",
    "bounded": "bounded-error region",
    "smr": "set-membership regression region",
    "preimage": "preimage",
}


def name_of(region: RegionRecord) -> str:
    return ("" if region.level is None else f"{100 * region.level:.10g}% ") + _NAMES[region.kind]


def of_region(region: RegionRecord) -> Summary:
    statement = region._statement
    if region.hull is None:
        return framed(region, [_emptiness(region, statement)])
    if region.kind == "wald":
        verdict = f"Approximate, with no proof: the {name_of(region)}, from linearizing the model at the best fit."
        rows = [[name, spanning(x.outer)] for name, x in region.hull.items()]
        hull = Grid("It spans:", ["parameter", "range (approximate)"], rows)
    else:
        certainty = "Proved" if region.status == "proved" else f"{stop_reason(region)}, but certain"
        verdict = f"{certainty}: the {name_of(region)}{_definition(region, statement)}."
        rows = [
            [name, spanning(x.outer), spanned(x.inner) if x.inner is not None else ""]
            for name, x in region.hull.items()
        ]
        hull = Grid("Each parameter's range:", ["parameter", "lies within", "spans at least"], rows)
    return framed(region, [verdict, hull, "\n".join(_facts(region, statement)), *_correlations(region)])


def _emptiness(region: RegionRecord, statement: Statement) -> str:
    if region.status == "infeasible":
        return "Proved infeasible: no point within the bounds satisfies the constraints."
    if region.kind != "bounded":
        return f"Proved empty: no point within the bounds belongs to the {name_of(region)}."
    return (
        f"Proved empty: the {name_of(region)}{_definition(region, statement)}.\n"
        "The model does not fit these data within these errors, for any parameters within the bounds."
    )


def _definition(region: RegionRecord, statement: Statement) -> str:
    if region.size is not None:
        size = f"{region.size.hi:.6g}" + (" sigma" + "s" * (region.size.hi != 1)) * bool(statement.sigma)
        errors = (
            f"errors of at most {size} each" if region.errors == "independent" else f"errors of norm at most {size}"
        )
        return f", for {errors}" + f" on all but {counted(region.outliers, 'row')}" * bool(region.outliers)
    if region.threshold is None:
        return ""
    return f", where the objective is at most a threshold in {_short(region.threshold)}"


def _short(interval: Interval) -> str:
    return bounds_text(interval.lo, interval.hi, 8)


def _is_reached(inner: Interval | None, bounds: tuple[Fraction, Fraction]) -> bool:
    return inner is not None and (inner.lo <= enclosing(bounds[0])[1] or inner.hi >= enclosing(bounds[1])[0])


def _facts(region: RegionRecord, statement: Statement) -> Iterator[str]:
    if region.open and region.hull:
        is_proved = all(_is_reached(region.hull[name].inner, statement.bounds[name]) for name in region.open)
        verb = "reaches" if is_proved else "passes" if region.kind == "wald" else "may reach"
        yield f"Open in {', '.join(region.open)}: it {verb} the bounds there, and may go on beyond them."
    if region.volume is not None and region.kind != "profile":
        measure = {1: "length", 2: "area"}.get(len(region.paving.names) if region.paving else 0, "volume")
        if region.kind == "wald":
            yield f"Its volume is about {region.volume.hi:.4g}."
        else:
            pieces = counted(region.components or 0, "component")
            yield f"Its {measure} lies in {enclosure(region.volume)}, in {pieces}."
    if region.log_likelihood is not None and region.threshold is not None:
        yield f"Its lowest log-likelihood lies in {_short(region.log_likelihood)}."
        yield f"So it lies within the contour where the objective is {directed(region.threshold.hi, 6, upward=True)}."


def _correlations(region: RegionRecord) -> Iterator[str | Grid]:
    cuts = sorted(region.polyhedron.cuts if region.polyhedron else [], key=lambda cut: cut.ratio)
    rows = [[f"{cut.first}, {cut.second}", *_correlation(cut)] for cut in cuts[:_MOST_PAIRS]]
    if rows:
        caption = "How the parameters are correlated, judged by the region's shape:"
        yield Grid(caption, ["pair", "correlation (approximate)", "meaning"], rows)
    if len(cuts) > len(rows):
        yield f"The other {len(cuts) - len(rows)} pairs are less correlated."


def _correlation(cut: Diagonals) -> tuple[str, str]:
    """That of the ellipse which has the same spans along both diagonals."""
    size = (1 - cut.ratio**2) / (1 + cut.ratio**2)
    is_negative = cut.sum.hi - cut.sum.lo < cut.difference.hi - cut.difference.lo
    trade = f"a higher {cut.first} goes with a {'lower' if is_negative else 'higher'} {cut.second}"
    meaning = f"strong: {trade}" if size >= 0.9 else f"moderate: {trade}" if size >= 0.5 else "weak or none"
    return f"{-size if is_negative else size:z.3f}", meaning
