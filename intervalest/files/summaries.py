"""Rows that summarize other rows, such as a mean under a table. They would pass for measurements.

No label is understood, so the language does not matter. A row is a summary if its numbers are one statistic of the rows
before it, to the digits that it shows, and if that is unlikely to be chance. Each outward sign makes chance less likely
still: a label unlike the others, a block of its own, more decimals. What stays in doubt is kept, with a note.
"""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.errors import InputError
from intervalest.files.coincidences import Match, Numbers, Window
from intervalest.files.layout import Grid
from intervalest.files.lines import SAMPLE, WORD, shape
from intervalest.files.notes import note, numbered
from intervalest.files.numerals import Notation
from intervalest.files.outward_signs import END, Signs
from intervalest.wording import in_words

LONGEST_SEARCHED = 100_000  # rows: in a longer table, only the two ends are looked at

_SHORT = 2000  # rows: only in so short a table is an end tried that has no sign
_PATIENCE = 200  # rows with signs in succession that are no summaries, after which the middle is given up

# About how often a measurement has a sign that no other row has, and one that others have too.
_RARE, _FREQUENT = 0.03, 0.5
_FINER = 0.1  # and more decimals than all before it
_OF_A_PART = 10  # what the chance is multiplied by if not all rows are summarized, since several parts are tried
_USUAL = "mean", "sum"  # a summary among the rows has one of these
_CERTAIN, _DOUBTFUL = 5e-4, 5e-3


class _Run(NamedTuple):
    """Adjacent rows, each of which is another statistic of the same rows."""

    start: int
    matches: list[Match]
    chance: float  # of its numbers
    score: float  # and of its signs too

    @property
    def places(self) -> range:
        return range(self.start, self.start + len(self.matches))


def summary_rows(grid: Grid, rows: IntArray, used: Sequence[int], notation: Notation) -> set[int]:
    """Among these rows, with a note on them."""
    found = {k: "formula" for k in rows.tolist() if grid.lines[k] in grid.aggregates} if grid.aggregates else {}
    numbers, doubts = Numbers([grid.columns[k] for k in used], notation), dict[int, str]()
    for is_downward in True, False:
        remaining = np.setdiff1d(rows, list(found)) if found else rows
        if len(remaining) > 2:
            order = remaining if is_downward else remaining[::-1]
            signs = Signs(grid, order, used, is_whole=is_downward and len(order) <= LONGEST_SEARCHED)
            search = _Search(grid, signs, numbers, is_downward)
            found |= {int(order[place]): statistic for place, statistic in sorted(search.found.items())}
            doubts |= {int(order[place]): cause for place, cause in search.doubts.items()}
    if found:
        places, kinds = numbered("line", [grid.lines[row] for row in found]), filter(None, found.values())
        note(f"{grid.source}, {places}: left out as a summary of other rows ({in_words(dict.fromkeys(kinds))})")
    doubts = {row: cause for row, cause in doubts.items() if row not in found}
    for cause in dict.fromkeys(doubts.values()):
        places = numbered("line", [grid.lines[row] for row in doubts if doubts[row] == cause])
        note(f"{grid.source}, {places}: used as data, although {cause}. If that is a summary, start it with '# '")
    return set(found)


