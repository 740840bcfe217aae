"""Columns of numbers as people write them: with a decimal point or a decimal comma, and perhaps grouped digits."""

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from intervalest.arithmetic.exact import DECIMAL, LONGEST_DECIMAL, Column, is_finite
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.errors import InputError
from intervalest.files.bulk import Cells
from intervalest.files.bulk_decimals import Decimals, rounded
from intervalest.files.times import Refusal, days, is_date, is_duration, seconds

_SPACERS = " '’\u00a0\u2009\u202f"
_OMIT = 'missing = "omit" (--missing omit)'
_SAMPLE = 1000  # cells
_PERCENT = "%‰％"
_OTHER = {".": ",", ",": "."}
_SWAPPED = str.maketrans(_OTHER)
# Not Unicode's compatibility form, which would turn 10² into 102.
_ASCII = str.maketrans("０１２３４５６７８９．，＋－−–dD", "0123456789.,+---ee")
_MISSING = re.compile(
    r"|[-–—?.*]+|[+-]?nan|n[./ ]?[ad]\.?|<na>|nat|null|none|missing|bdl|#n/a|#[a-z/0]+[!?]", re.IGNORECASE
)

# A thousand and something, or a number with three decimals.
DOUBTFUL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _notation(mark: str) -> str:
    whole = rf"[0-9]++|[1-9][0-9]{{0,2}}(?:[{_OTHER[mark]}{_SPACERS}][0-9]{{3}})+"
    return rf"[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,4}})?"


_NOTATIONS = {mark: re.compile(_notation(mark)) for mark in ".,"}
_EITHER = re.compile("|".join(map(_notation, ".,")))


def is_number(cell: str) -> bool:
    return len(cell) <= LONGEST_DECIMAL and bool(_EITHER.fullmatch(_in_ascii(cell)))


def _is_plain(cell: str) -> bool:
    return len(cell) <= LONGEST_DECIMAL and bool(DECIMAL.fullmatch(cell))


def _in_ascii(cell: str) -> str:
    return cell.replace("d", "e").replace("D", "e") if cell.isascii() else cell.translate(_ASCII)  # Fortran's 1D3


def is_missing(cell: object) -> bool:
    return bool(_MISSING.fullmatch(str(cell).strip()))


def _stands_for_a_number(cell: str) -> bool:
    return is_number(cell.rstrip(_PERCENT).rstrip()) or is_duration(cell) or is_date(cell)


def are_numbers(cells: Sequence[str], test: Callable[[str], bool] = is_number) -> BoolArray:
    """The test is for the cells that are no plain decimals."""
    if not isinstance(cells, Cells):
        return np.fromiter(map(test, cells), bool, len(cells))
    passes: BoolArray = ~np.isnan(rounded(cells, _proved_mark(cells[:_SAMPLE]) or ".")[0])
    others = np.flatnonzero(~passes)
    passes[others] = list(map(functools.cache(test), cells[others]))
    return passes


def has_values(cells: Sequence[str]) -> BoolArray:
    return are_numbers(cells, _stands_for_a_number)


def without_percent(cells: Sequence[str]) -> Sequence[str]:
    is_bare = not any(cell.endswith(tuple(_PERCENT)) for cell in cells[:_SAMPLE])
    return cells if is_bare else [cell.rstrip(_PERCENT).rstrip() for cell in cells]


def why_no_number(cell: object) -> str:
    text = str(cell).strip()
    shown = repr(text if len(text) <= 40 else text[:37] + "...")
    if is_missing(cell):
        return f"has no value{f' ({text[:20]})' * bool(text)}. Fill it in, or leave such rows out with {_OMIT}"
    if text.startswith("="):
        return f"holds the formula {shown} without its value. Open the file in a spreadsheet, and save it again"
    if re.fullmatch(r"[+-]?(inf|infinity|∞|[0-9.,]+e[+-]?[0-9]+|[0-9]{309}[0-9.]*)", text, re.IGNORECASE):
        return f"holds {shown}, which is beyond the range of double precision"
    if re.match(r"[0-9]+[-/.][0-9]+[-/.][0-9]+|[0-9]+:[0-9]{2}", text):
        return f"holds {shown}, which looks like a date or a time. Convert it to a number, such as days from the start"
    if text.endswith(tuple(_PERCENT)) and is_number(text[:-1].strip()):
        return f"holds {shown}. Give every row of the column that sign, or none"
    return f"holds {shown}, which is not a number. Give a bare number, or remove the row"


