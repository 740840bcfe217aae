"""The objective that the boxes are tested on, where the bounds let a part of it overflow that the whole survives."""

import math
from dataclasses import replace

import numpy as np

from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.graph import substituted
from intervalest.expression.soft_maxima import soft_maxima
from intervalest.search.objective import Objective, Term

_OPEN = 1e100  # bounds this wide stand for open ones, of which only a part is searched


def without_inner_overflows(objective: Objective) -> Objective:
    """The same function. The other form is longer and contracts less, so it is taken only where it is needed."""
    nodes = [term.node for term in objective.row_terms]
    found = list(soft_maxima(nodes))
    if not found or objective.has_states or np.abs(objective.outer).max() > _OPEN:
        return objective
    growths = ranges(registers_for(objective.record([each.growth for each in found], [])), objective.outer[None])
    highest = growths.by_row[0, :, :, 1].max(axis=0)
    forms = {each.node: each.tamed() for each, most in zip(found, highest, strict=True) if most == math.inf}
    terms = [Term(term.kind, node) for term, node in zip(objective.row_terms, substituted(nodes, forms), strict=True)]
    return replace(objective, row_terms=terms) if forms else objective
