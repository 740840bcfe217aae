"""The polynomials inside the elementary functions."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from intervalest.compiler.instructions import muladd, splat
from intervalest.compiler.lanes import Lanes


@dataclass(frozen=True)
class Polynomial:
    """On `domain`, Horner's rule is within `error`·u of the function approximated, relatively.

    That covers truncation, the rounding of the coefficients and every rounding in the evaluation.
    tests/kernel/test_polynomials.py proves it with Arb.
    """

    coefficients: tuple[float, ...]
    domain: tuple[float, float]
    error: float

    @classmethod
    def taylor(cls, term: Callable[[int], Fraction], terms: int, domain: tuple[float, float], error: float) -> Self:
        return cls(tuple(float(term(k)) for k in range(terms)), domain, error)

    def __call__(self, x: Lanes) -> Lanes:
        value = splat(self.coefficients[-1])
        for coefficient in self.coefficients[-2::-1]:
            value = muladd(value, x, coefficient)
        return value