@dataclass(frozen=True)
class Notation:
    """What a file tells about its decimal mark."""

    stated: str | None  # by the user
    semicolons: bool  # between its cells, which is the custom where the decimal mark is a comma
    columns: Sequence[Sequence[str]]
    reads_dates: bool = True

    def interpret(self, cells: Sequence[str], whole: Sequence[str], refuse: Refusal) -> tuple[Column, str]:
        """The numbers that some cells of a whole column stand for. If they are no bare ones, also how they are read."""
        if not cells or is_number(cells[0]):
            return self.read(cells, refuse), ""
        if all(map(is_duration, cells)):
            return Column.of(seconds(cells, refuse)), "holds times, which are read as seconds"
        if self.reads_dates and all(map(is_date, cells)):
            values, first = days(cells, whole, refuse)
            return Column.of(values), f"holds dates, which are read as days since {first}"
        if (sign := cells[0][-1:]) and sign in _PERCENT and all(cell.endswith(sign) for cell in cells):
            bare = without_percent(cells)
            return self.read(bare, refuse), f"has its {sign} signs dropped, so that {cells[0]} is read as {bare[0]}"
        if _stands_for_a_number(cells[0]):  # so that the refusal is of a cell that is at fault
            _require(map(_stands_for_a_number, cells), lambda row: refuse(row, why_no_number(cells[row])))
        return self.read(cells, refuse), ""

    def read(self, cells: Sequence[str], refuse: Refusal) -> Column:
        if isinstance(cells, Cells):
            if column := self._read_in_bulk(cells, refuse):
                return column
            cells = list(cells)
        is_plain = all(map(_is_plain, cells))
        if not is_plain:
            _require(map(is_number, cells), lambda row: refuse(row, why_no_number(cells[row])))
            cells = list(map(_in_ascii, cells))
        mark = self.stated or self._mark(cells, refuse)
        if cells and (mark == "," or not is_plain):
            _require(
                map(_NOTATIONS[mark].fullmatch, cells),
                lambda row: refuse(row, f"holds {cells[row]!r}, but the decimal mark is {mark!r}"),
            )
            cells = "\n".join(cells).translate(str.maketrans(mark, ".", _OTHER[mark] + _SPACERS)).split("\n")
        return decimal_column(cells, refuse)

    def _read_in_bulk(self, cells: Cells, refuse: Refusal) -> Column | None:
        """If all are plain decimals with one mark."""
        for mark in self.stated or ".,":
            if mark != self.stated and _proved_mark(cells[:_SAMPLE]) == _OTHER[mark]:
                continue
            ends = rounded(cells, mark)
            hard = np.flatnonzero(np.isnan(ends[0]))
            texts = (cells[row].translate(_SWAPPED) if mark == "," else cells[row] for row in hard)
            plain = list(itertools.takewhile(_is_plain, texts))
            if len(plain) < len(hard):
                continue
            is_certain = self.stated or _proved_mark(cells[:_SAMPLE])
            if not is_certain and np.isnan(rounded(cells, _OTHER[mark])[0]).any():  # or none has a mark
                self._mark(cells, refuse)  # it can only be this one, but may be in doubt
            break
        else:
            return None
        ends[:, hard] = decimal_column(plain, lambda k, cause: refuse(int(hard[k]), cause)).ends
        return Column(Decimals(cells), ends)

    def _mark(self, cells: Sequence[str], refuse: Refusal) -> str:
        text = "".join(cells)
        used = [mark for mark in ".," if mark in text]
        if not used:
            return "."
        if len(used) == 2:
            if proved := _proved_mark(cell for cell in cells if "." in cell and "," in cell):
                return proved
            rare = min(used, key=text.count)
            row = next(row for row, cell in enumerate(cells) if rare in cell)
            raise refuse(row, f"holds {cells[row]!r}, and other rows have a {_OTHER[rare]!r}. {_ADVICE}")
        return _proved_mark(cells) or self._doubtful_mark(used[0], cells, refuse)

    def _doubtful_mark(self, mark: str, cells: Sequence[str], refuse: Refusal) -> str:
        """Every mark in these cells stands before three digits, so only the rest of the file can tell."""
        elsewhere = {_proved_mark(column) for column in self.columns} - {None}
        # A program that writes 1.200 for a fraction writes 950.000, not 950.
        customary = self.semicolons if mark == "," else not self.semicolons or all("." in cell for cell in cells)
        if elsewhere == {mark} or (customary and _OTHER[mark] not in elsewhere):
            return mark
        row = next(row for row, cell in enumerate(cells) if mark in cell)
        readings = f"{cells[row].replace(mark, '.')} or {cells[row].replace(mark, '')}"
        raise refuse(row, f"holds {cells[row]!r}, which could mean {readings}. {_ADVICE}")


_ADVICE = 'State the decimal mark, with decimal = "." or "," in the problem file or with --decimal'


def _proved_mark(cells: Iterable[str]) -> str | None:
    """From the first cell that is a number in one notation only."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, notation in _NOTATIONS.items() if notation.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def _require(passed: Iterable[object], refuse: Callable[[int], InputError]) -> None:
    for row, has_passed in enumerate(passed):
        if not has_passed:
            raise refuse(row)


def decimal_column(texts: Sequence[str], refuse: Refusal) -> Column:
    """`Column.of` for texts that match `DECIMAL`, and several times faster."""
    exact, floats = list(map(Decimal, texts)), list(map(float, texts))
    nearest = np.array(floats, dtype=float)
    for row in np.flatnonzero(np.abs(nearest) > 1e308).tolist():
        if not is_finite(exact[row]):
            raise refuse(row, why_no_number(texts[row]))
    doubles = map(Decimal.from_float, floats)
    side = np.array([(x > double) - (x < double) for x, double in zip(exact, doubles, strict=True)], dtype=float)
    return Column(exact, _ends(nearest, side))


def _ends(nearest: FloatArray, side: FloatArray) -> FloatArray:
    with np.errstate(all="ignore"):
        below, above = np.nextafter(nearest, -np.inf), np.nextafter(nearest, np.inf)
    return np.array([np.where(side < 0, below, nearest), np.where(side > 0, above, nearest)])
