"""Where a swarm's flight ends: local descents from its best points."""

import math
from contextlib import suppress

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.losses import SQUARES
from intervalest.search.minima.descent import MOVING, begin, iterate
from intervalest.search.minima.incumbent import Incumbent, LocalSearch
from intervalest.search.objective import Objective
from intervalest.solve.swarm.black_box_residuals import DIFFERENCE
from intervalest.solve.swarm.loss_function import LocalMinimum, LossFunction, Scored

_MOST_STEPS = 600
_FAR = 1e8  # a bound this many units away is left to clipping, since SciPy would scale its steps by the distance


class KernelDescents:
    """The descents of the default method. Each loss is a proved upper bound."""

    def __init__(self, loss_function: LossFunction) -> None:
        objective = loss_function.objective
        self.local_search = LocalSearch(
            objective, Contractor(objective), Incumbent(), loss_function.run, with_noise=True
        )

    def __call__(self, starts: FloatArray) -> list[LocalMinimum]:
        descent = self.local_search.descent
        begin(descent, starts)
        for _ in range(_MOST_STEPS // 4):
            if self.local_search.run.must_stop:
                return self._certified(starts)
            iterate(descent, 4)
            if not descent.status[:, MOVING].any():
                break
        return self._certified(descent.points[: len(starts)])

    def _certified(self, points: FloatArray) -> list[LocalMinimum]:
        local_minima = []
        for point in points:
            self.local_search.incumbent = found = Incumbent()
            self.local_search.certify(point[None])
            if found.point is not None:
                local_minima.append(LocalMinimum(found.point, found.value, found.noise))
        return local_minima


class _Stopped(Exception):
    """Leaves a SciPy solver at the time limit."""


class BlackBoxDescents:
    """SciPy's least squares where it applies, and otherwise its simplex method."""

    def __init__(self, loss_function: LossFunction) -> None:
        self.loss_function = loss_function

    def __call__(self, starts: FloatArray) -> list[LocalMinimum]:
        return [local_minimum for start in starts if (local_minimum := self._descend(start)).loss < math.inf]

    def _descend(self, start: FloatArray) -> LocalMinimum:
        from scipy.optimize import least_squares, minimize

        loss_function, objective, best = self.loss_function, self.loss_function.objective, LocalMinimum(start, math.inf)
        lo, hi = loss_function.bounds.T
        unit = _units(objective, start)[: loss_function.p]  # SciPy's tolerances are absolute

        def score(x: FloatArray) -> Scored:
            nonlocal best
            if loss_function.run.must_stop or not np.isfinite(x).all():
                raise _Stopped
            scored = loss_function.score(np.clip(x * unit, lo, hi)[None])
            if scored.violation[0] == 0 and scored.loss[0] < best.loss:
                best = LocalMinimum(scored.points[0], float(scored.loss[0]))
            return scored

        def height(x: FloatArray) -> float:
            scored = score(x)
            return float(scored.loss[0]) if scored.violation[0] == 0 else math.inf

        def slopes(x: FloatArray) -> FloatArray:
            steps = np.where(x * unit - lo < hi - x * unit, DIFFERENCE, -DIFFERENCE)
            costs = loss_function.score(np.clip(np.vstack([x, x + np.diag(steps)]) * unit, lo, hi)).costs
            return np.asarray(np.nan_to_num((costs[1:] - costs[0]).T / steps, posinf=0, neginf=0))

        with suppress(_Stopped), np.errstate(all="ignore"):
            x, bounds = start[: loss_function.p] / unit, loss_function.bounds / unit[:, None]
            bounds = np.where(np.abs(bounds) < _FAR, bounds, np.copysign(np.inf, bounds))
            if height(x) == math.inf:
                return best
            if (objective.loss == SQUARES or objective.smooth) and not objective.is_constrained:
                size, limits = math.sqrt(best.loss) or 1.0, {"ftol": 1e-12, "xtol": 1e-12, "gtol": None}
                least_squares(lambda x: score(x).costs[0] / size, x, lambda x: slopes(x) / size, bounds.T, **limits)
            else:
                for _ in range(2):  # a simplex can collapse early, above all on a kink
                    options = {"xatol": 1e-9, "fatol": math.inf, "adaptive": loss_function.p > 2}
                    x = minimize(height, x, method="Nelder-Mead", bounds=bounds, options=options).x
        return best


def _units(objective: Objective, start: FloatArray) -> FloatArray:
    return np.where(start == 0, objective.scales(start, 1e-3), np.abs(start))
