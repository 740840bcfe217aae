"""The multistart, one group at a time. It proposes, and proves nothing."""

from dataclasses import replace

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.search.groups.structure import Groups
from intervalest.search.loop import Run
from intervalest.search.multistart.residuals import TapeResiduals
from intervalest.search.multistart.rounds import Multistart

_VOTERS = 5  # groups that are fitted alone, to propose the shared parameters
_TIE = 1e-3  # a relative difference in one group's loss


class _RoughMultistart(Multistart):
    """A descent on the whole follows. Among so many fits, some phase of 1e10 would win by its rounding errors alone."""

    def _rounding(self, loss: float) -> float:
        return super()._rounding(loss) + (_TIE * loss if loss < np.inf else 0.0)


class GroupMultistart:
    """Rounds keep the shared parameters of the best point, and take new ones, in turn."""

    patience = 2

    def __init__(self, groups: Groups, bounds: FloatArray, run: Run) -> None:
        self._groups, self._bounds, self._run = groups, groups.parts(bounds[None])[:, 0], run
        self._residuals = [TapeResiduals(each) for each in groups.objectives]
        self._rounds = 0

    def round(self, known: FloatArray) -> FloatArray:
        groups, bounds, k = self._groups, self._bounds.copy(), self._groups.shared
        self._rounds += 1
        starts = groups.parts(known)
        if k:
            bounds[:, :k] = (self._proposed() if self._rounds % 2 or not len(known) else starts[0, 0, :k])[:, None]
        fits = [self._fit(group, bounds[group], np.clip(own, *bounds[group].T)) for group, own in enumerate(starts)]
        return groups.whole(np.array(fits)[:, None])

    def _proposed(self) -> FloatArray:
        """The most ordinary of a few groups' values. Their medians could mix two orders of like terms."""
        count, size = self._groups.places.shape
        voters = np.random.default_rng(self._rounds).permutation(count)[:_VOTERS]
        votes = np.array([self._fit(x, self._bounds[x], np.empty((0, size))) for x in voters])
        votes = votes[:, : self._groups.shared]
        ranks = votes.argsort(axis=0).argsort(axis=0)
        return np.asarray(votes[np.abs(ranks - ranks.mean()).sum(axis=1).argmin()])

    def _fit(self, group: int, bounds: FloatArray, given: FloatArray) -> FloatArray:
        objective = replace(self._groups.objectives[group], inner=bounds)
        found = _RoughMultistart(objective, self._residuals[group], self._run, self._rounds).round(given)
        return np.asarray(np.vstack([found, given, np.clip(1.0, *bounds.T)])[0])
