"""Levenberg-Marquardt from many starts at once, with the linear parameters solved exactly at every point."""

from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import BoolArray, FloatArray, IntArray
from intervalest.search.multistart.residuals import Residuals

_RIDGE = 1e-13  # on columns of unit size: it keeps terms that coincide from cancelling at any price
_CONVERGED, _REWEIGHTINGS = 1e-11, 4
# A damped step changes a parameter by about this many times its size at most; in logarithms, by that many e-folds.
_REACH, _MOST_FOLDS = 3.0, 4.0


class Scored(NamedTuple):
    points: FloatArray
    loss: FloatArray  # or infinity

    def part(self, which: IntArray | BoolArray | slice) -> "Scored":
        return Scored(self.points[which], self.loss[which])


def joined(*parts: Scored) -> Scored:
    return Scored(*map(np.concatenate, zip(*parts, strict=True)))


def projected(residuals: Residuals, bounds: FloatArray, points: FloatArray) -> Scored:
    """With the linear parameters at their best."""
    linear, robust, points = residuals.linear, residuals.robust, points.copy()
    points[:, linear] = np.clip(0, *bounds[linear].T)
    table = residuals.affine(points)
    is_finite = np.isfinite(table).all(axis=(1, 2))
    table[~is_finite] = 0
    misfit, columns = table[..., 0], table[..., 1:]
    if linear and robust:
        for _ in range(_REWEIGHTINGS):
            factors, before = robust.factors(misfit), points[:, linear]
            points[:, linear], _ = _least_squares(
                misfit * factors, columns * factors[..., None], before, bounds[linear]
            )
            misfit = misfit + (columns @ (points[:, linear] - before)[..., None])[..., 0]
    elif linear:
        points[:, linear], misfit = _least_squares(misfit, columns, points[:, linear], bounds[linear])
    loss = robust.totals(misfit) if robust else np.einsum("ij,ij->i", misfit, misfit)
    return Scored(points, np.where(is_finite & (loss < np.inf), loss, np.inf))


def _least_squares(
    misfit: FloatArray, columns: FloatArray, start: FloatArray, bounds: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The best values, and the misfit there. Those that would leave their bounds are held there, in turn."""
    units = np.abs(columns).max(axis=1)
    free = (units > 0) & (np.abs(misfit).max(axis=1, keepdims=True) < 1e290 * units)
    units = np.where(free, units, 1.0)
    columns = columns / units[:, None]
    gram, values = columns.mT @ columns, start
    for turn in range(min(len(bounds), 3) + 1):  # a second turn also wins back digits that the first has lost
        step = _solved(gram, -(misfit[:, None] @ columns)[:, 0], free, _RIDGE * misfit.shape[1])
        moved = np.clip(values + step / units, *bounds.T)
        misfit = misfit + (columns @ ((moved - values) * units)[..., None])[..., 0]
        held = free & (moved != values + step / units)
        values, free = moved, free & ~held
        if not held.any() and (turn or len(bounds) < 4):
            break
    return np.where(np.isfinite(values), values, start), misfit


def _solved(gram: FloatArray, right: FloatArray, free: BoolArray, ridge: float | FloatArray) -> FloatArray:
    matrix = gram * (free[:, None] & free[..., None])
    diagonal = np.arange(free.shape[1])
    matrix[:, diagonal, diagonal] += np.where(free, ridge, 1.0)
    return np.asarray(np.linalg.solve(matrix, np.nan_to_num(right * free)[..., None])[..., 0])


class Descents:
    """A step that fails is tried again in logarithms, or back in the parameters themselves."""

    def __init__(self, residuals: Residuals, bounds: FloatArray, starts: Scored) -> None:
        self._residuals, self._bounds = residuals, bounds
        self.found = starts.part(np.arange(len(starts.loss)))
        self.moving = starts.loss < np.inf
        self._damping, self._in_logarithms = np.full(len(starts.loss), 1e-2), np.zeros(len(starts.loss), dtype=bool)

    def step(self) -> None:
        which = np.flatnonzero(self.moving)
        old = self.found.part(which)
        new = projected(self._residuals, self._bounds, self._trial(old, which))
        better = new.loss < old.loss
        self.found.points[which[better]], self.found.loss[which[better]] = new.part(better)
        self._damping[which] *= np.where(better, 0.15, 4.0)
        self._in_logarithms[which] ^= ~better
        self.moving[which] = (np.abs(new.loss - old.loss) > _CONVERGED * old.loss) & (self._damping[which] < 1e5)

    def _trial(self, old: Scored, which: IntArray) -> FloatArray:
        (lo, hi), x = self._bounds.T, old.points
        table = np.nan_to_num(self._residuals.linearized(x), posinf=0, neginf=0)
        if self._residuals.robust:
            table *= self._residuals.robust.factors(table[..., :1])
        misfit, slopes = table[..., 0], table[..., 1:]
        is_damped = ~np.isin(np.arange(len(lo)), self._residuals.linear)
        largest = np.abs(slopes).max(axis=1)
        least = np.nan_to_num(np.abs(misfit).max(axis=1, keepdims=True) / (_REACH * np.abs(x)), posinf=0)
        units = np.where(largest > 0, np.maximum(largest, least * is_damped), 1.0)
        slopes = slopes / units[:, None]
        downhill = -(misfit[:, None] @ slopes)[:, 0]
        free = (largest > 0) & np.where(downhill > 0, x < hi, x > lo)
        ridge = (self._damping[which, None] * is_damped + _RIDGE) * misfit.shape[1] / 4
        step = _solved(slopes.mT @ slopes, downhill, free, ridge) / units
        scaled = x * np.exp(np.clip(step / x, -_MOST_FOLDS, _MOST_FOLDS))
        trial = np.where(self._in_logarithms[which, None] & (x != 0), scaled, x + step)
        return np.asarray(np.clip(np.where(np.isfinite(trial), trial, x), lo, hi))