class _Search:
    """For summaries of the rows that precede them. Upward, that finds those which stand right under the names."""

    def __init__(self, grid: Grid, signs: Signs, numbers: Numbers, is_downward: bool) -> None:
        self._grid, self._signs, self._numbers, self._is_downward = grid, signs, numbers, is_downward
        self.found: dict[int, str] = {}  # the statistic at each place, if it is known
        self.doubts: dict[int, str] = {}
        alike = defaultdict(list)
        for run in self._runs():
            alike[signs.stem(run.start)].append(run)
        stems = Counter(map(signs.stem, signs.marked if alike else ()))
        for stem, runs in alike.items():
            # Means of triplicates are each too coarse to tell. That all rows with one label are means is no chance.
            is_series = 1 < len(runs) == stems[stem] and all(run.matches[0].statistic in _USUAL for run in runs)
            together = _RARE * math.prod(run.chance for run in runs) if is_series else math.inf
            for run in runs:
                self._judge(run, min(run.score, together))
        if is_downward:
            self._judge_the_end()

    def _judge(self, run: _Run, score: float) -> None:
        signs, statistics = self._signs, [match.statistic for match in run.matches]
        is_labelled = run.start in signs.odd or signs.is_named(run.start)
        is_distinct = is_labelled or run.matches[0].is_finer or (signs.is_apart(run.start) and len(run.matches) > 1)
        if score < _CERTAIN and is_distinct:
            self.found |= dict(zip(run.places, statistics, strict=True))
        elif score < (_DOUBTFUL if is_distinct else _CERTAIN):
            self.doubts |= {k: f"it holds the {x} of other rows" for k, x in zip(run.places, statistics, strict=True)}

    def _runs(self) -> Iterator[_Run]:
        signs = self._signs
        starts = set(signs.marked)
        if self._is_downward:
            starts |= {*filter(signs.is_named, signs.end), *(signs.end[-3:] if signs.count <= _SHORT else ())}
        scores, since, misses = np.full(signs.count, math.inf), 0, 0  # of the rows that may be summaries
        for start in sorted(starts):
            if scores[start] < math.inf or (misses > _PATIENCE and start not in signs.end):
                continue
            runs = (self._run(start, *window) for window in self._windows(start, since, scores))
            misses += 1
            if run := min(filter(None, runs), key=lambda run: run.score, default=None):
                yield run
                if run.score < _CERTAIN or (start in signs.odd and run.matches[0].statistic in _USUAL):
                    scores[run.places], since, misses = run.score, run.places.stop, 0

    def _windows(self, start: int, since: int, scores: FloatArray) -> Iterator[tuple[IntArray, bool]]:
        """The rows that it could summarize, and whether they are all before it.

        Or they are those since the last break or summary, or those of the last group, or of the one that it names.
        """
        signs, seen = self._signs, set()
        reach = 0 if start in signs.end else max(0, start - _SHORT)
        words = re.split(r"[\s,:()]", " ".join(signs.cell(start, k) for k in signs.columns))
        for stop in dict.fromkeys([start, signs.block(start).start if signs.is_apart(start) else start]):
            before = reach + np.flatnonzero(scores[reach:stop] >= _CERTAIN)
            parts = [
                before[np.isinf(scores[before])],
                before[before >= since],
                before[before >= signs.block(stop - 1).start],
            ]
            for k in signs.columns if start in signs.marked and 0 < len(before) <= _SHORT else ():
                cells = np.array([signs.cell(place, k) for place in before.tolist()], dtype=object)
                parts += [before[cells == x] for x in dict.fromkeys([cells[-1], *words]) if x]
            for places in before, *parts:
                if len(places) >= (2 if start in signs.marked else 4) and (key := places.tobytes()) not in seen:
                    seen.add(key)
                    yield places, places is before

    def _run(self, start: int, places: IntArray, is_all: bool) -> _Run | None:
        signs = self._signs
        window, matches = Window(self._numbers, signs.order[places]), list[Match]()
        for place in range(start, min(start + END, signs.count)):
            if not (match := window.match(int(signs.order[place]), [each.statistic for each in matches])):
                break
            matches.append(match)
        # Short of the end, a row belongs to it only by a sign, or by a word where the first has a sign.
        while matches and (last := start + len(matches) - 1) < signs.count - 1 and last not in signs.marked:
            if start in signs.marked and shape(signs.label(last)) == WORD and matches[-1].chance < _FREQUENT:
                break
            matches.pop()
        is_last, is_usual = start + len(matches) == signs.count, any(match.statistic in _USUAL for match in matches)
        if not matches or not ((is_last or is_usual) if self._is_downward else (is_last and is_usual)):
            return None
        run, chance = range(start, start + len(matches)), math.prod(match.chance for match in matches)
        tried = (1 if is_all else _OF_A_PART) * (1 if is_last else len(signs.marked) or 1)
        return _Run(start, matches, chance, chance * tried * self._chance_of_signs(run, matches[0].is_finer))

    def _chance_of_signs(self, run: range, is_finer: bool) -> float:
        signs = self._signs
        chance = math.prod(_RARE if k in signs.unheard_of else _FREQUENT if k in signs.odd else 1 for k in run)
        if signs.is_apart(run.start) and signs.block(run.start) == run:
            chance *= _RARE if len(signs.breaks) == 1 else _FREQUENT
        return chance * (_FINER if is_finer else 1)

    def _judge_the_end(self) -> None:
        """The last rows, if each has a label of its own that is unlike the others. With a summary, they are more."""
        signs, found = self._signs, self.found
        last = list(itertools.takewhile(self._may_be_summary, reversed(signs.end)))[::-1]
        for place in (place for place in last if place not in found):
            stop = signs.block(place).start if signs.is_apart(place) else place
            above = signs.order[[k for k in range(min(stop, SAMPLE)) if k not in found]]
            is_finer = Window(self._numbers, above).is_finer(int(signs.order[place]))
            is_beside_one = place - 1 in found or (signs.is_apart(place) and found.keys() & signs.block(place))
            if (is_beside_one and is_finer) or (place - 1 in found and place in signs.unheard_of):
                found[place] = ""
            elif is_finer and signs.is_apart(place) and stop in last and stop > 3 and signs.is_named(place):
                raise InputError(
                    f"{self._grid.source}, line {self._grid.lines[signs.order[place]]}: {signs.label(place)!r} looks "
                    "like a summary of the rows above. Start the line with '# ', or if it is data, join it to them"
                )
            elif place in signs.unheard_of or place - 1 in found or (is_finer and place == signs.count - 1):
                self.doubts.setdefault(place, "it looks unlike the rows above")

    def _may_be_summary(self, place: int) -> bool:
        signs = self._signs
        return place in self.found or (signs.has_own_label(place) and (place in signs.odd or signs.is_named(place)))
