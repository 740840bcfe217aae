"""Rows that summarize other rows, such as a mean under a table. They would pass for measurements.

No label is understood, so the language does not matter. A row is a summary if its numbers are one statistic of the rows
before it, to the digits that it shows, and if that is unlikely to be chance. Whatever marks the row as different makes
chance less likely: a label unlike the others, a short block of its own, more decimals.
What stays in doubt is kept, with a note.
"""

import functools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import IntArray
from intervalest.errors import InputError
from intervalest.files.coincidences import Match, Numbers, Window
from intervalest.files.layout import Grid
from intervalest.files.lines import NUMBER, SAMPLE, WORD, shape
from intervalest.files.notes import note, numbered
from intervalest.files.numerals import Notation, are_numbers
from intervalest.wording import in_words

LONGEST_SEARCHED = 100_000  # rows: in a longer table, only the two ends are looked at

_END = 12  # rows at either end
_SHORT = 2000  # rows: only in so short a table is an end tried that nothing marks
_PATIENCE = 200  # marked rows in succession that are no summaries, after which the middle is given up
_LABEL_COLUMNS = 8
_MARK = 0.05  # what each mark multiplies the chance by
_CERTAIN, _DOUBTFUL = 1e-3, 2e-2


class _Run(NamedTuple):
    """Adjacent rows, each of which is another statistic of the same rows."""

    matches: dict[int, Match]
    chance: float
    marks: int

    @property
    def score(self) -> float:
        return self.chance * _MARK**self.marks


def summary_rows(grid: Grid, rows: IntArray, used: Sequence[int], notation: Notation) -> set[int]:
    """Among these rows, with a note on them."""
    found = {k: "formula" for k in rows.tolist() if grid.lines[k] in grid.aggregates} if grid.aggregates else {}
    numbers = Numbers([grid.columns[k] for k in used], notation)
    doubts: dict[int, str] = {}
    for is_downward in True, False:
        remaining = np.setdiff1d(rows, list(found)) if found else rows
        if len(remaining) > 2:
            search = _Search(grid, remaining if is_downward else remaining[::-1], used, numbers, is_downward)
            found |= search.summaries()
            doubts |= search.doubts
    if found:
        kinds = in_words(dict.fromkeys(filter(None, found.values())))
        note(f"{grid.source}, {numbered('line', _lines(grid, found))}: left out as a summary of other rows ({kinds})")
    for cause in dict.fromkeys(cause for row, cause in doubts.items() if row not in found):
        places = numbered("line", _lines(grid, [row for row in doubts if doubts[row] == cause and row not in found]))
        note(f"{grid.source}, {places}: used as data, although {cause}. If that is a summary, start it with '# '")
    return set(found)


def _lines(grid: Grid, rows: Collection[int]) -> list[int]:
    return [grid.lines[row] for row in rows]


