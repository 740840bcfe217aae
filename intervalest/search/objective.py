"""What a search minimizes: a loss of some terms, subject to others, over a box."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import BoolArray, FloatArray, IntArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.derivatives import derivatives, jacobian
from intervalest.expression.folding import fold
from intervalest.expression.graph import Graph, Node, substituted
from intervalest.expression.tape import Tape, record
from intervalest.search.losses import AT_MOST, COST, EQUAL, LARGEST, SMOOTH_BY_CODE, SQUARES, VALUE
from intervalest.search.smooth_losses import SmoothLoss, formula_of

# From this many rows on, a plain sum is tried on samples first, each with one row in that many.
_MANY_ROWS, _STRIDE = 2048, 16


class Term(NamedTuple):
    kind: int  # COST, EQUAL (to zero) or AT_MOST (zero)
    node: Node


@dataclass(frozen=True, eq=False)
class Objective:
    """Each list of terms has its costs first and its equations last.

    The true bounds are exact decimals. `outer` holds them and is searched; `inner` lies within them and is where
    candidates are taken from.
    """

    graph: Graph
    loss: int
    parameters: Sequence[Node]
    locals: Sequence[Node]
    row_terms: Sequence[Term]
    shared_terms: Sequence[Term]
    outer: FloatArray
    inner: FloatArray
    sample: IntArray | None = None  # the rows that count, if not all do
    abreast: bool = False  # whether its tapes take eight rows at a time (`enclosure/abreast.py`)
    loss_scales: Sequence[Node] = ()  # with a smooth loss: for each of a row's costs, its scale

    @property
    def rows(self) -> int:
        return self.graph.rows if self.sample is None else len(self.sample)

    @property
    def smooth(self) -> SmoothLoss | None:
        return SMOOTH_BY_CODE.get(self.loss)

    @property
    def of_counts(self) -> bool:
        """Then a cost's term is not a residual but the model's value, and no candidate makes that negative."""
        return self.smooth is not None and self.smooth.of_counts

    @property
    def is_plain_sum(self) -> bool:
        """Whether the loss adds up rows that have no unknowns of their own, and there are no constraints."""
        return self.loss not in (LARGEST, VALUE) and not (self.locals or self.shared_terms or self.is_constrained)

    @property
    def is_plain_squares(self) -> bool:
        return self.loss == SQUARES and self.is_plain_sum

    @cached_property
    def has_states(self) -> bool:
        """Of differential equations. Their derivatives are dear, and a few rows cost as much as all."""
        return bool(self.tape.integrations.plans)

    @property
    def has_many_rows(self) -> bool:
        return self.rows >= _MANY_ROWS and self.is_plain_sum and not self.has_states

    def with_rows_abreast(self) -> "Objective":
        assert self.is_plain_sum, "nothing else is pooled over the lanes"
        return replace(self, abreast=True)

    def sampled(self) -> "Objective":
        """On one row from each stretch: evenly spaced ones would alias a wave."""
        starts = np.arange(self.rows // _STRIDE) * _STRIDE
        chosen = starts + np.random.default_rng(0).integers(_STRIDE, size=len(starts))
        return replace(self, sample=chosen if self.sample is None else self.sample[chosen], abreast=False)

    @property
    def unknowns(self) -> list[Node]:
        return [*self.parameters, *self.locals]

    @cached_property
    def kinds(self) -> IntArray:
        """The kind of every term, in the tape's numbering."""
        each_row, shared = ([term.kind for term in terms] for terms in (self.row_terms, self.shared_terms))
        rows = -(-self.rows // WIDTH) if self.abreast else self.rows
        if not any(each_row + shared):  # all are costs
            return np.zeros(len(each_row) * rows + len(shared), dtype=np.int64)
        return np.concatenate([np.tile(np.array(each_row, dtype=np.int64), rows), np.array(shared, dtype=np.int64)])

    @cached_property
    def is_constrained(self) -> bool:
        return any(term.kind != COST for term in (*self.row_terms, *self.shared_terms))

    @cached_property
    def has_equations(self) -> bool:
        return any(term.kind == EQUAL for term in (*self.row_terms, *self.shared_terms))

    def scales(self, values: FloatArray, share: float) -> FloatArray:
        """The size of each unknown. Near zero it is a share of its range, but wide bounds do not make it larger."""
        return np.asarray(np.maximum(np.abs(values), share * np.minimum(self.outer[:, 1] - self.outer[:, 0], 1.0)))

    @cached_property
    def tape(self) -> Tape:
        return self.record([term.node for term in self.row_terms], [term.node for term in self.shared_terms])

    @cached_property
    def row_jacobian(self) -> list[list[Node]]:
        return jacobian([term.node for term in self.row_terms], self.unknowns)

    @cached_property
    def shared_jacobian(self) -> list[list[Node]]:
        return jacobian([term.node for term in self.shared_terms], self.unknowns)

    @cached_property
    def jacobian_tape(self) -> Tape:
        """Each term, followed by its derivatives."""
        return self.record(
            _interleaved(self.row_terms, self.row_jacobian), _interleaved(self.shared_terms, self.shared_jacobian)
        )

    @property
    def summands(self) -> tuple[Sequence[Term], list[list[Node]]]:
        """The terms that hold the costs, with their derivatives: a row's in a fit, else the shared ones."""
        return (self.row_terms, self.row_jacobian) if self.row_terms else (self.shared_terms, self.shared_jacobian)

    def of_costs(self, text: str) -> list[Node]:
        """One of the smooth loss's formulas, for each of a row's costs."""
        pairs = zip(self.row_terms, self.loss_scales, strict=False)
        return [self.graph.add_expressions([formula_of(text)], {"t": t.node, "s": s})[0] for t, s in pairs]

    @cached_property
    def cost_slopes(self) -> list[Node]:
        """Of each of a row's smooth costs, by its term."""
        return self.of_costs(self.smooth.slope) if self.smooth else []

    @cached_property
    def row_gradients(self) -> list[list[Node]]:
        """As `row_jacobian`, but with each smooth cost's gradient in place of its term's."""
        pairs = zip(self.cost_slopes, self.row_jacobian, strict=False)
        of_costs = [[x if x.number == 0 else slope * x for x in row] for slope, row in pairs]
        return [*of_costs, *self.row_jacobian[len(of_costs) :]]

    @cached_property
    def cost_curvatures(self) -> list[Node]:
        stand_in = self.graph.unknown(by_row=True)
        slopes = replace(self, row_terms=[Term(COST, stand_in)] * len(self.loss_scales)).cost_slopes
        pairs = zip(derivatives(slopes, stand_in), self.row_terms, strict=False)
        return [substituted([curvature], {stand_in: term.node})[0] for curvature, term in pairs]

    @property
    def term_scales(self) -> FloatArray:
        """[term, end, lane]: the smooth loss's scales in the tape's numbering. Lanes beyond the last row count zero."""
        table = np.zeros((self.graph.rows, len(self.row_terms), 2))
        for k, node in enumerate(self.loss_scales):
            table[:, k] = fold(node)[:2].T
        table, lanes = table if self.sample is None else table[self.sample], WIDTH if self.abreast else 1
        table = np.pad(table, ((0, -len(table) % lanes), (0, 0), (0, 0)), "constant" if self.of_counts else "edge")
        by_row = np.moveaxis(table.reshape(-1, lanes, len(self.row_terms), 2), 1, -1).reshape(-1, 2, lanes)
        return np.concatenate([by_row, np.zeros((len(self.shared_terms), 2, lanes))])

    @cached_property
    def with_residuals(self) -> "Objective":
        """For counts, the least squares that resemble their loss, for whatever only proposes. Otherwise itself."""
        if not self.of_counts:
            return self
        pairs = zip(self.row_terms, self.loss_scales, strict=False)
        terms = [Term(COST, (term.node - count) / self.graph.apply("sqrt", count + 1)) for term, count in pairs]
        return replace(self, loss=SQUARES, row_terms=[*terms, *self.row_terms[len(terms) :]], loss_scales=())

    @property
    def domain(self) -> list[Term]:
        """The constraints on each row that the loss itself imposes, unless they are among its terms."""
        limits = [Term(AT_MOST, -term.node) for term in self.row_terms if self.of_counts and term.kind == COST]
        return [term for term in limits if term not in self.row_terms]

    def with_domain_as_constraints(self) -> "Objective":
        return replace(self, row_terms=[*self.row_terms, *self.domain], abreast=False) if self.domain else self

    def may_leave_domain(self, boxes: FloatArray) -> BoolArray:
        """Whether a count's expectation may be negative in each box or right beside it, within the bounds."""
        if not self.domain:
            return np.zeros(len(boxes), dtype=bool)
        around = np.clip(np.nextafter(boxes, [-np.inf, np.inf]), self.outer[:, :1], self.outer[:, 1:])
        return np.asarray((ranges(registers_for(self.tape), around).by_row[..., 0] < 0).any(axis=(1, 2)))

    def without(self, kind: int) -> "Objective":
        """With no shared terms of this kind."""
        return replace(self, shared_terms=[term for term in self.shared_terms if term.kind != kind])

    def record_summands(self, outputs: Sequence[Node], more_unknowns: Sequence[Node] = ()) -> Tape:
        """Outputs that are to be summed over the rows, if there are any. Rows must have no unknowns."""
        unknowns = [*self.parameters, *more_unknowns]
        return (
            record(self.graph, unknowns, outputs, []) if self.row_terms else record(self.graph, unknowns, [], outputs)
        )

    def record(self, row_outputs: Sequence[Node], shared_outputs: Sequence[Node]) -> Tape:
        tape = record(self.graph, self.unknowns, row_outputs, shared_outputs)
        tape = tape if self.sample is None else tape.on_rows(self.sample)
        return tape.with_rows_abreast() if self.abreast else tape


def _interleaved(terms: Sequence[Term], rows: list[list[Node]]) -> list[Node]:
    return [node for term, row in zip(terms, rows, strict=True) for node in (term.node, *row)]
