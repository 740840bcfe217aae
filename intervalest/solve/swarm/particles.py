"""Particle swarm optimization, after Schwaab, Biscaia, Monteiro and Pinto (2008). It proves nothing."""

import math
from typing import NamedTuple

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.search.loop import Run
from intervalest.search.minima.starting_points import spread_points
from intervalest.search.objective import Objective
from intervalest.solve.evaluation import black_boxes
from intervalest.solve.swarm.descents import BlackBoxDescents, KernelDescents
from intervalest.solve.swarm.loss_function import LocalMinimum, LossFunction

_FIRST_INERTIA, _LAST_INERTIA = 0.9, 0.4
_PULL = 1.5  # toward a particle's own best point, and toward its swarm's
_SPEED_LIMIT = 0.5  # as a share of a parameter's range
MOST_DISTINCT = 32
# Two points are one if they differ by less than this share of each value, or of a thousandth of its range.
_SAME = 1e-3


class Effort(NamedTuple):
    swarms: int  # that fly side by side, to share the cost of Python
    particles: int
    steps: int
    patience: int  # flights that may find nothing new


def effort_for(objective: Objective) -> Effort:
    """A black box is called from Python, and rows with unknowns of their own are fitted at every point."""
    p = len(objective.parameters)
    if black_boxes(objective):
        return Effort(1, 12 + 2 * p, 15, 4 + p)
    if objective.locals:
        return Effort(2, 12 + 2 * p, 30, 4 + p)
    swarms = min(WIDTH, max(1, 4000 // objective.tape.terms))
    return Effort(swarms, 24 + 2 * p, 60, swarms * (2 + p))


class Swarm:
    """Flies new swarms until several in a row have found neither a lower loss nor another point as good."""

    def __init__(self, objective: Objective, tolerance: float, seed: int, run: Run) -> None:
        self.tolerance, self.run, self.random = tolerance, run, np.random.default_rng(seed)
        self.loss_function, self.effort = LossFunction(objective, run), effort_for(objective)
        self.best: list[LocalMinimum] = []  # distinct and equally good, the lowest first
        self.finished = False
        self._descend = (BlackBoxDescents if black_boxes(objective) else KernelDescents)(self.loss_function)
        self._first_loss = math.inf  # the least of a random scatter: the scale on which a loss counts as zero

    def solve(self) -> None:
        quiet = 0
        while quiet < self.effort.patience and not self.run.must_stop:
            news = [self._admit(local_minimum) for local_minimum in self._descend(self._fly())]
            quiet = 0 if any(news) else quiet + self.effort.swarms
        self.finished = not self.run.must_stop
        lowest = self.loss_function.lowest
        if lowest.loss < math.inf and not (self.best and self.finished):  # stopped in flight, or no descent held
            self._admit(lowest)
        for local_minimum in self.best:
            self.loss_function.keep(local_minimum.point[None], np.array([local_minimum.loss]))

    def descend_from(self, starts: FloatArray) -> bool:
        """From [start, parameter], each of which counts even if no time is left. Returns whether that was news."""
        loss_function, before = self.loss_function, self.best[:1]
        starts = np.clip(starts[np.isfinite(starts).all(axis=1)], *loss_function.bounds.T)
        if len(starts):
            with self.run.without_limit():
                scored = loss_function.score(starts)
            feasible = [LocalMinimum(x, float(loss)) for x, _, loss, miss in zip(*scored, strict=True) if not miss]
            for found in [*self._descend(scored.points[:WIDTH]), *feasible]:
                if not self.best or self._level(found) < self.best[0].loss:
                    self.best = [found]
        return bool(self.best) and (not before or self.best[0] is not before[0])

    def _fly(self) -> FloatArray:
        """Returns each swarm's best point. A point is better if it is nearer to feasible, and then if it is lower."""
        (swarms, particles, steps, _), loss_function = self.effort, self.loss_function
        p, (lo, hi) = loss_function.p, loss_function.bounds.T
        limit = _SPEED_LIMIT * hi - _SPEED_LIMIT * lo
        x = spread_points(loss_function.bounds, p, int(self.random.integers(2**24)), swarms * particles)
        velocity = (self.random.permutation(x) - x) * self.random.uniform(0, _SPEED_LIMIT, x.shape)
        best, _, loss, violation = scored = loss_function.score(x)
        self._first_loss = min(self._first_loss, float(np.abs(loss).min()))

        def leaders() -> FloatArray:
            order = np.lexsort((loss.reshape(swarms, -1), violation.reshape(swarms, -1)))
            return np.asarray(best[order[:, 0] + particles * np.arange(swarms)])

        for inertia in np.linspace(_FIRST_INERTIA, _LAST_INERTIA, steps):
            if self.run.must_stop:
                break
            self.run.tell(0, None)
            x, (own, social) = scored.points[:, :p], self.random.uniform(0, _PULL, (2, *x.shape))
            pull = own * (best[:, :p] - x) + social * (leaders()[:, :p].repeat(particles, axis=0) - x)
            velocity = np.clip(inertia * velocity + pull, -limit, limit)
            target = x + velocity
            velocity[(target < lo) | (target > hi)] *= -0.5  # it stops at the wall, and comes back more slowly
            scored = loss_function.score(np.clip(target, lo, hi))
            better = np.where(scored.violation == violation, scored.loss < loss, scored.violation < violation)
            best = np.where(better[:, None], scored.points, best)
            loss, violation = np.where(better, (scored.loss, scored.violation), (loss, violation))
        return leaders()

    def _level(self, local_minimum: LocalMinimum) -> float:
        """The highest loss that is as good as this one."""
        negligible = 1e-15 * self._first_loss if self._first_loss < math.inf else 0.0
        return local_minimum.loss + max(self.tolerance * abs(local_minimum.loss), local_minimum.noise, negligible)

    def _admit(self, new: LocalMinimum) -> bool:
        """Returns whether it is news."""
        if not self.best or self._level(new) < self.best[0].loss:
            self.best = [new]
            return True
        if new.loss > self._level(self.best[0]):
            return False
        same = self._same_valley(new)
        merged = min([new, *(old for old, joins in zip(self.best, same, strict=True) if joins)], key=_loss)
        found = sorted([merged, *(old for old, joins in zip(self.best, same, strict=True) if not joins)], key=_loss)
        self.best = [each for each in found if each.loss <= self._level(found[0])][:MOST_DISTINCT]
        return not same.any() and len(found) <= MOST_DISTINCT

    def _same_valley(self, new: LocalMinimum) -> BoolArray:
        """For each best point, whether the new one is next to it, or the loss does not rise between them."""
        p, (lo, hi) = self.loss_function.p, self.loss_function.bounds.T
        x, others = new.point[:p], np.array([old.point[:p] for old in self.best])
        near = (np.abs(others - x) <= _SAME * self.loss_function.objective.scales(new.point, 1e-3)[:p]).all(axis=1)
        if near.any():
            return np.asarray(near)
        shares = np.array([0.29, 0.53, 0.79])[:, None, None]  # not even, since minima often are
        between = self.loss_function.score(np.clip((1 - shares) * x + shares * others, lo, hi).reshape(-1, p))
        level = (between.violation == 0) & (between.loss <= self._level(new))
        return np.asarray(level.reshape(len(shares), -1).all(axis=0))


def _loss(local_minimum: LocalMinimum) -> float:
    return local_minimum.loss
