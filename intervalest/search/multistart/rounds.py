"""Screen many starts, breed from the best, and descend from a few. Later rounds breed from earlier winners too."""

import math

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray
from intervalest.search.loop import Run
from intervalest.search.multistart.levenberg import Descents, Scored, joined, projected
from intervalest.search.multistart.residuals import Residuals
from intervalest.search.multistart.starts import starts_for
from intervalest.search.objective import Objective

# After so many steps, only this share of the descents goes on.
_HEATS = (5, 0.5), (7, 0.25), (40, 0.0)
# Losses that agree this closely belong to one plateau; and to one fit, or to its image under a symmetry.
_SAME_PLATEAU, _SAME_FIT = 1e-4, 1e-8
_NEGLIGIBLE = 1e-11  # a residual, as a share of the measured values


class Multistart:
    """It minimizes a robust loss, or else squares, whose minimizers are good starts. Constraints are left out."""

    def __init__(self, objective: Objective, residuals: Residuals, run: Run, seed: int = 0) -> None:
        self._residuals, self._run, self._random = residuals, run, np.random.default_rng(seed)
        self._starts, self._is_fit = starts_for(objective, self._random), bool(objective.row_terms)
        self._bounds, self._negligible = self._starts.bounds, (_NEGLIGIBLE * self._starts.size) ** 2
        self._winners = np.empty((0, len(self._bounds)))
        nonlinear = len(self._bounds) - len(residuals.linear)
        self.patience = 1 + min(nonlinear, 1 + nonlinear // 2)  # rounds in a row that find nothing better

    def round(self, known: FloatArray) -> FloatArray:
        """Up to eight points, the best first; none unless that beats the known points."""
        self._residuals.resample(self._random)
        with np.errstate(all="ignore"):
            given = self._scored(np.vstack([known, self._winners]))
            found = joined(given, self._screened(given))
            descents = self._descended(found) if self._is_fit else found
            best, to_beat = _fittest(descents, WIDTH), found.loss[: len(known)].min(initial=math.inf)
            self._winners = best.points
            if not len(best.loss) or best.loss[0] >= to_beat - self._rounding(to_beat):
                return known[:0]
            ties = descents.loss <= best.loss[0] + self._rounding(best.loss[0])
            first = descents.points[ties.argmax()] if ties[: len(known)].any() else self._plainest(descents.part(ties))
        return np.vstack([first, best.points[1:]])

    def _rounding(self, loss: float) -> float:
        return _SAME_FIT * abs(loss) + self._negligible if loss < math.inf else 0.0

    def _scored(self, points: FloatArray) -> Scored:
        if not len(points):
            return Scored(points, np.empty(0))
        if self._is_fit:
            return projected(self._residuals, self._bounds, points)
        return Scored(points, np.nan_to_num(self._residuals.affine(points)[:, 0, 0], nan=np.inf, posinf=np.inf))

    def _screened(self, given: Scored) -> Scored:
        """The fittest of each generation, since the later ones crowd into few valleys."""
        (screened, descents), starts = self._residuals.effort, self._starts
        points = starts.drawn(screened // 2 + 1)
        points[0] = np.clip(1.0, *self._bounds.T)
        population = self._scored(points)
        chosen = [_fittest(population, descents // 2)]
        for breeds_from_given in (True, False, False) if screened > 1 else ():
            parents = _fittest(given if breeds_from_given else population, 2 * descents).points
            if self._run.must_stop:
                break
            young = self._scored(
                starts.mutants(parents, screened // 6) if len(parents) else starts.drawn(screened // 6)
            )
            population = population if breeds_from_given and len(parents) else joined(population, young)
            chosen.append(_fittest(young, descents // 6 + 1))
        return joined(*chosen)

    def _descended(self, starts: Scored) -> Scored:
        descents = Descents(self._residuals, self._bounds, starts)
        for steps, share in _HEATS:
            for _ in range(steps):
                if descents.moving.any() and not self._run.must_stop:
                    descents.step()
            descents.moving[np.argsort(descents.found.loss)[max(int(share * len(starts.loss)), 2) :]] = False
        return descents.found

    def _plainest(self, ties: Scored) -> FloatArray:
        """Of equally good points and their images under a change of sign or a turn: positive, and of moderate size."""
        best = ties.points[_oddness(ties.points).argmin()]
        for _ in range(len(best) * self._is_fit):
            images = [np.abs(best), (best + np.pi) % (2 * np.pi) - np.pi, best % (2 * np.pi) - np.pi]
            trials = np.vstack([np.where(np.eye(len(best), dtype=bool), image, best) for image in images])
            trials = np.vstack([trials, np.abs(best), -best])
            found = self._scored(np.clip(trials, *self._bounds.T)[(trials != best).any(axis=1)])
            points = found.points[found.loss <= ties.loss.max() + self._rounding(ties.loss.max())]
            if not len(points) or _oddness(points).min() >= _oddness(best) - 1e-6:
                break
            best = points[_oddness(points).argmin()]
        return np.asarray(best)


def _oddness(points: FloatArray) -> FloatArray:
    return np.asarray((np.log1p(np.abs(points)) + (points < 0)).sum(axis=-1))


def _fittest(scored: Scored, count: int) -> Scored:
    """The lowest first, and only one from each plateau."""
    ordered = scored.part(np.argsort(scored.loss, kind="stable")[: np.count_nonzero(scored.loss < np.inf)])
    is_new = np.diff(ordered.loss, prepend=-np.inf) > _SAME_PLATEAU * np.abs(ordered.loss)
    return ordered.part(np.flatnonzero(is_new)[:count])
