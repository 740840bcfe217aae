"""The public interval type."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from intervalest.arithmetic.ends import EMPTY, between, exact
from intervalest.arithmetic.printing import bounds_text


class Interval:
    """A closed interval of real numbers, or an array of them."""

    # Floats for one interval and arrays for many. A union would make every user narrow it first.
    lo: Any
    hi: Any

    def __init__(self, lo: Any, hi: Any = None) -> None:
        self.lo, self.hi = between(lo, lo if hi is None else hi)

    @classmethod
    def empty(cls) -> Interval:
        return cls(*EMPTY)

    def __contains__(self, value: object) -> bool:
        number = exact(value)
        return bool(np.all((self.lo <= number) & (number <= self.hi)))

    def __len__(self) -> int:
        return len(self.lo)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.lo[index], self.hi[index])

    def __iter__(self) -> Iterator[Interval]:
        return (self[k] for k in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interval) and np.array_equal(self.lo, other.lo) and np.array_equal(self.hi, other.hi)

    def __hash__(self) -> int:
        return hash((self.lo, self.hi))

    def __repr__(self) -> str:
        if np.ndim(self.lo):
            return f"[{', '.join(map(repr, self))}]"
        return "[empty]" if self.lo > self.hi else bounds_text(self.lo, self.hi)
