"""Runs a set inversion, and puts what it found into the user's terms."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.problem.formulation import Formulation
from intervalest.problem.statement import Statement
from intervalest.search.loop import Run
from intervalest.search.queue import hull
from intervalest.solve.minimum.diagnosis import more_time
from intervalest.solve.records import answers_in, costs
from intervalest.solve.regions.inversion.set_inversion import FINE, VOLUME_GAP, Aims, Enclosed, Plan
from intervalest.solve.regions.outlines import polyhedron_around
from intervalest.solve.regions.paving import Paving
from intervalest.solve.regions.records import Extent, RegionRecord
from intervalest.tracing.functions import require_agreement

# By default a surface gets some multiple of this many boxes, in any dimension.
_SURFACE = 20_000
_BOXES_CHECKED = 8  # inner boxes in which a trace is compared with its function
_LOOSE_HULL = 3  # an outer hull of this many times the members' extent earns advice


def precision_for(statement: Statement, asked: float | None = None) -> float:
    return asked or float(max(FINE, _SURFACE ** (-1 / max(len(statement.free) - 1, 1))))


@contextmanager
def share_of(run: Run, share: float) -> Iterator[None]:
    """Let one step take only this share of the time that is left."""
    limit = run.time_limit
    run.time_limit = min(limit, run.seconds + share * (limit - run.seconds))
    try:
        yield
    finally:
        run.time_limit = limit


def paving_plan(statement: Statement, precision: float, *, has_members: bool = True, has_volume: bool = True) -> Plan:
    """As far as members and inner boxes can be proved at all. A hull is cheaper to refine than a paving."""
    required = [Aims(sides=precision), *[Aims(sides=precision, hull=precision)] * has_members]
    volume = VOLUME_GAP * precision if has_volume else math.inf
    wished = Aims(sides=precision, hull=FINE * precision / precision_for(statement), volume=volume, faces=True)
    return Plan(required, wished._replace(logarithmic=len(statement.free) <= 2))


def region_from(
    formulation: Formulation, found: Enclosed, precision: float | None, run: Run, **fields: Any
) -> RegionRecord:
    """Without a precision there is no paving, only the hull."""
    free = formulation.statement.free
    paving = Paving(free, found.inner, found.boundary)
    some = [formulation.named_box(box) for box in found.inner[:: len(found.inner) // _BOXES_CHECKED + 1]]
    require_agreement(formulation.statement.originals, answers_in(fields.get("estimate", {}), some))
    outer, bounds = hull(paving.boxes), found.members.bounds
    fields |= {"volume": paving.volume, "components": found.components}
    if precision is not None:
        fields |= {"paving": paving, "polyhedron": polyhedron_around(paving)}
    warnings = [*fields.pop("warnings", []), *_warnings(found, fields["volume"], precision)]
    advice = [*fields.pop("advice", []), *_advice(found, run, fields["kind"])]
    is_empty = outer[0, 0] > outer[0, 1]
    assert not (is_empty and found.members.exist), "a member was discarded"
    return RegionRecord(
        status="unfinished" if advice and not is_empty else "proved",
        hull=None if is_empty else _extents(formulation, found, outer),
        open=[name for name, (lo, hi), ends in zip(free, outer, bounds, strict=True) if lo <= ends[0] or hi >= ends[1]],
        warnings=warnings,
        advice=[] if is_empty else advice,
        **fields,
        **costs(formulation.statement, run),
    )


def _extents(formulation: Formulation, found: Enclosed, outer: Any) -> dict[str, Extent]:
    reach = dict(zip(formulation.statement.free, found.members.reach.tolist(), strict=True))
    extents = {}
    for name, interval in formulation.named_box(outer).items():
        lo, hi = reach.get(name, (interval.hi, interval.lo))
        extents[name] = Extent(Interval(lo, hi) if found.members.exist and lo <= hi else None, interval)
    return extents


def _warnings(found: Enclosed, volume: Interval, precision: float | None) -> Iterator[str]:
    if not found.finished or not len(found.inner) + len(found.boundary):
        return
    if not found.members.exist:
        yield "No point is proved to belong to the region, so it may be empty."
    elif precision and (unproved := found.components - found.proved_components):
        yield f"No member is known in {unproved} of the {found.components} components, which may be empty."
    if not found.is_tight:
        yield (
            "Some outlying points could be neither excluded nor proved to belong, as happens along a jump or where "
            "best fits tie. The outer bounds may be wider than the region."
        )
    if precision and found.has_volume and volume.lo * (1 + 2 * VOLUME_GAP * precision) < volume.hi:
        yield "The volume is known only roughly. A smaller --precision narrows it."


def _advice(found: Enclosed, run: Run, kind: str) -> Iterator[str]:
    if run.interrupted or run.out_of_memory:
        yield more_time(run)
    elif not found.finished:
        if found.out_of_memory:
            yield "The boxes have filled their memory. Ask for a larger --precision."
        else:
            yield f"Allow more than {run.time_limit:g} s with --time-limit, or ask for a larger --precision."
        if kind == "likelihood":
            yield "If the range of each parameter is enough, ask for --kind profile, which needs no paving."
    if not found.finished and found.members.exist:
        reach, outer = found.members.reach, hull(np.concatenate([found.inner, found.boundary]))
        if (np.diff(outer) > _LOOSE_HULL * np.diff(reach)).any():
            yield "Narrow the bounds: most of the outer hull holds no known member. Above all, exclude poles."
