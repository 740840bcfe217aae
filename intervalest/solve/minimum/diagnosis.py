"""What a user should know about a minimum besides its value, in words."""

from collections.abc import Iterable, Iterator

import numpy as np

from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.problem.formulation import Formulation
from intervalest.problem.statement import Statement
from intervalest.search.clusters import MOST_CLUSTERS
from intervalest.search.loop import Run
from intervalest.search.minima.conclusion import Outcome
from intervalest.search.minima.singular_slabs import within_any
from intervalest.search.queue import point_boxes
from intervalest.search.status import Tolerance
from intervalest.solve.minimum.repeats import Repeats
from intervalest.solve.minimum.undefined import zero_warnings
from intervalest.wording import in_words

# A range counts as wide if it exceeds this share of the value.
_WIDE = 1e-3
_MOST_MEAN_DEVIANCE = 1.2  # of one count. It tends to 1 for large counts, and peaks at 1.16 near a mean of 1.3
MISFIT = "The residuals are"  # how the warning about the sigmas begins


def wide_parameters(formulation: Formulation, boxes: Iterable[FloatArray]) -> list[str]:
    names = formulation.statement.free
    wide = np.zeros(len(names), dtype=bool)
    for box in boxes:
        sizes = formulation.objective.scales(np.abs(box).max(axis=1), 1e-3)
        wide |= (box[:, 1] - box[:, 0] > _WIDE * sizes)[: len(names)]
    return [name for name, is_wide in zip(names, wide, strict=True) if is_wide]


def warnings(
    formulation: Formulation, found: Outcome, tolerance: Tolerance, undetermined: list[str], repeats: Repeats
) -> Iterator[str]:
    yield from _redundancy_warnings(formulation.statement, undetermined, repeats)
    yield from zero_warnings(formulation)
    for j, place, reach in found.singular_slabs:
        yield (
            f"Within {reach:.2g} of {formulation.statement.free[j]} = {place:.6g} the model has a pole, a 0/0 or a "
            "jump, and no minimizer can be ruled out there. Choose bounds that leave that out."
        )
    if found.status != "proved":
        if found.point is not None and _reaches_cancelled_zero(formulation, [point_boxes(found.point)]):
            yield "At the best point the model as typed is 0/0. Its limit is used there."
        return
    boxes = [cluster.box for cluster in found.clusters if not within_any(found.singular_slabs, cluster.box[None])[0]]
    varying, explained = wide_parameters(formulation, boxes), {*undetermined, *repeats.redundant}
    sliding = [name for name in varying if name in explained and len(explained) > 1]  # a valley always meets a bound
    sliding += [name for name in _spanning_their_bounds(formulation, boxes) if name in explained]
    if repeats.are_countless:
        explained, sliding = {*explained, *repeats.changed}, sliding + repeats.changed
        yield (
            f"The same fit recurs more than {MOST_CLUSTERS:,} times, by the order, signs or periods of "
            f"{in_words(repeats.changed, 12)}, so these share one wide box. Narrow their bounds."
        )
    if wide := [name for name in varying if name not in explained]:
        yield (
            "The minimizer is not isolated: a whole segment or region appears optimal, "
            f"along which {in_words(wide)} can vary."
        )
    images = sum(each is not None for each in repeats.image_of)
    if repeats.changed and images and len(boxes) - images == 1:
        yield (
            f"There are {len(boxes)} separate minimizers, which are one and the same but for the order, signs or "
            f"periods of {in_words(repeats.changed, 12)}."
        )
    elif len(boxes) > 1:
        yield f"There are {len(boxes)} separate minimizers, whose objectives cannot be told apart."
    if _reaches_cancelled_zero(formulation, boxes):
        yield "At the minimizer, or right beside it, the model as typed is 0/0. Its limit is used there."
    if boxes and formulation.objective.may_leave_domain(np.array(boxes)).any():
        yield (
            "At the minimizer the model reaches zero on a row without counts. That holds the fit as a bound would, "
            "so the standard errors mean little. Ask for profile intervals."
        )
    yield from _misfit_warnings(formulation.statement, found.lower)
    yield from boundary_warnings(formulation, boxes, skip=sliding)
    if not tolerance.is_met(found.lower, found.upper) and not found.lower <= 0 <= found.upper:
        yield "The gap is wider than the tolerance, because the rounding errors of the objective itself are."


def _spanning_their_bounds(formulation: Formulation, boxes: list[FloatArray]) -> Iterator[str]:
    for j, (name, (lo, hi)) in enumerate(zip(formulation.statement.free, formulation.objective.inner, strict=False)):
        if any(box[j, 0] <= lo and hi <= box[j, 1] for box in boxes):
            yield name


def _redundancy_warnings(statement: Statement, undetermined: list[str], repeats: Repeats) -> Iterator[str]:
    """The graph has proved the combinations. The undetermined are those of the model linearized at the best point."""
    if repeats.combinations:
        spare = len(repeats.redundant) - len(repeats.combinations)
        yield (
            f"The {'data do' if statement.rows else 'function does'} not determine {in_words(repeats.redundant)} "
            f"separately: they enter only through {in_words(repeats.combinations)}. "
            f"Fix {'one' if spare == 1 else spare} of them, or merge them."
        )
    if undetermined and not (repeats.combinations and set(undetermined) <= set(repeats.redundant)):
        names = in_words(undetermined)
        yield (
            f"The data do not determine {names} separately, only a combination of them. Fix one, or merge them."
            if len(undetermined) > 1
            else f"The data do not determine {names}: at the best point, the model does not change with it."
        )


