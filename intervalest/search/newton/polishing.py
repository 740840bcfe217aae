"""The end of a minimization: interval Newton on a cluster, to rounding level and a proof of uniqueness.

An unknown at a face of the search box, a constraint that may bind and a residual that may sit on its kink each have
two or three states. While a state is open its equation is left out, which is valid for all. Signs then settle most
states, and the few that remain are taken case by case.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.balls import Ball
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.enclosure.ranges import with_interior
from intervalest.search.losses import ABSOLUTE, AT_MOST, COST, LARGEST, SQUARES, VALUE
from intervalest.search.newton.convex_steps import EMPTY, EXISTS, FAILED, GOES_ON, IS_SETTLED, LAST_WIDTH, first_iterate
from intervalest.search.newton.lagrangian import Lagrangian, Local, Step
from intervalest.search.newton.squares import SquaresNewton
from intervalest.search.objective import Objective, Term
from intervalest.search.queue import hull, point_boxes

_MOST_STEPS, _MOST_OPEN_STATES = 20, 4


class Polished(NamedTuple):
    """Holds every local minimizer of the cluster."""

    box: FloatArray
    at_most_one: bool
    at_least_one: bool


class Located(NamedTuple):
    """Holds every point of the cluster that satisfies the first-order conditions."""

    box: FloatArray
    unique: bool
    descents: int  # directions of negative curvature
    on_kink: bool


class _NoMinimizer(Exception):
    """The first-order conditions fail throughout the box."""


@dataclass
class _Case:
    box: FloatArray
    centre: FloatArray
    allowed: FloatArray  # [term, end]: what each multiplier may be; the term is zero if it lies strictly inside
    released: BoolArray  # unknowns taken to be stationary although their range reaches a face
    binding: BoolArray  # terms known or taken to be zero
    multipliers: FloatArray | None = None
    exists: bool = False
    strict: bool = False  # every unknown at a face is pressed against it, and every term's state is certain
    descents: int | None = None  # known once the Hessian has covered all possible multipliers


class Polisher:
    def __init__(self, objective: Objective, faces: FloatArray | None = None) -> None:
        self.has_level = objective.loss == LARGEST
        self._given, self._tries_sums = objective, objective.is_plain_sum and objective.loss != ABSOLUTE
        self.objective = objective = (
            _with_level(objective) if self.has_level else objective.with_domain_as_constraints()
        )
        self.faces = objective.inner if faces is None else faces

    @cached_property
    def _squares(self) -> SquaresNewton:
        return SquaresNewton(self._given)

    @cached_property
    def lagrangian(self) -> Lagrangian:
        return Lagrangian(self.objective)

    @cached_property
    def _allowed(self) -> FloatArray:
        objective = self.objective
        costs = {SQUARES: (-np.inf, np.inf), ABSOLUTE: (-1, 1)}.get(objective.loss, (1, 1))
        kinds = objective.kinds[:, None]
        return np.where(kinds == COST, costs, np.where(kinds == AT_MOST, (0, np.inf), (-np.inf, np.inf)))

    def polish(self, box: FloatArray, guess: FloatArray | None, loss: tuple[float, float]) -> list[Polished] | None:
        """No entry if the box holds no local minimizer with a loss in this range, else one; None if Newton fails."""
        inside = guess is not None and all(((box[:, 0] <= guess) & (guess <= box[:, 1])).tolist())
        centre = guess if guess is not None and inside else box.mean(axis=1)
        if self._tries_sums and not self._given.may_leave_domain(box[None])[0]:  # whose edge can stop a minimizer too
            found = self.polish_squares(box, centre)
            is_complete = found is not None and all(each.at_least_one for each in found)
            has_open_face = found is not None and not all(each.at_most_one for each in found)
            # The Lagrangian can tell a little more, but holds every row in memory.
            if is_complete or (self._given.has_many_rows and not has_open_face):
                return found
        if self.has_level:
            box, centre = np.vstack([box, loss]), np.append(centre, loss[1])
        with np.errstate(all="ignore"):
            cases = self._resolve(self._start(box, centre))
            if not cases:
                return None if cases is None else []
            box = hull(np.array([case.box for case in cases]))
            (first, *others), plain = cases, not self.objective.is_constrained and self.objective.loss != ABSOLUTE
            alone = not others and first.descents == 0
            convex = alone or (plain and self._is_convex(box, cases))
        return [Polished(box[:-1] if self.has_level else box, convex, alone and first.exists and first.strict)]

    def polish_squares(self, box: FloatArray, centre: FloatArray, steps: int = _MOST_STEPS) -> list[Polished] | None:
        """As `polish`, but without cases: a face must be settled by the sign of the slope across it."""
        iterate, found = first_iterate(self.faces, box, centre), None
        for _ in range(steps):
            outcome = self._squares.step(iterate)
            if outcome == EMPTY:
                return []
            if outcome != FAILED:
                is_settled, exists = bool(iterate.flags[IS_SETTLED]), bool(iterate.flags[EXISTS])
                found = [Polished(iterate.box, is_settled, is_settled and exists)]
            if outcome != GOES_ON:
                break
        return found

    def locate(self, box: FloatArray) -> list[Located] | None:
        """As `polish`, for stationary points of any kind."""
        with np.errstate(all="ignore"):
            cases = self._resolve(self._start(box, box.mean(axis=1)))
        if not cases:
            return None if cases is None else []
        first, *others = cases
        on_kink = any(bool(case.binding[np.isfinite(self._allowed[:, 0])].any()) for case in cases)
        unique = not others and first.exists and first.strict
        return [Located(hull(np.array([case.box for case in cases])), unique, first.descents or 0, on_kink)]

    def _start(self, box: FloatArray, centre: FloatArray) -> _Case:
        return _Case(box, centre, self._allowed, np.zeros(len(box), bool), np.isinf(self._allowed).sum(axis=1) == 2)

    def _resolve(self, case: _Case) -> list[_Case] | None:
        try:
            if not self._converge(case):
                return None
        except _NoMinimizer:
            return []
        at_low, at_high = self._reaches(case)
        lo, hi = case.box.T
        unknowns = np.flatnonzero((at_low & (hi > self.faces[:, 0])) | (at_high & (lo < self.faces[:, 1])))
        terms = np.flatnonzero(~case.binding & (case.allowed[:, 0] < case.allowed[:, 1]))
        if len(unknowns) + len(terms) > _MOST_OPEN_STATES:
            return None
        if not len(unknowns) and not len(terms):
            return [case]
        found = []
        for branch in self._face_cases(case, unknowns[0]) if len(unknowns) else _term_cases(case, terms[0]):
            resolved = self._resolve(replace(branch, exists=False, descents=None))
            if resolved is None:
                return None
            found += resolved
        return found

    def _reaches(self, case: _Case) -> tuple[BoolArray, BoolArray]:
        lo, hi = case.box.T
        return (lo <= self.faces[:, 0]) & ~case.released, (hi >= self.faces[:, 1]) & ~case.released

    def _face_cases(self, case: _Case, j: int) -> list[_Case]:
        (lo, hi), (low, high) = case.box[j], self.faces[j]
        cases = [replace(case, released=_changed(case.released, j, True))]
        if lo <= low:
            cases.append(replace(case, box=_changed(case.box, j, (lo, low))))
        if hi >= high:
            cases.append(replace(case, box=_changed(case.box, j, (high, hi))))
        return cases

    def _converge(self, case: _Case) -> bool:
        for _ in range(_MOST_STEPS):
            before, binding = case.box[:, 1] - case.box[:, 0], case.binding
            covered = case.multipliers is not None
            step = self._step(case)
            if step is None:
                return case.descents is not None
            case.descents = step.descents if covered else None
            shrinking = (case.box[:, 1] - case.box[:, 0] < 0.5 * before).any()
            sizes = np.maximum(np.abs(case.centre), np.arange(len(before)) >= self.lagrangian.p)  # rows: in sigmas
            rounding_level = (before <= LAST_WIDTH * sizes).all()
            if covered and (case.binding == binding).all() and (rounding_level or not shrinking):
                break
        return case.descents is not None

    def _step(self, case: _Case) -> Step | None:
        lagrangian, box = self.lagrangian, case.box
        at_low, at_high = self._reaches(case)
        free = ~(at_low | at_high)
        centre = case.centre.clip(*box.T)
        at_centre = np.where(free[:, None], centre[:, None], box)
        known = case.multipliers
        mu = self._first_multipliers(case, at_centre, free) if known is None else known.mean(axis=1)
        if mu is None:
            return None
        mu = mu.clip(*case.allowed.T)
        exactly = point_boxes(mu)
        known = exactly if known is None else hull(np.array([known, exactly]))
        at, over = lagrangian.enclose([at_centre, with_interior(box)], [exactly, known])
        if not over.smooth:
            return None
        if self._settle_terms(case, over.values):
            return self._step(case)
        solved = case.allowed[:, 0] < case.allowed[:, 1]
        step = lagrangian.step(centre, mu, at, over, free, solved, np.where(case.binding[:, None], 0.0, over.values))
        if step is None:
            return None
        certain = case.binding | ~solved
        case.exists |= bool(
            certain.all() and ((box[:, 0] <= step.box[:, 0]) & (step.box[:, 1] <= box[:, 1]))[free].all()
        )
        case.box = _common(box, np.where(free[:, None], step.box, box))
        case.multipliers, case.centre = _common(step.multipliers, case.allowed), case.box.mean(axis=1)
        inside = (case.allowed[:, 0] < step.multipliers[:, 0]) & (step.multipliers[:, 1] < case.allowed[:, 1])
        case.binding = case.binding | inside
        off_kink = (over.values[:, 0] > 0) | (over.values[:, 1] < 0) | (self._allowed[:, 0] == self._allowed[:, 1])
        interior = (self.faces[:, 0] < case.box[:, 0]) & (case.box[:, 1] < self.faces[:, 1])
        pressed = self._press_to_faces(case, over, at_low, at_high) if not free.all() else ~free
        case.strict = bool(np.where(solved, inside, off_kink).all() and (interior | pressed).all())
        case.exists &= bool((case.box == box)[~free].all())
        return step

    def _settle_terms(self, case: _Case, values: FloatArray) -> bool:
        """A term that is not zero has its multiplier at an end, if there is one. Returns whether that was news."""
        sided = ~self.lagrangian.squared & (self._allowed[:, 0] < self._allowed[:, 1])
        below, above = sided & (values[:, 1] < 0), sided & (values[:, 0] > 0)
        if not np.count_nonzero(settled := below | above):
            return False
        ends = np.where(below, self._allowed[:, 0], self._allowed[:, 1])
        if (
            settled & (case.binding | np.isinf(ends) | (ends < case.allowed[:, 0]) | (ends > case.allowed[:, 1]))
        ).any():
            raise _NoMinimizer
        news = settled & (case.allowed[:, 0] < case.allowed[:, 1])
        case.allowed = np.where(news[:, None], ends[:, None], case.allowed)
        case.descents = None if news.any() else case.descents  # they were counted along the terms that were zero
        return bool(news.any())

    def _press_to_faces(self, case: _Case, over: Local, at_low: BoolArray, at_high: BoolArray) -> BoolArray:
        """The monotonicity test, on the Lagrangian."""
        assert case.multipliers is not None
        least, most = self.lagrangian.gradient(over.jacobian, Ball.between(case.multipliers)).ends.T
        held = at_low | at_high
        rises, falls = held & (least > 0), held & (most < 0)
        limits = np.stack(
            [np.where(falls, self.faces[:, 1], -np.inf), np.where(rises, self.faces[:, 0], np.inf)], axis=1
        )
        case.box = _common(case.box, limits)
        return np.asarray(rises | falls)

    def _first_multipliers(self, case: _Case, centre: FloatArray, free: BoolArray) -> FloatArray | None:
        """In floats: twice a squared term, the sign of an absolute one, and least squares for those that may bind."""
        lagrangian, none = self.lagrangian, np.zeros(case.allowed.shape)
        at, over = lagrangian.enclose([centre, with_interior(case.box)], [none, none])
        if not (over.smooth and np.isfinite(at.jacobian.mid).all() and np.isfinite(at.values).all()):
            return None
        self._settle_terms(case, over.values)
        unknown = ~lagrangian.squared & (case.allowed[:, 0] < case.allowed[:, 1])
        mu = np.where(unknown, 0.0, np.where(lagrangian.squared, at.values.sum(axis=1), case.allowed[:, 0]))
        p, split, jacobian = lagrangian.p, lagrangian.rows * lagrangian.each_row, at.jacobian.mid
        if lagrangian.q and unknown[:split].any():
            rows, q = lagrangian.rows, lagrangian.q
            own = jacobian[:split, p:].reshape(rows, -1, q) * free[p:].reshape(rows, 1, -1)
            pull = mu[:split].reshape(rows, 1, -1) @ own
            mu[:split] -= (pull @ np.linalg.pinv(own * unknown[:split].reshape(rows, -1, 1))).ravel()
            unknown[:split] = False
        if unknown.any():
            shared = jacobian[:, :p] * free[:p]
            shared = shared / (np.abs(shared).max(axis=0) + 1e-300)
            mu[unknown] = -np.linalg.lstsq(shared[unknown].T, mu @ shared)[0]
        return mu

    def _is_convex(self, box: FloatArray, cases: list[_Case]) -> bool:
        """First-order points x, y of a box have (∇f(x) - ∇f(y))·(x - y) ≤ 0, which a positive Hessian forbids."""
        multipliers = hull(np.array([case.multipliers for case in cases]))
        (over,) = self.lagrangian.enclose([with_interior(box)], [multipliers])
        free = (box[:, 1] > self.faces[:, 0]) & (box[:, 0] < self.faces[:, 1])
        solved = self.lagrangian.squared
        step = self.lagrangian.step(box[:, 0], multipliers[:, 0], over, over, free, solved, 0 * multipliers)
        return over.smooth and step is not None and step.descents == 0


def _term_cases(case: _Case, k: int) -> list[_Case]:
    ends = [end for end in case.allowed[k] if np.isfinite(end)]
    loose = [replace(case, allowed=_changed(case.allowed, k, end)) for end in ends]
    return [replace(case, binding=_changed(case.binding, k, True)), *loose]


def _changed(values: np.ndarray, index: int, value: object) -> np.ndarray:
    values = values.copy()
    values[index] = value
    return values


def _common(first: FloatArray, second: FloatArray) -> FloatArray:
    lo, hi = np.maximum(first[:, 0], second[:, 0]), np.minimum(first[:, 1], second[:, 1])
    if np.count_nonzero(lo > hi):
        raise _NoMinimizer
    return np.array([lo, hi]).T.copy()


def _with_level(objective: Objective) -> Objective:
    """max|r| as a smooth problem: the least level that is at least ±r, with the level as one more parameter."""
    level, everything = objective.graph.unknown(), [[-np.inf, np.inf]]
    return replace(
        objective,
        loss=VALUE,
        parameters=[*objective.parameters, level],
        row_terms=[Term(AT_MOST, side - level) for term in objective.row_terms for side in (term.node, -term.node)],
        shared_terms=[Term(COST, level), *objective.shared_terms],
        outer=np.vstack([objective.outer, everything]),
        inner=np.vstack([objective.inner, everything]),
    )
