"""What sets a row apart from the others to the eye: its label, or the blank lines around it."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from intervalest.compiler.memory import IntArray
from intervalest.files.layout import Grid
from intervalest.files.lines import NUMBER, SAMPLE, WORD, shape
from intervalest.files.numerals import are_numbers

END = 12  # rows

_LABEL_COLUMNS = 8


class Signs:
    """Of some rows of a grid, in some order. A place is an index into that order."""

    def __init__(self, grid: Grid, order: IntArray, used: Collection[int], *, is_whole: bool) -> None:
        """Unless `is_whole`, only the end is looked at."""
        self._grid, self.order, self._used, self.count = grid, order, used, len(order)
        self.columns = sorted({*range(min(len(grid.columns), _LABEL_COLUMNS)), len(grid.columns) - 1})
        self.end = range(max(2, self.count - END), self.count)
        searched = range(2, self.count) if is_whole else self.end
        self.odd, self.unheard_of = set[int](), set[int]()  # the latter are at the end, with nothing like them before
        for column in self.columns:
            odd = self._odd_in(column, searched)
            self.odd |= odd
            starts_alike = shape(self.cell(0, column)) == shape(self.cell(1, column))
            if starts_alike and odd == set(range(self.count - len(odd), self.count)):
                self.unheard_of |= odd
        first = 0 if is_whole else max(0, self.count - 3 * END)
        lines = [grid.lines[row] for row in order[first:].tolist()]
        # The places before which a line is blank, or otherwise no row.
        self.breaks = first + 1 + np.flatnonzero(np.abs(np.diff(lines)) > np.abs(np.diff(order[first:])))
        short = (self.block(place) for place in self.breaks.tolist() if self.is_apart(place))
        self.marked = self.odd | {place for block in short for place in block if place in searched}

    def cell(self, place: int, column: int) -> str:
        return self._grid.columns[column][int(self.order[place])]

    def label(self, place: int) -> str:
        cells = (self.cell(place, k) for k in self.columns)
        return next((cell for cell in cells if shape(cell) not in ("", NUMBER)), "")

    def stem(self, place: int) -> str:
        """What its labels have in common with those of its like in other groups."""
        cells = (self.cell(place, k) for k in self.columns)
        return re.sub(r"\d", "", " ".join(cell for cell in cells if shape(cell) not in ("", NUMBER)))

    def is_named(self, place: int) -> bool:
        """Whether its label is a word that no other row has."""
        return shape(label := self.label(place)) == WORD and self._labels[label] == 1

    def has_own_label(self, place: int) -> bool:
        """Whether it begins with a label that no other row has, in a column that is not one of numbers in use."""
        column = next((k for k in self.columns if self.cell(place, k)), 0)
        is_misplaced = column in self._used and self._usual(column) == NUMBER
        return (
            self.cell(place, column) == (label := self.label(place)) and self._labels[label] == 1 and not is_misplaced
        )

    def block(self, place: int) -> range:
        k = int(np.searchsorted(self.breaks, place, side="right"))
        return range(self.breaks[k - 1] if k else 0, self.breaks[k] if k < len(self.breaks) else self.count)

    def is_apart(self, place: int) -> bool:
        """Whether its block is short, and shorter than the one before."""
        block = self.block(place) if len(self.breaks) else range(0)
        return block.start > 0 and len(block) <= min(END, len(self.block(block.start - 1)) - 1)

    @functools.cached_property
    def _labels(self) -> Counter[str]:
        return Counter(map(self.label, range(max(0, self.count - SAMPLE), self.count)))

    def _usual(self, column: int) -> str | None:
        """The shape of most cells at the start of this column, if they have one."""
        shapes = Counter(shape(self.cell(place, column)) for place in range(min(SAMPLE, max(2, self.count // 2))))
        ((usual, count),) = shapes.most_common(1)
        return usual if 2 * count >= shapes.total() else None

    def _odd_in(self, column: int, searched: range) -> set[int]:
        """The rows whose label has an unusual shape, is lacking where all have one, or ends a run of equal ones."""
        usual, shapes, odd = self._usual(column), functools.cache(shape), set()
        places: Sequence[int] = searched
        if usual == NUMBER and len(searched) > END:
            others = np.flatnonzero(~are_numbers(self._grid.columns[column])[self.order])
            places = [place for place in others.tolist() if place in searched]
        for place in places:
            if not shapes(cell := self.cell(place, column)):
                is_odd = column == 0 and column not in self._used and bool(usual)
            else:
                is_odd = shapes(cell) != NUMBER and (usual not in (None, shapes(cell)) or self._ends_run(place, column))
            if is_odd:
                odd.add(place)
        # Words that follow such a row to the end, and stand there alone, are as odd as it is.
        for place in itertools.islice(self.end, 1, None):
            if place - 1 in odd and shapes(self.cell(place, column)) == WORD and self._repeats(column):
                odd |= {place} if all(map(self.is_named, range(place, self.count))) else set()
        return odd

    def _ends_run(self, place: int, column: int) -> bool:
        following = self.cell(place + 1, column) if place + 1 < self.count else None
        return (
            "" != self.cell(place - 2, column) == self.cell(place - 1, column) != self.cell(place, column) != following
        )

    def _repeats(self, column: int) -> bool:
        return self.cell(0, column) == self.cell(1, column)
