"""The equations for a tape: the user's own, and those of every sensitivity that the tape holds.

They get a graph of their own, whose rows are the stretches. Within each stretch, time runs from 0 to 1.

A *jet* lists the arguments and their derivatives along d directions: part s is their derivative along the directions
whose bits are set in s. The same derivative of the states solves the equations that differentiating the rates gives.
"""

from collections.abc import Sequence

from intervalest.arithmetic.exact import Column
from intervalest.expression.derivatives import directional_derivatives
from intervalest.expression.graph import Graph, Node, substituted
from intervalest.expression.syntax import evaluate
from intervalest.odes.invariants import sums_of
from intervalest.odes.schedule import Stretch
from intervalest.odes.switches import on_pieces, pieces_as_columns
from intervalest.odes.system import System

Jet = tuple[tuple[Node, ...], ...]


class Equations:
    """The user's states come first, then the time if a rate uses it, the pools, and last the sensitivities."""

    def __init__(
        self, system: System, stretches: Sequence[Stretch], parameters: Sequence[Node], arguments: Sequence[Node]
    ) -> None:
        self._system, self._stretches, self.graph = system, stretches, Graph(len(stretches))
        self._parameters = {node: self.graph.unknown() for node in parameters}
        self.length = self.graph.column(Column.of([each.end - each.start for each in stretches]))
        self.states: list[Node] = []
        self.initial: list[Node] = []
        self.rates: list[Node] = []
        self._variables: dict[Jet, list[Node | None]] = {}
        self._columns: dict[Column, Node] = {}
        self._pieces: dict[int, list[Column]] = {}
        self._time = self.graph.unknown(by_row=True)
        self._solve(self._jet(arguments))
        if any(rate.unknowns & self._time.unknowns for rate in self.rates):
            self.states.append(self._time)
            self.initial.append(self.graph.column(Column.of([each.start for each in stretches])))
            self.rates.append(self.graph.number(1))
        self.invariants = self._with_pools()
        self.plain = len(self.states)

    def _with_pools(self) -> list[list[int]]:
        """Each pool becomes a state, which one more invariant ties to its members."""
        invariants, pools = sums_of(self.states, self.rates)
        for weights, rate in pools:
            self.initial.append(self.graph.total(w * x for w, x in zip(weights, self.initial, strict=False) if w))
            self.states.append(self.graph.unknown(by_row=True))
            self.rates.append(rate)
        ties = [[*pool.weights, *(-(other is pool) for other in pools)] for pool in pools]
        return [weights + [0] * len(pools) for weights in invariants] + ties

    @property
    def parameters(self) -> list[Node]:
        return list(self._parameters.values())

    @property
    def blocks(self) -> list[list[int]]:
        numbers = {state: k for k, state in enumerate(self.states)}
        _, *others = ([numbers[x] if x else -1 for x in each] for each in self._variables.values())
        return [list(range(self.plain)), *(each + [-1] * (self.plain - len(each)) for each in others)]

    def variable(self, arguments: Sequence[Node], index: int) -> int | None:
        """The number of the state with these arguments, given in the tape's graph. None if it is always zero."""
        node = self._solve(self._jet(arguments))[index]
        return None if node is None else self.states.index(node)

    def _jet(self, arguments: Sequence[Node]) -> Jet:
        copies, count = evaluate(arguments, self._copy), self._system.arguments
        return tuple(tuple(copies[k : k + count]) for k in range(0, len(copies), count))

    def _copy(self, node: Node, operands: list[Node]) -> Node:
        if node.operation == "column" and node.value not in self._columns:
            values = Column.of([node.value.exact[each.row] for each in self._stretches])
            self._columns[node.value] = self.graph.column(values)
        if node.operation in ("column", "unknown"):
            return self._parameters[node] if node.unknowns else self._columns[node.value]
        return self.graph.apply(node.operation, *operands) if operands else self.graph.leaf(node.operation, node.value)

    def _solve(self, jet: Jet) -> list[Node | None]:
        """The variables of the jet's highest derivative."""
        if jet not in self._variables:
            top, graph = len(jet) - 1, self.graph
            lower = [self._solve(tuple(jet[t] for t in range(s + 1) if t | s == s)) for s in range(top)]
            own = [graph.unknown(by_row=True) if self._may_move(jet, i) else None for i in range(self._system.states)]
            self._variables[jet] = own
            for state, initial, rate in zip(own, jet[top], self._rates(jet, [*lower, own]), strict=False):
                if state:
                    self.states.append(state)
                    self.initial.append(initial)
                    self.rates.append(rate)
        return self._variables[jet]

    def _may_move(self, jet: Jet, state: int) -> bool:
        """Its derivative is zero along a direction that changes no argument that it depends on."""
        changing = [s for s, part in enumerate(jet) if any(part[j].number != 0 for j in self._system.influences[state])]
        return all(any(s & bit for s in changing) for bit in _bits(jet))

    def _rates(self, jet: Jet, variables: list[list[Node | None]]) -> list[Node]:
        """None is zero. What has a further derivative is differentiated as an unknown, and then put in."""
        graph, actual = self.graph, dict[Node, Node]()
        given = [
            [*states, *(x if x.number != 0 or not s else None for x in jet[s])] for s, states in enumerate(variables)
        ]
        parts, n = [list(part) for part in given], self._system.states
        for s, part in enumerate(given):
            for j, x in enumerate(part):
                if (j >= n or x is None) and any(given[t][j] for t in range(s + 1, len(jet)) if t | s == t):
                    parts[s][j] = stand_in = graph.unknown(by_row=j < n)
                    actual[stand_in] = x or graph.number(0)
        plain = [x for x in parts[0] if x]
        values = self._system.values([*plain[:n], self._time, *plain[n:]], self._step)
        rates = [values[k] for k in self._system.rates]
        for bit in _bits(jet):
            pairs = (pair for s in range(bit) for pair in zip(parts[s], parts[s | bit], strict=True))
            direction = {x: change for x, change in pairs if x and change}
            rates = directional_derivatives(rates, direction) if direction else [graph.number(0)] * n
        return substituted(rates, actual)

    def _step(self, number: int, operation: str, operands: list[Node]) -> Node:
        switches = [each.switches[number] for each in self._stretches if number in each.switches]
        if len(switches) < len(self._stretches):
            return self.graph.apply(operation, *operands)
        if number not in self._pieces:
            middles = [(each.start + each.end) / 2 for each in self._stretches]
            self._pieces[number] = pieces_as_columns(operation, switches, middles, operands[-1])
        return on_pieces(operation, operands, self._pieces[number])


def _bits(jet: Jet) -> list[int]:
    return [1 << k for k in range(len(jet).bit_length() - 1)]
