"""A minimum is claimed only where the traces of a user's Python functions agree with those functions."""

from dataclasses import replace
from fractions import Fraction

from intervalest.arithmetic.interval import Interval
from intervalest.problem.numbers import outer_doubles
from intervalest.problem.statement import Statement
from intervalest.solve.minimum.records import MinimumRecord
from intervalest.solve.records import answers_in
from intervalest.tracing.functions import agree_far_out, require_agreement, require_agreement_within
from intervalest.tracing.originals import without_negatives
from intervalest.tracing.refusals import Untraceable


def checked(statement: Statement, found: MinimumRecord) -> MinimumRecord:
    """With open bounds the claim may shrink. Raises `Untraceable` if none is left."""
    originals = statement.originals
    require_agreement(originals, answers_in(found.estimate, [x.box for x in found.minimizers if x.unique]))
    if not statement.is_open:
        return found
    if doubt := next((each.doubt for each in originals if each.doubt), None):
        found = _for_positive_values(statement, found, doubt)
    require_agreement_within(originals, outer_doubles(found._statement.bounds))
    if agree_far_out(originals, found.estimate, {name: (x.lo, x.hi) for name, x in found.proved_bounds.items()}):
        return found
    return _within_its_bounds(found)


def _within_its_bounds(found: MinimumRecord) -> MinimumRecord:
    """Those that were searched, which are finite."""
    searched = {name: Interval(*ends) for name, ends in outer_doubles(found._statement.bounds).items()}
    return replace(found, status="proved-within", proved_bounds=searched)


def _for_positive_values(statement: Statement, found: MinimumRecord, doubt: str) -> MinimumRecord:
    """What is proved for a box holds for any part of it that has all its minimizers."""
    least = {name: lo for name, (lo, _) in without_negatives(outer_doubles(statement.bounds)).items() if lo == 0}
    boxes = [*(each.box for each in found.minimizers), {name: Interval(x) for name, x in found.estimate.items()}]
    if not found._is_proved or any(box[name].lo < 0 for box in boxes for name in least):
        raise Untraceable(f"the function cannot be traced: {doubt}")
    searched = found._statement
    bounds = {name: (max(lo, Fraction(0)) if name in least else lo, hi) for name, (lo, hi) in searched.bounds.items()}
    warning = f"Negative parameters are left out, since the function cannot be traced for them: {doubt}."
    return _within_its_bounds(
        replace(found, _statement=replace(searched, bounds=bounds), warnings=[*found.warnings, warning])
    )
