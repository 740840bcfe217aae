"""Interval Newton on a sum of smooth costs, with the gradient and the Hessian added up group by group."""

from functools import cached_property

import numpy as np

from intervalest.arithmetic.balls import Ball
from intervalest.compiler.memory import FloatArray
from intervalest.search.groups.structure import Groups
from intervalest.search.minima.conclusion import holds
from intervalest.search.newton.polishing import Polished, Polisher
from intervalest.search.newton.squares import SquaresNewton
from intervalest.search.objective import Objective


class GroupPolisher(Polisher):
    def __init__(self, objective: Objective, groups: Groups) -> None:
        super().__init__(objective)
        self._groups = groups

    @cached_property
    def _squares(self) -> SquaresNewton:
        return GroupNewton(self._groups)

    def polish(self, box: FloatArray, guess: FloatArray | None, loss: tuple[float, float]) -> list[Polished] | None:
        """The Lagrangian is kept for kinks and constraints, since its graph grows as the square of the groups."""
        if not self._tries_sums or self._given.may_leave_domain(box[None])[0]:
            return super().polish(box, guess, loss)
        return self.polish_squares(box, guess if guess is not None and holds(box, guess) else box.mean(axis=1))


class GroupNewton(SquaresNewton):
    """A group's own columns of the basis move only its own parameters. So its share of BᵀHB lies in the rows and
    columns of its parameters, and needs only that square part of B.
    """

    def __init__(self, groups: Groups) -> None:
        self._places, self._parts = groups.places, [SquaresNewton(each) for each in groups.objectives]
        own = groups.places[:, groups.shared :]
        # The basis has that pattern if the shared parameters come last.
        self._order = np.concatenate([own[own >= 0], groups.places[0, : groups.shared]]).astype(np.int64)
        self._pattern = np.zeros((len(self._order) + 1,) * 2, dtype=bool)
        self._pattern[groups.places[..., None], groups.places[:, None]] = True
        self._pattern[groups.places[0, : groups.shared, None], own.ravel()] = False

    def _enclose(self, box: FloatArray, basis: FloatArray, *, curved: bool) -> tuple[FloatArray, bool]:
        p, is_smooth = len(box), True
        box, basis = np.vstack([box, [0.0, 1.0]]), np.pad(basis, (0, 1))  # for the idle parameters
        assert not basis[~self._pattern].any()
        total = Ball.exactly(np.zeros((p + 1, p + 2)))
        with np.errstate(all="ignore"):
            for part, places in zip(self._parts, self._places, strict=True):
                ends, is_smooth_here = part._enclose(box[places], basis[np.ix_(places, places)], curved=curved)
                entries = np.ix_(places, [*places % (p + 1), p + 1])
                total[entries] = total[entries] + Ball.between(ends)
                is_smooth &= is_smooth_here
            ends = np.delete(total.ends[:p], p, axis=1)
        ends[~np.isfinite(ends).all(axis=2)] = -np.inf, np.inf
        return np.ascontiguousarray(ends), is_smooth
