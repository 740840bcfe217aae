"""The doubles around a long column of decimals, without a `Decimal` for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Exact
from intervalest.compiler.instructions import fma, lane
from intervalest.compiler.memory import FloatArray, Floats, Floats2, Ints
from intervalest.compiler.routines import compiled, routine
from intervalest.files.bulk import Cells, byte_at

# 10^22 is the last power of ten that is a double. Eight digits times 10^11 are one too, since 10^8·5^11 < 2^53.
_POWERS = np.array([float(10**k) for k in range(23)])
_LEADING, _MOST_DIGITS, _LONGEST = 8, 19, 64
_OVER_HALF_A_UNIT = 2.0**-53 * (1 + 2.0**-52)
_SPACE, _TAB, _QUOTE, _PLUS, _MINUS, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b' \t"+-09eE'


@dataclass(frozen=True, eq=False)
class Decimals(Sequence[Exact]):
    cells: Cells

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, row: Any) -> Any:
        cells = self.cells[row]
        return Decimals(cells) if isinstance(row, slice) else Decimal(cells.replace(",", "."))

    def __iter__(self) -> Iterator[Decimal]:
        return (Decimal(cell.replace(",", ".")) for cell in self.cells)


def rounded(cells: Cells, mark: str) -> FloatArray:
    """A row of the doubles next below the decimals, and a row of those next above.

    Both are NaN for a cell that is no plain decimal, or has too many digits or too large an exponent.
    """
    ends = np.empty((2, len(cells)))
    _round(cells.words, cells.before, cells.after, ord(mark), _POWERS, ends)
    return ends


@compiled
def _character(words: Ints, place: int, stop: int) -> int:
    return byte_at(words, place) if place < stop else 0


@compiled
def _is_sign(character: int) -> bool:
    return (character == _PLUS) | (character == _MINUS)


@compiled
def _is_margin(character: int) -> bool:
    return (character == _SPACE) | (character == _TAB) | (character == _QUOTE)


@compiled
def _neighbour(double: float, side: float) -> float:
    """Of a positive double far from underflow.

    The step is more than half of the gap on that side and less than one and a half, so the sum rounds to the neighbour.
    """
    return double + side * (_OVER_HALF_A_UNIT * double)


@compiled
def _divided(high: float, low: float, power: float) -> tuple[float, float]:
    """(high + low)/power, for whole numbers with high ≥ low or high = 0, and a power of ten up to the 22nd.

    The sum and its `tail` are exact, by Dekker's theorem. The corrected quotient is within half a unit in its last
    place of the decimal, and a trifle; the tail moves that by at most one more. Its remainder is then a multiple of
    the unit times 2^k by less than 2·5^22 < 2^53, and exact. The last addition keeps the sign of what is left.
    """
    total = high + low
    tail = low - (total - high)
    quotient = total / power
    quotient += (lane(fma(-quotient, power, total), 0) + tail) / power
    return quotient, lane(fma(-quotient, power, total), 0) + tail


@routine
def _round(words: Ints, before: Ints, after: Ints, mark: int, powers: Floats, ends: Floats2) -> None:
    for row in range(len(before)):
        place, stop = before[row] + 1, after[row]
        while place < stop and _is_margin(byte_at(words, place)):
            place += 1
        while place < stop and _is_margin(byte_at(words, stop - 1)):
            stop -= 1
        sign = _character(words, place, stop)
        place += _is_sign(sign)
        first, high, low, significant, marks, marked = place, 0, 0, 0, 0, 0
        while place < min(stop, first + _LONGEST) and significant <= _MOST_DIGITS:
            digit = byte_at(words, place) - _ZERO
            if not 0 <= digit <= 9:
                if digit != mark - _ZERO:
                    break
                marks, marked = marks + 1, place + 1
            elif significant < _LEADING:
                high = 10 * high + digit
                significant += high > 0
            else:
                low, significant = 10 * low + digit, significant + 1
            place += 1
        digits, decimals = place - first - marks, (place - marked) * marks
        if _character(words, place, stop) == _SMALL_E or _character(words, place, stop) == _CAPITAL_E:
            direction, exponent = _character(words, place + 1, stop), 0
            place = first = place + 1 + _is_sign(direction)
            while _ZERO <= _character(words, place, stop) <= _NINE and place < first + 4:
                exponent, place = 10 * exponent + _character(words, place, stop) - _ZERO, place + 1
            decimals += exponent if direction == _MINUS else -exponent
            digits *= place > first
        while decimals < 0 and significant <= _MOST_DIGITS:
            high, low = (10 * high, low) if significant < _LEADING else (high, 10 * low)
            significant, decimals = significant + 1, decimals + 1
        if place == stop and digits and marks <= 1 and significant <= _MOST_DIGITS and decimals < len(powers):
            double, excess = _divided(high * powers[max(significant - _LEADING, 0)], float(low), powers[decimals])
            lo = _neighbour(double, -1.0) if excess < 0 else double
            hi = _neighbour(double, 1.0) if excess > 0 else double
            ends[0, row], ends[1, row] = (-hi, -lo) if sign == _MINUS else (lo, hi)
        else:
            ends[0, row] = ends[1, row] = np.nan
