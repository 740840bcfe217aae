"""How finely doubles resolve the unknowns and the loss at one point. The width of the bounds plays no part."""

import math
from functools import cached_property

import numpy as np

from intervalest.arithmetic.operation import CONTINUOUS, LIPSCHITZ
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.abreast import in_lanes
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import Registers, registers_for
from intervalest.expression.folding import fold
from intervalest.expression.graph import RATIONAL, Node
from intervalest.expression.syntax import in_order
from intervalest.search.bounding.relaxation import Relaxation
from intervalest.search.losses import ABSOLUTE, AT_MOST, COST, EQUAL, LARGEST, VALUE
from intervalest.search.minima.upper_bounds import enclose_loss
from intervalest.search.objective import Objective
from intervalest.search.queue import point_boxes

EPSILON = 2.0**-52
# A bound over a box is rounded more often than a value at a point, so the noise is this many widths of the latter.
_WIDTHS = 32
# A point is proved feasible only with some room: this many roundings of a constraint. Within that many, one may bind.
_ROOM, _BINDING = 32, 4096
# An enclosure that is wider than this share of the data's size, or of a function's, is not noisy but useless. Where a
# function is not Lipschitz the share is larger, since a square root at zero keeps only half of the digits.
_USEFUL, _USEFUL_AT_AN_EDGE = 1e-9, 1e-7
_FIVE_DIGITS = 1e-5  # of the loss itself, which are always useful
_REMEMBERED = 8
_OUTWARD = np.array([-1.0, 1.0])