def _misfit_warnings(statement: Statement, least: float) -> Iterator[str]:
    """By Laurent and Massart's bound, chi-squared exceeds this limit less than once in a million."""
    freedom = statement.degrees_of_freedom
    if freedom <= 0 or least <= freedom + 7.5 * freedom**0.5 + 28:
        return
    if statement.objective == "poisson" and least > _MOST_MEAN_DEVIANCE * (freedom + 7.5 * freedom**0.5 + 28):
        yield (
            f"The counts scatter {(least / freedom) ** 0.5:.3g} times as much as Poisson's law allows, or the model is "
            "wrong. Standard errors and regions take that law as given, and are then too narrow."
        )
    elif statement.objective in ("ls", "eiv") and statement.sigma:
        yield (
            f"{MISFIT} {(least / freedom) ** 0.5:.3g} times what the sigmas allow. If the sigmas are not "
            "mere weights, they are too small or the model is wrong. Standard errors and regions take them as given."
        )


def _reaches_cancelled_zero(formulation: Formulation, boxes: list[FloatArray]) -> bool:
    if not formulation.cancelled or not boxes:
        return False
    objective = formulation.objective
    typed = [objective.graph.total(formulation.cancelled)]
    tape = objective.record(typed, []) if objective.row_terms else objective.record([], typed)
    return bool((ranges(registers_for(tape), np.array(boxes)).grade < DEFINED).any())


def boundary_warnings(formulation: Formulation, boxes: list[FloatArray], skip: list[str]) -> Iterator[str]:
    statement, inner = formulation.statement, formulation.objective.inner
    if not any(map(formulation.reaches_boundary, boxes)):
        return
    stacked = np.array(boxes)
    reached = np.stack([(stacked[..., 0] <= inner[:, 0]).any(axis=0), (stacked[..., 1] >= inner[:, 1]).any(axis=0)], 1)
    for name, sides in zip(statement.free, reached, strict=False):
        chosen = statement.chosen_ends.get(name, (False, False))
        for side, end, is_reached, is_chosen in zip(
            ("lower", "upper"), statement.bounds[name], sides, chosen, strict=True
        ):
            if is_reached and name not in skip and is_chosen:
                yield (
                    f"The minimum reaches the {side} end of the range that was searched for {name}, {float(end):g}. "
                    "It may go on falling beyond that, so that there is no best point at all."
                )
            elif is_reached and name not in skip:
                yield (
                    f"{name} is on the boundary, at its {side} bound {float(end):g}. "
                    "Widen that bound, unless it is a real limit."
                )
    resting = reached[len(statement.free) :].any(axis=1).reshape(statement.rows, len(statement.reconciled_inputs))
    for name, rows in zip(statement.reconciled_inputs, resting.T, strict=True):
        if rows.any():
            yield (
                f"The reconciled {name} rests on its reach limit of {float(statement.reach):g} sigmas in "
                f"{statement.rows_in_words(np.flatnonzero(rows))}. "
                "Raise reach, or check for an outlier."
            )


def more_time(run: Run) -> str:
    if run.out_of_memory:
        return "The memory ran out, and the search stopped there. Free some, or use fewer threads."
    return "Let it run longer." if run.interrupted else f"Allow more than {run.time_limit:g} s with --time-limit."


def advice(formulation: Formulation, found: Outcome, run: Run) -> Iterator[str]:
    if found.status == "proved":
        return
    if not all(np.isfinite(cluster.box).all() for cluster in found.clusters):
        yield from _advice_with_open_bounds(found, run)
        return
    if run.must_stop:
        yield more_time(run)
    elif found.singular_slabs:
        yield "The gap stays open only in the place that the warning names."
        return
    else:
        yield (
            "No more splitting would close the gap: at the minimum the objective may have a jump or a pole, or "
            "lose its digits to cancellation. Centring the inputs may help. If this gap is good enough, say so "
            "with --absolute-tolerance."
        )
    if found.point is None:
        yield "No point is known yet at which the model is defined and the constraints hold."
    for j, is_above, cut, share in found.blamed:
        name, side, end = formulation.statement.free[j], *(("above", "upper") if is_above else ("below", "lower"))
        best = cut if found.point is None else found.point[j]
        yield (
            f"Of the boxes that stay open, {share:.0%} have {name} {side} {cut + 0.0:.3g}. If that is implausible, "
            f"move its {end} bound from there toward {best:.3g}, its best value."
        )
    if not found.blamed and (wide := wide_parameters(formulation, [cluster.box for cluster in found.clusters])):
        yield f"Narrow the bounds of {in_words(wide)}. Exclude poles, and give like terms ranges of their own."


def _advice_with_open_bounds(found: Outcome, run: Run) -> Iterator[str]:
    if found.point is None:
        yield "No point is known at which the model is defined and the constraints hold. Bounds would help to find one."
        return
    if run.interrupted or run.seconds > 0.8 * run.time_limit:
        yield more_time(run)
    yield "If not even a small box around the best point gets proved, look for a pole, a jump or a redundant parameter."
