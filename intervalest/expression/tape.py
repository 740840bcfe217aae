"""A graph as data that the kernel interprets."""

import itertools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from intervalest.arithmetic.catalogue import CODES, WHERE
from intervalest.arithmetic.linking import Links, links_for
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray, Floats2, Floats3, IntArray, Ints, Ints2, Record
from intervalest.errors import InputError
from intervalest.expression.folding import fold
from intervalest.expression.graph import Graph, Node
from intervalest.expression.integrations import Integrations, integrations_for
from intervalest.expression.syntax import STATE, in_order

# The columns of `Tape.instructions`. An operation with one operand names it twice.
CODE, LEFT, RIGHT, CONDITION, NEEDED, FIRST_UNKNOWN, END_UNKNOWN = range(7)
_NO_INSTRUCTION = [-1, 0, 0, 0, 0, 0, 0]


class Tape(Record):
    """Every value has a slot. In order: the parameters, the current row's own unknowns, the constants, the current
    row's data and states, the results that all rows share, and the current row's results.

    The outputs are called terms, and numbered: those of each row in turn, then the shared ones.
    """

    parameters: int
    locals: int  # unknowns that each row has for itself
    rows: int  # or groups of rows, if they go abreast
    abreast: int  # rows in the lanes at once: 1, or all eight (`enclosure/abreast.py`)
    first_data: int
    first_state: int  # a state has a column of data, which says at which stop of its integrator the row lies
    first_result: int
    first_row_result: int
    # For each slot. NEEDED is 0 where only a branch of a `where` uses the result, which may then be undefined.
    # The result depends on no unknown before FIRST_UNKNOWN, or from END_UNKNOWN on.
    instructions: Ints2
    links: Links
    integrations: Integrations
    varies: Ints  # for each slot, whether it depends on an unknown
    constants: Floats2  # [constant, (lo, hi, grade)]
    data: Floats3  # [row, column, (lo, hi, grade)]
    row_outputs: Ints
    shared_outputs: Ints

    @property
    def slots(self) -> int:
        return len(self.instructions)

    @property
    def terms(self) -> int:
        return self.rows * len(self.row_outputs) + len(self.shared_outputs)

    @property
    def unknowns(self) -> int:
        return self.parameters + self.rows * self.locals

    def on_rows(self, chosen: IntArray) -> "Tape":
        return replace(self, rows=len(chosen), abreast=1, data=self.data[chosen])

    def with_rows_abreast(self) -> "Tape":
        return replace(self, rows=-(-len(self.data) // WIDTH), abreast=WIDTH)


def record(graph: Graph, unknowns: Sequence[Node], row_outputs: Sequence[Node], shared_outputs: Sequence[Node]) -> Tape:
    """The unknowns that all rows share come first."""
    locals = sum(unknown.by_row for unknown in unknowns)
    outputs = [*row_outputs, *shared_outputs]
    nodes = in_order(outputs, enter=lambda node: bool(node.unknowns) and node.operation != STATE)
    kinds: list[list[Node]] = [[], [], [], [], []]
    constants, data, states, shared, by_row = kinds
    for node in nodes:
        if not node.unknowns:
            (data if node.by_row else constants).append(node)
        elif node.operands:
            (states if node.operation == STATE else by_row if node.by_row else shared).append(node)
    data.sort(key=operator.attrgetter("serial"))
    slots = {node: slot for slot, node in enumerate(itertools.chain(unknowns, *kinds))}
    if states and any(node.by_row for node in shared_outputs):
        raise InputError("only the model of a fit can use the states of differential equations")
    integrations, stops = integrations_for(states, unknowns, slots)
    results = shared + by_row
    instructions = _NO_INSTRUCTION * (len(slots) - len(results)) + _instructions(results, slots, unknowns, outputs)
    linked = {slots[node]: (node.operation, node.table) for node in results if CODES[node.operation] > WHERE}
    return Tape(
        parameters=len(unknowns) - locals,
        locals=locals,
        rows=graph.rows if row_outputs else 0,
        abreast=1,
        first_data=len(unknowns) + len(constants),
        first_state=len(unknowns) + len(constants) + len(data),
        first_result=len(slots) - len(shared) - len(by_row),
        first_row_result=len(slots) - len(by_row),
        instructions=np.array(instructions, dtype=np.int64).reshape(-1, 7),
        links=links_for(len(slots), linked),
        integrations=integrations,
        varies=np.array([node.unknowns != 0 for node in slots], dtype=np.int64),
        constants=np.array([fold(node) for node in constants]).reshape(-1, 3),
        data=_table(graph, tuple(data)) if stops is None else np.hstack([_table(graph, tuple(data)), stops]),
        row_outputs=np.array([slots[node] for node in row_outputs], dtype=np.int64),
        shared_outputs=np.array([slots[node] for node in shared_outputs], dtype=np.int64),
    )


def _instructions(
    results: Sequence[Node], slots: Mapping[Node, int], unknowns: Sequence[Node], outputs: Sequence[Node]
) -> list[int]:
    """One after another. Each result must come after those that it uses."""
    needed = set(outputs)
    for node in reversed(results):
        if node in needed:
            needed.update(node.operands[:1] if node.operation == "where" else node.operands)
    words: list[int] = []
    spans: dict[int, tuple[int, int]] = {}
    for node in results:
        operands, bits = node.operands, node.unknowns
        if bits not in spans:
            used = [j for j, unknown in enumerate(unknowns) if bits & unknown.unknowns]
            spans[bits] = used[0], used[-1] + 1
        left = operands[1 if node.operation == "where" else 0]
        words += CODES[node.operation], slots[left], slots[operands[-1]], slots[operands[0]], node in needed
        words += spans[bits]
    return words


def _table(graph: Graph, columns: tuple[Node, ...]) -> FloatArray:
    if columns not in graph.tables:
        table = np.empty((graph.rows, len(columns), 3))
        for place, node in enumerate(columns):
            table[:, place] = fold(node).T
            graph.folded[node] = table[:, place].T  # the same numbers, held once
        graph.tables[columns] = table
    return graph.tables[columns]
