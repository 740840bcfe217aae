"""Interval matrices as midpoints and radii, so that NumPy's own products can be used.

A sum of n products, in any order and with or without fma, is off by at most n·u(1 + n·u) times the sum of their sizes,
plus underflow. Overflow leaves infinities or NaN, which fail every test; callers silence NumPy's warnings of them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from intervalest.arithmetic.rounding import STEP, TINY
from intervalest.compiler.memory import FloatArray, Floats, Floats2, Floats3
from intervalest.compiler.routines import routine


def _raised(radius: FloatArray, roundings: int) -> FloatArray:
    return radius * (1 + roundings * STEP) + TINY


class Ball:
    __slots__ = "mid", "rad"

    def __init__(self, mid: FloatArray, rad: FloatArray) -> None:
        self.mid, self.rad = mid, rad

    @classmethod
    def exactly(cls, values: FloatArray) -> Ball:
        return cls(values, np.zeros(values.shape))

    @classmethod
    def between(cls, ends: FloatArray) -> Ball:
        """From an array whose last axis is (lo, hi)."""
        lo, hi = ends[..., 0], ends[..., 1]
        mid = 0.5 * lo + 0.5 * hi
        return cls(mid, np.maximum(hi - mid, mid - lo) * (1 + STEP))

    @classmethod
    def joined(cls, parts: Sequence[Ball], axis: int) -> Ball:
        return cls(np.concatenate([x.mid for x in parts], axis), np.concatenate([x.rad for x in parts], axis))

    @property
    def ends(self) -> FloatArray:
        ends = np.empty((*self.mid.shape, 2))
        ends[..., 0], ends[..., 1] = (
            np.nextafter(self.mid - self.rad, -np.inf),
            np.nextafter(self.mid + self.rad, np.inf),
        )
        return ends

    @property
    def size(self) -> FloatArray:
        return (np.abs(self.mid) + self.rad) * (1 + STEP)

    @property
    def transposed(self) -> Ball:
        return Ball(self.mid.mT, self.rad.mT)

    def reshaped(self, *shape: int) -> Ball:
        return Ball(self.mid.reshape(shape), self.rad.reshape(shape))

    def times_signs(self, signs: FloatArray) -> Ball:
        """Each entry times -1, 0 or 1. Zero wipes out even an unbounded entry."""
        return Ball(np.where(signs, self.mid * signs, 0.0), np.where(signs, self.rad, 0.0))

    def __getitem__(self, index: Any) -> Ball:
        return Ball(self.mid[index], self.rad[index])

    def __setitem__(self, index: Any, other: Ball) -> None:
        self.mid[index], self.rad[index] = other.mid, other.rad

    def __neg__(self) -> Ball:
        return Ball(-self.mid, self.rad)

    def __add__(self, other: Ball | FloatArray) -> Ball:
        mid, rad = (
            (self.mid + other.mid, self.rad + other.rad) if isinstance(other, Ball) else (self.mid + other, self.rad)
        )
        return Ball(mid, _raised(rad + np.abs(mid) * (STEP / 2), 3))

    def __sub__(self, other: Ball | FloatArray) -> Ball:
        return self + -other

    def __matmul__(self, other: Ball | FloatArray) -> Ball:
        terms = self.mid.shape[-1]
        mid = other.mid if isinstance(other, Ball) else other
        size = np.abs(mid)
        blur = size * (terms * 0.51 * STEP) + TINY
        if isinstance(other, Ball):
            size, blur = size + other.rad, blur + other.rad
        return Ball(self.mid @ mid, _raised(np.abs(self.mid) @ blur + self.rad @ size, terms + 6))


def congruent(matrix: Ball, basis: FloatArray) -> Ball:
    """basisᵀ·matrix·basis"""
    return ((matrix @ basis).transposed @ basis).transposed


def normalizing_basis(symmetric: FloatArray) -> FloatArray:
    """In floats, for a stack of matrices: a basis in which each is about diagonal, with entries ±1."""
    if not np.isfinite(symmetric).all():
        return np.full(symmetric.shape, np.nan)
    if symmetric.shape[-1] <= 1:
        return 1 / np.sqrt(np.abs(symmetric))
    size, scales = symmetric.shape[-1], np.ones(symmetric.shape[:-1])
    _equilibrate(np.ascontiguousarray(symmetric).reshape(-1, size, size), scales.reshape(-1, size), np.empty(size))
    values, vectors = np.linalg.eigh(symmetric * scales[..., None] * scales[..., None, :])
    return np.asarray(scales[..., None] * vectors / np.sqrt(np.abs(values))[..., None, :])


@routine
def _equilibrate(matrices: Floats3, scales: Floats2, largest: Floats) -> None:
    """Ruiz's scaling, since units differ."""
    for k in range(len(matrices)):
        for _ in range(5):
            for i in range(len(largest)):
                largest[i] = 1e-100
                for j in range(len(largest)):
                    largest[i] = max(abs(matrices[k, i, j]) * scales[k, i] * scales[k, j], largest[i])
            for i in range(len(largest)):
                scales[k, i] /= math.sqrt(largest[i])


class Dominant(NamedTuple):
    """A stack of matrices that differ from diag(signs) by less than one in every row's sum.

    All are then regular, and the symmetric ones have as many negative eigenvalues as there are negative signs.
    """

    signs: FloatArray  # [..., row, 1]
    excess: FloatArray  # [..., row, 1]: each row's sum

    @classmethod
    def of(cls, matrix: Ball) -> Dominant | None:
        size = matrix.mid.shape[-1]
        signs = np.copysign(1.0, np.diagonal(matrix.mid, axis1=-2, axis2=-1))[..., None]
        excess = _raised((matrix - signs * np.eye(size)).size.sum(axis=-1, keepdims=True), size)
        return cls(signs, excess) if (excess < 0.99).all() else None

    def solve(self, right: Ball) -> Ball:
        """(D + E)x = b gives x = D(b - Ex), and so ‖x‖∞ ≤ ‖b‖∞/(1 - ‖E‖∞), for each column."""
        worst = self.excess.max(axis=-2, keepdims=True, initial=0)
        largest = _raised(right.size.max(axis=-2, keepdims=True, initial=0) / (1 - worst), 3)
        return Ball(right.mid * self.signs, _raised(right.rad + self.excess * largest, 3))
