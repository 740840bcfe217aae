"""Columns of durations, as seconds, and of dates, as days since the first."""

import contextlib
import datetime
import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction

from intervalest.errors import InputError

Refusal = Callable[[int, str], InputError]  # from a row and what is wrong with its cell

_DAY = 86_400
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:length]: k for k, name in enumerate(_MONTHS, 1) for length in (3, 4, 9)}
_MONTH = "|".join(_MONTH_NUMBERS)

_FRACTION = r"(?:[.,][0-9]{1,12})"
_HALF = r"(?:\s?(?P<half>[ap])\.?m\.?)?"
_CLOCK = rf"(?P<hours>[0-9]{{1,6}}):(?P<minutes>[0-5][0-9])(?::(?P<seconds>[0-5][0-9]{_FRACTION}?))?{_HALF}"
_DURATION = re.compile(rf"(?P<sign>[-−])?(?:(?P<days>[0-9]{{1,6}}) days?,? )?{_CLOCK}", re.IGNORECASE)
_STOPWATCH = re.compile(rf"(?P<minutes>[0-9]{{1,6}}):(?P<seconds>[0-5][0-9]{_FRACTION})")
_ISO = re.compile(rf"PT(?P<hours>[0-9]{{1,6}})H(?P<minutes>[0-9]{{1,2}})M(?P<seconds>[0-9]{{1,2}}{_FRACTION}?)S")
_FIELD = rf"[0-9]{{1,4}}|{_MONTH}"
_DATE = re.compile(
    rf"(?P<a>{_FIELD})(?:[-/年]|\.? |\.)(?P<b>{_FIELD})(?:[-/月]|[.,]? |\.)(?P<c>[0-9]{{1,4}})日?"
    rf"(?:(?:T|,? +)(?=(?:[01]?[0-9]|2[0-4]):){_CLOCK}(?: ?(?P<zone>Z|UTC|[+-][0-9]{{2}}(?::?[0-9]{{2}})?))?)?",
    re.IGNORECASE,
)
_ORDERS = "ymd", "dmy", "mdy"


def is_date(cell: str) -> bool:
    return (found := _DATE.fullmatch(cell)) is not None and bool(_days_meant(found["a"], found["b"], found["c"]))


def is_duration(cell: str) -> bool:
    return bool(_duration(cell))


def _duration(cell: str) -> re.Match[str] | None:
    return _STOPWATCH.fullmatch(cell) or _DURATION.fullmatch(cell) or _ISO.fullmatch(cell)


def seconds(cells: Sequence[str], refuse: Refusal) -> list[int | Fraction]:
    """Of cells that are all durations or times of day."""
    values: list[int | Fraction] = []
    for row, cell in enumerate(cells):
        found = _duration(cell)
        assert found
        parts = found.groupdict()
        if not parts["seconds"] and not parts["half"]:
            raise refuse(row, f"holds {cell!r}, which could be hours or minutes. Write it as hours:minutes:seconds")
        if parts.get("sign") and parts["days"]:  # Python signs the days alone, and other programs the whole
            raise refuse(row, f"holds {cell!r}, whose sign could be that of the days alone. Give it in seconds")
        values.append((-1 if parts.get("sign") else 1) * (_DAY * int(parts.get("days") or 0) + _clock(parts)))
    for row, (earlier, later) in enumerate(itertools.pairwise(values), 1):
        if later < values[0] and earlier - later > _DAY / 2 and earlier < _DAY:
            raise refuse(row, f"holds {cells[row]!r}, which may be on the next day. Give each time its date")
    return values


def days(cells: Sequence[str], column: Sequence[str], refuse: Refusal) -> tuple[list[Fraction], str]:
    """Of cells that are all dates, and the day that they count from.

    That day and the order of day and month are those of the whole `column`, whichever of its rows are used.
    """
    dates = {cell: found for cell in {*cells, *column} if is_date(cell) and (found := _DATE.fullmatch(cell))}
    meant = {cell: _days_meant(found["a"], found["b"], found["c"]) for cell, found in dates.items()}
    votes = Counter(order for each in meant.values() for order in each)
    orders = [order for order in _ORDERS if votes[order] == len(meant)]
    if not orders:
        usual = max(_ORDERS, key=votes.__getitem__)
        row = next((row for row, cell in enumerate(cells) if usual not in meant[cell]), 0)
        raise refuse(row, f"holds {cells[row]!r}, and other rows have their dates in another order. {_ADVICE}")
    if doubtful := {cell for cell, each in meant.items() if len({each[order] for order in orders}) > 1}:
        row = next((row for row, cell in enumerate(cells) if cell in doubtful), 0)
        raise refuse(row, f"holds the date {cells[row]!r}, in which the day or the month could come first. {_ADVICE}")
    if len({bool(found["zone"]) for found in dates.values()}) > 1:
        raise refuse(0, "has times with a time zone and times without. Give all of them one, or none")
    instants = {
        cell: _DAY * meant[cell][orders[0]] + _clock(found.groupdict()) - _offset(found["zone"] or "")
        for cell, found in dates.items()
    }
    origin, first = min((instant, cell) for cell, instant in instants.items())
    return [Fraction(instants[cell] - origin, _DAY) for cell in cells], first.removesuffix(" 00:00:00")


_ADVICE = "Write dates as year-month-day, as in 2024-03-01"


def _clock(parts: dict[str, str | None]) -> int | Fraction:
    hours, written = int(parts.get("hours") or 0), parts["seconds"] or "0"
    if half := parts.get("half"):
        hours = hours % 12 + 12 * (half.lower() == "p")
    rest = int(written) if written.isdigit() else Fraction(written.replace(",", "."))
    return 3600 * hours + 60 * int(parts["minutes"] or 0) + rest


def _offset(zone: str) -> int:
    """From UTC, in seconds."""
    digits = "".join(filter(str.isdigit, zone)).ljust(4, "0")
    return (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (-1 if "-" in zone else 1)


@functools.lru_cache(4096)
def _days_meant(*fields: str) -> dict[str, int]:
    """For each order in which the three fields make a date, the number of that day."""
    meant = {}
    for order in _ORDERS:
        year, month, day = (fields[order.index(field)] for field in "ymd")
        is_day_first = len(year) == 2 and order == "ymd" and not month.isdigit()  # as in a spreadsheet's 01-Mar-24
        if year.isdigit() and len(year) in (2, 4) and len(day) <= 2 and not is_day_first:
            whole_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100  # as POSIX has it
            with contextlib.suppress(ValueError):
                date = datetime.date(whole_year, _MONTH_NUMBERS.get(month.lower()) or int(month), int(day))
                meant[order] = date.toordinal()
    return meant