class Rounding:
    """One thread's measurements."""

    def __init__(self, objective: Objective, relaxed: Relaxation) -> None:
        self.objective, self._model = objective, relaxed
        self._known: dict[bytes, tuple[FloatArray, FloatArray]] = {}  # the last few boxes', if each takes long

    def losses(self, boxes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The range of the loss over each box, feasible or not, and its grade."""
        if self._model.work.tape.abreast == 1:
            return self._enclosed(boxes)
        keys, known = [box.tobytes() for box in boxes], dict([*self._known.items()][-_REMEMBERED:])
        self._known = known | {key: self._enclosed(boxes[k : k + 1]) for k, key in enumerate(keys) if key not in known}
        losses, grades = zip(*(self._known[key] for key in keys), strict=True)
        return np.concatenate(losses), np.concatenate(grades)

    def _enclosed(self, boxes: FloatArray) -> tuple[FloatArray, FloatArray]:
        tape = self._model.work.tape
        boxes = in_lanes(tape, boxes)
        losses, grades = np.empty((len(boxes), 1, 2)), np.empty(len(boxes))
        enclose_loss(self._model, boxes, losses, grades)
        return losses[:: tape.abreast, 0], grades[:: tape.abreast]

    def noise(self, point: FloatArray, leniency: float = 1.0) -> float:
        """From how far the loss may fall among the points that rounding cannot tell from this one.

        A jump is no noise, and nor is a steep rise. With equations the feasible point may be any of those points.
        A `leniency` raises the cap, and then no claim may rest on the result.
        """
        boxes, reach = point_boxes(point)[None].repeat(2, axis=0), np.spacing(np.abs(point))
        if self.objective.is_constrained:
            reach += _ROOM * self.resolution(point)[0]
        with np.errstate(over="ignore"):
            boxes[0] = (boxes[0] + reach[:, None] * _OUTWARD).clip(
                self.objective.outer[:, :1], self.objective.outer[:, 1:]
            )
        losses, grades = self.losses(boxes)
        (least, most), (lo, hi) = losses.tolist()
        width = (most if self.objective.has_equations else hi) - least
        is_plain = min(grades.tolist()) >= CONTINUOUS and all(map(math.isfinite, (least, most, lo, hi)))
        if is_plain and _WIDTHS * width <= _FIVE_DIGITS * abs(hi):
            return float(_WIDTHS * width)
        return self._doubtful_noise(point, boxes[0].T, width, leniency)

    def _doubtful_noise(self, point: FloatArray, beside: FloatArray, width: float, leniency: float) -> float:
        """Where the enclosure around the point is broken or wide, more points must tell what it is worth."""
        step = np.sqrt(np.arange(len(point)) * 4 + 2.0) % 1  # irregular, so as to leave any valley
        with np.errstate(over="ignore"):
            points = np.nan_to_num(np.array([point, *beside, point / 2, point * 2, point - step, point + step]))
        losses, grades = self.losses(np.array([beside.T, *point_boxes(points)]))
        usable = (grades >= CONTINUOUS) & np.isfinite(losses).all(axis=1)
        if not usable[1]:
            return 0.0
        _, (lo, hi), *others = losses.tolist()
        if not usable[0]:  # the point itself may happen to be exact, at the edge of a domain
            alike = [b - a for (a, b), fits in zip(others, usable[2:4], strict=False) if fits and a <= hi and lo <= b]
            width = max([hi - lo, *alike])
        size = float(np.maximum(losses[usable, 0], -losses[usable, 1]).max(initial=0.0))
        noise = min(_WIDTHS * width, max(_FIVE_DIGITS * abs(hi), self._most_noise(hi, size, grades[0], leniency)))
        return noise if math.isfinite(noise) else 0.0

    def _most_noise(self, loss: float, size_nearby: float, grade: float, leniency: float) -> float:
        """Cancellation can make an enclosure as wide as one likes. It is noise only while it is small beside the data,
        or without data beside the function's constant term and the values that it certainly takes nearby.
        """
        if self.objective.loss == VALUE or not self._fixed_size:
            share = _USEFUL if grade >= LIPSCHITZ else _USEFUL_AT_AN_EDGE
            return leniency * share * max(size_nearby, self._fixed_size)
        blur = leniency * _USEFUL * self._fixed_size
        return blur if self.objective.loss in (ABSOLUTE, LARGEST) else blur * (2 * math.sqrt(loss) + blur)

    @cached_property
    def _fixed_size(self) -> float:
        """The norm, as the loss takes it, of what the costs hold besides the unknowns: in a fit, the data."""
        objective, rows = self.objective.with_residuals, max(self.objective.graph.rows, 1)
        costs = [term.node for term in objective.row_terms or objective.shared_terms if term.kind == COST]
        with np.errstate(all="ignore"):
            sizes = np.abs([np.broadcast_to(_fixed_part(node), rows) for node in costs]).ravel()
            norm = {ABSOLUTE: np.add, VALUE: np.add, LARGEST: np.maximum}.get(objective.loss, np.hypot)
            return float(norm.reduce(np.nan_to_num(sizes, posinf=0), initial=0.0))

    def resolution(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """How far each unknown must move to outweigh the rounding of the constraints that bind; and to meet the
        equations. In floats, by least squares on the unknowns that are not at a bound.
        """
        objective, moves = self.objective, np.zeros((len(point), 2))
        if objective.is_constrained:
            p, q, rows = len(objective.parameters), len(objective.locals), objective.graph.rows
            free = (objective.inner[:, 0] < point) & (point < objective.inner[:, 1])
            found = ranges(self._jacobian, point_boxes(point)[None])
            shared = found.totals[0].reshape(1, -1, 1 + p + q, 2)[:, :, : 1 + p]
            kinds = objective.kinds[len(objective.kinds) - shared.shape[1] :]
            moves[:p] = _moves(shared, kinds, point[None, :p], free[None, :p], moves[:0])[0]
            if q:
                table = found.by_row[0].reshape(rows, -1, 1 + p + q, 2)
                columns = np.hstack([np.tile(point[:p], (rows, 1)), point[p:].reshape(rows, q)])
                own = _moves(table, objective.kinds[: table.shape[1]], columns, free[p:].reshape(rows, q), moves[:p])
                moves[p:] = own.reshape(-1, 2)
        return moves[:, 0], moves[:, 1]

    @cached_property
    def _jacobian(self) -> Registers:
        return registers_for(self.objective.jacobian_tape)


def _moves(table: FloatArray, kinds: np.ndarray, columns: FloatArray, free: np.ndarray, led: FloatArray) -> FloatArray:
    """The table is [block, term, value and slopes, end]. The last columns must also follow the `led` ones."""
    table, kinds = table[:, kinds != COST], kinds[kinds != COST]
    with np.errstate(all="ignore"):
        middles = np.nan_to_num(table.mean(axis=-1), posinf=0, neginf=0)
        values, slopes = middles[..., 0], middles[..., 1:]
        widths = np.diff(table[:, :, 0])[..., 0] + EPSILON * np.abs(slopes * columns[:, None]).sum(axis=-1)
        binds = np.isfinite(widths) & ((kinds != AT_MOST) | (values >= -_BINDING * widths))
        needs = np.stack([widths, np.abs(values) * (kinds == EQUAL)], axis=-1) + np.abs(slopes[..., : len(led)]) @ led
        own = slopes[..., len(led) :] * free[:, None] * binds[..., None]
        units = np.abs(own).max(axis=-1, keepdims=True) + 1e-300
        needs = np.where(binds[..., None] & own.any(axis=-1, keepdims=True), needs / units, 0.0)
        return np.asarray(np.nan_to_num(np.abs(np.linalg.pinv(own / units, rcond=1e-10)) @ needs, posinf=0))


def _fixed_part(root: Node) -> FloatArray | float:
    """For each row, about the sum of the summands that depend on no unknown."""

    def is_linear(node: Node) -> bool:
        is_scaled = node.operation == "multiply" and not node.operands[0].unknowns
        return bool(node.unknowns) and (is_scaled or node.operation in ("add", "subtract", "negate"))

    parts: dict[Node, FloatArray | float] = {}
    for node in in_order([root], enter=is_linear):
        if is_linear(node):
            parts[node] = RATIONAL[node.operation](*(parts[x] for x in node.operands))
        else:
            parts[node] = 0.0 if node.unknowns else fold(node)[0]
    return parts[root]
