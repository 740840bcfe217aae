"""Whether a row's numbers are a statistic of other rows, and how easily that could happen by chance.

These are floats and rough estimates. They decide which rows are read, always with a note, and enter no proof.
"""

import functools
import math
from collections.abc import Collection, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.errors import InputError
from intervalest.files.bulk import taken
from intervalest.files.numerals import Notation, are_numbers, without_percent

_SAMPLE = 50  # values, from which a column's digits are learnt
_RARER = 4  # what the chance of a less usual statistic is multiplied by, since so many are tried
_COMMON = 0.5  # the chance of what measurements do all the time: to repeat a row or an extreme, or to count the rows


class Match(NamedTuple):
    statistic: str
    chance: float
    is_finer: bool  # whether it has more decimals than the rows that it summarizes


class _Values(NamedTuple):
    floats: FloatArray  # NaN where there is no number
    column: Column  # of the numbers alone
    places: IntArray  # of each row in that

    def decimal(self, row: int) -> Decimal:
        return Decimal(str(self.column.exact[self.places[row]]))


class Numbers:
    """Those in some columns of text. A column is converted only if it is looked at."""

    def __init__(self, columns: Sequence[Sequence[str]], notation: Notation) -> None:
        self.columns, self._notation = columns, notation
        self.values = functools.cache(self._values)

    def _values(self, k: int) -> _Values | None:
        cells = without_percent(self.columns[k])
        is_number = are_numbers(cells)
        try:
            column = self._notation.read(taken(cells, np.flatnonzero(is_number)), lambda _, cause: InputError(cause))
        except InputError:  # it is refused when it is used
            return None
        floats = np.full(len(cells), np.nan)
        floats[is_number] = column.ends[0]
        return _Values(floats, column, np.cumsum(is_number) - 1)


class Window:
    """Some rows, which another may summarize."""

    def __init__(self, numbers: Numbers, rows: IntArray) -> None:
        self._numbers, self._rows = numbers, rows
        self._sample = functools.cache(self._sample_of)

    def _sample_of(self, k: int) -> "_Sample | None":
        if not (values := self._numbers.values(k)):
            return None
        rows = self._rows[~np.isnan(values.floats[self._rows])]
        return _Sample(values, rows) if len(rows) > 1 else None

    def _samples(self, row: int) -> list["_Sample"]:
        samples = filter(None, map(self._sample, range(len(self._numbers.columns))))
        return [sample for sample in samples if not math.isnan(sample.values.floats[row])]

    def is_finer(self, row: int) -> bool:
        return any(sample.is_finer(row) for sample in self._samples(row))

    def match(self, row: int, excluded: Collection[str]) -> Match | None:
        """The least likely statistic that all of its numbers are."""
        samples, chances = self._samples(row), None
        for sample in samples:
            own = sample.chances(row)
            chances = own if chances is None else {name: own[name] * chances[name] for name in chances if name in own}
            if not chances:
                return None
        if not chances:
            return None
        is_repeat = np.all([x.values.floats[self._rows] == x.values.floats[row] for x in samples], axis=0).any()
        matches = (
            Match(name, _weighted(name, chance, bool(is_repeat)), self.is_finer(row))
            for name, chance in chances.items()
            if name not in excluded
        )
        return min(matches, key=lambda match: match.chance, default=None)


def _weighted(statistic: str, chance: float, is_repeat: bool) -> float:
    if is_repeat or statistic in ("count", "minimum", "maximum"):
        return max(chance, _COMMON)
    return chance if statistic in ("mean", "sum", "standard deviation") else min(1, _RARER * chance)


class _Sample:
    """The numbers of one column in a window."""

    def __init__(self, values: _Values, rows: IntArray) -> None:
        self.values, x = values, values.floats[rows]
        self._decimals = [values.decimal(row) for row in rows[:_SAMPLE].tolist()]
        self._unit = min(map(_unit, self._decimals))
        ordered, count = np.sort(x).tolist(), len(x)
        with np.errstate(all="ignore"):
            mean = float(x.sum()) / count
            variance = float(np.square(x - mean).sum()) / (count - 1)
        deviation = math.sqrt(variance)
        self.statistics = {
            "mean": mean,
            "sum": mean * count,
            "standard deviation": deviation,
            "population's standard deviation": deviation * math.sqrt(1 - 1 / count),
            "standard error": deviation / math.sqrt(count),
            "variance": variance,
            "coefficient of variation": 100 * deviation / mean if mean else math.nan,
            "minimum": ordered[0],
            "maximum": ordered[-1],
            "median": (ordered[count // 2] + ordered[(count - 1) // 2]) / 2,
            "count": count,
        }

    def is_finer(self, row: int) -> bool:
        """One more decimal means something only where all have as many."""
        is_uniform = max(map(_unit, self._decimals)) == self._unit
        return _unit(self.values.decimal(row)) < (self._unit if is_uniform else self._unit / 50)

    def chances(self, row: int) -> dict[str, float]:
        """For each statistic that this row's number is, about how often a measurement would come as close to it.

        The summary may be cut off at its last digit, and may have been computed before the rows were rounded.
        """
        value, statistics = float(self.values.floats[row]), self.statistics
        shown = self.values.decimal(row)
        own = 0.999 * _unit(shown) + 1e-9 * abs(value)
        rounding = self._unit / 2 if self._unit < 1 else 0
        misses = {name: abs(value - x) for name, x in statistics.items()}
        slack = {"sum": math.sqrt(statistics["count"]), "count": 0}
        near = {name: miss for name, miss in misses.items() if miss <= own + rounding * slack.get(name, 1)}
        spread = max(statistics["maximum"] - statistics["minimum"], misses["mean"])
        if not near or not spread:
            return dict.fromkeys(near, 1.0)
        step = _step([*self._decimals, shown])  # on a grid such as 10, 20, 30, no closer miss is possible
        return {name: min(1, max(2 * miss, step) / spread) for name, miss in near.items()}


def _unit(number: Decimal) -> float:
    """Of its last digit."""
    return float(f"1e{number.as_tuple().exponent}")


def _step(numbers: Sequence[Decimal]) -> float:
    """The greatest number of which all are multiples."""
    fractions = list(map(Fraction, numbers))
    return math.gcd(*(x.numerator for x in fractions)) / math.lcm(*(x.denominator for x in fractions))