class _Search:
    """For summaries of the rows that precede them in this order. A place is an index into that order."""

    def __init__(self, grid: Grid, order: IntArray, used: Sequence[int], numbers: Numbers, is_downward: bool) -> None:
        self._grid, self._order, self._used, self._numbers = grid, order, used, numbers
        self._count, self._is_downward = len(order), is_downward
        self._end = range(max(2, self._count - _END), self._count)
        self._labelled = sorted({*range(min(len(grid.columns), _LABEL_COLUMNS)), len(grid.columns) - 1})
        self._is_whole = is_downward and self._count <= LONGEST_SEARCHED
        self.doubts: dict[int, str] = {}

    def summaries(self) -> dict[int, str]:
        """Each row with its statistic, if that is known."""
        runs = list(self._runs())
        by_label = defaultdict(list)
        for run in runs:
            by_label[self._stem(min(run.matches))].append(run)
        stems = Counter(map(self._stem, self._marked))
        found: dict[int, str] = {}
        for stem, alike in by_label.items():
            # Means of triplicates are each too coarse to tell. But all rows with their label being such is no chance.
            together = math.prod(run.chance for run in alike) * _MARK if len(alike) == stems[stem] else 1
            for run in alike:
                first = min(run.matches)
                score = min(run.score, together) * (1 if first in self._end else max(1, len(self._marked) / _END))
                if score < _CERTAIN and (run.marks or self._is_named(first) or run.matches[first].is_finer):
                    found |= {place: match.statistic for place, match in run.matches.items()}
                elif score < (_DOUBTFUL if run.marks else _CERTAIN):
                    for place, match in run.matches.items():
                        self.doubts[self._row(place)] = f"it holds the {match.statistic} of other rows"
        if self._is_downward:
            found |= dict.fromkeys(self._odd_end(found), "")
        return {self._row(place): statistic for place, statistic in sorted(found.items())}

    def _runs(self) -> Iterator[_Run]:
        starts = set(self._marked)
        if self._is_downward:
            starts |= {place for place in self._end if self._is_named(place)}
            starts |= set(self._end[-3:] if self._count <= _SHORT else ())
        is_data, since, misses = np.ones(self._count, bool), 0, 0
        for start in sorted(starts):
            if start < since or start < 2 or (misses > _PATIENCE and start not in self._end):
                continue
            runs = (self._run(start, places) for places in self._windows(start, since, is_data))
            run = min(filter(None, runs), key=lambda run: run.score, default=None)
            misses += 1
            if run:
                yield run
                if run.score < _MARK or (run.marks and run.matches[start].statistic == "mean"):
                    is_data[list(run.matches)], since, misses = False, max(run.matches) + 1, 0

    def _windows(self, start: int, since: int, is_data: np.ndarray) -> Iterator[IntArray]:
        """The rows that it could summarize: all before it, those since the last break or summary, or a group's."""
        reach = 0 if start in self._end else max(0, start - _SHORT)
        seen = set()
        for stop in {start, self._block(start).start if self._is_apart(start) else start}:
            before = reach + np.flatnonzero(is_data[reach:stop])
            windows = [before, before[before >= since], before[before >= self._block(stop - 1).start]]
            for k in self._labelled if start in self._marked and len(before) <= _SHORT else ():
                cells = np.array([self._cell(place, k) for place in before.tolist()], dtype=object)
                own = " ".join(self._cell(start, k) for k in self._labelled)
                groups = (x for x, count in Counter(cells).items() if x and count > 1)
                windows += [before[cells == x] for x in groups if x == cells[-1] or x in re.split(r"[\s,:()]", own)]
            for window in windows:
                if len(window) >= (2 if start in self._marked else 4) and (key := window.tobytes()) not in seen:
                    seen.add(key)
                    yield window

    def _run(self, start: int, places: IntArray) -> _Run | None:
        """One that nothing marks must reach the end."""
        window, matches = Window(self._numbers, self._order[places]), dict[int, Match]()
        for place in range(start, min(start + _END, self._count)):
            may_join = start in self._end or place in self._marked or self._is_named(place, is_unique=False)
            taken = [match.statistic for match in matches.values()]
            if not may_join or not (match := window.match(self._row(place), taken)):
                break
            matches[place] = match
        while matches and self._count - 1 not in matches and not self._marks(last := max(matches)):
            if start in self._marked and self._is_named(last, is_unique=False):
                break
            del matches[last]
        if not matches:
            return None
        marks = sum(place in self._odd for place in matches) + self._is_apart(start)
        marks += bool(marks) and matches[start].is_finer
        return _Run(matches, math.prod(match.chance for match in matches.values()), marks)

    def _odd_end(self, found: Collection[int]) -> list[int]:
        """The last rows, if each has a label of its own that is unlike the others. With a summary, they are more."""
        odd = []
        for place in reversed(self._end):
            is_set_off = self._is_apart(place) or any(each in self._end and each < place for each in found)
            if place not in found:
                if not self._is_labelled(place) or not (place in self._odd or (is_set_off and self._is_named(place))):
                    break
                odd.append(place)
        joined = []
        for place in reversed(odd):
            block, label = self._block(place), self._label(place)
            follows = place in self._odd and (place - 1 in found or place - 1 in joined)
            if follows or (self._is_apart(place) and any(each in found for each in block)):
                joined.append(place)
            elif self._is_apart(place) and self._is_finer(place, block.start):
                raise InputError(
                    f"{self._grid.source}, line {self._grid.lines[self._row(place)]}: {label!r} looks like a summary "
                    "of the rows above. Start the line with '# ', or if it is a measurement, join it to the others"
                )
            else:
                self.doubts.setdefault(self._row(place), "its label is unlike those above")
        return joined

    def _is_finer(self, place: int, stop: int) -> bool:
        return Window(self._numbers, self._order[:stop]).is_finer(self._row(place))

    def _row(self, place: int) -> int:
        return int(self._order[place])

    def _cell(self, place: int, column: int) -> str:
        return self._grid.columns[column][self._row(place)]

    def _label(self, place: int) -> str:
        cells = (self._cell(place, k) for k in self._labelled)
        return next((cell for cell in cells if shape(cell) not in ("", NUMBER)), "")

    def _stem(self, place: int) -> str:
        return re.sub(r"\d", "", self._label(place))

    @functools.cached_property
    def _label_counts(self) -> Counter[str]:
        return Counter(map(self._label, range(max(0, self._count - SAMPLE), self._count)))

    def _is_named(self, place: int, *, is_unique: bool = True) -> bool:
        """Whether its label is a word."""
        label = self._label(place)
        return shape(label) == WORD and (not is_unique or self._label_counts[label] == 1)

    def _is_labelled(self, place: int) -> bool:
        """Whether it begins with a label that no other row has, and has every number. Else it is refused later."""
        label, first = self._label(place), next(filter(None, (self._cell(place, k) for k in self._labelled)), None)
        is_in_a_used_column = any(self._cell(place, k) == label and self._usual(k) == NUMBER for k in self._used)
        return label == first and self._label_counts[label] == 1 and not is_in_a_used_column

    def _marks(self, place: int) -> int:
        return (place in self._odd) + self._is_apart(place)

    @functools.cached_property
    def _searched(self) -> range:
        return range(2, self._count) if self._is_whole else self._end

    @functools.cached_property
    def _marked(self) -> set[int]:
        short = (self._block(place) for place in self._breaks.tolist() if self._is_apart(place))
        return self._odd | {place for block in short for place in block if place in self._searched}

    @functools.cached_property
    def _breaks(self) -> IntArray:
        """The places before which a line is blank, or otherwise no row."""
        first = 0 if self._is_whole else max(0, self._count - 3 * _END)
        rows = self._order[first:]
        lines = np.array([self._grid.lines[row] for row in rows.tolist()])
        return first + 1 + np.flatnonzero(np.abs(np.diff(lines)) > np.abs(np.diff(rows)))

    def _block(self, place: int) -> range:
        k = int(np.searchsorted(self._breaks, place, side="right"))
        return range(self._breaks[k - 1] if k else 0, self._breaks[k] if k < len(self._breaks) else self._count)

    def _is_apart(self, place: int) -> bool:
        """Whether its block is short, and shorter than the one before."""
        block = self._block(place) if len(self._breaks) else range(0)
        return block.start > 0 and len(block) <= min(_END, len(self._block(block.start - 1)) - 1)

    def _usual(self, column: int) -> str | None:
        """The shape of most cells at the start of this column, if they have one."""
        shapes = Counter(shape(self._cell(place, column)) for place in range(min(SAMPLE, max(2, self._count // 2))))
        ((usual, count),) = shapes.most_common(1)
        return usual if 2 * count >= shapes.total() else None

    @functools.cached_property
    def _odd(self) -> set[int]:
        """The rows whose label has an unusual shape, is lacking where all have one, or ends a run of equal ones."""
        odd = set()
        for k in self._labelled:
            usual, places = self._usual(k), self._searched
            if usual == NUMBER and len(places) > _END:
                lacks = ~are_numbers(self._grid.columns[k])
                places = [place for place in np.flatnonzero(lacks[self._order]).tolist() if place in places]
            shapes = functools.cache(shape)
            for place in places:
                cell = self._cell(place, k)
                if not shapes(cell):
                    is_odd = k == 0 and k not in self._used and bool(usual)
                elif shapes(cell) == NUMBER:
                    is_odd = False
                else:
                    following = self._cell(place + 1, k) if place + 1 < self._count else None
                    ends_run = self._cell(place - 2, k) == self._cell(place - 1, k) != cell != following
                    is_odd = (usual is not None and shapes(cell) != usual) or ends_run
                if is_odd:
                    odd.add(place)
        return odd
