"""Where a table's rows end, and an instrument's settings or somebody's remarks begin."""

import itertools
import re
from collections.abc import Sequence

from intervalest.files.lines import NUMBER, SAMPLE, WORD, Line, looks_measured, shape
from intervalest.files.numerals import is_number

_FORMULA = re.compile(r"=[^=\s]")  # whose value was not saved
_MOST_LIKE_ROWS = 12  # in a footer, such as statistics under a title


def footer_start(rows: Sequence[Line], used: Sequence[int], span: slice) -> int:
    """The index of the footer's first line, or the number of rows if there is none.

    That line lacks a number that the problem needs, and begins unlike a row. No row of the usual kind follows it.
    Unless a blank line, a rule or a comment sets it apart, it has no number at all, since it could be mistyped.
    """
    top = rows[:SAMPLE]
    numeric = [k for k in used or range(len(top[0].cells)) if any(looks_measured(row.cell(k)) for row in top[:5])]
    if not numeric:
        return len(rows)

    def values(line: Line) -> int:
        return sum(looks_measured(cell) or _FORMULA.match(cell) is not None for cell in map(line.cell, numeric))

    def opening(line: Line) -> tuple[int, str]:
        return next((k, shape(cell)) for k, cell in enumerate(line.cells) if cell and k >= span.start)

    def continues(pair: tuple[Line, Line]) -> bool:
        return pair[1].number == pair[0].following and values(pair[1]) == len(numeric)

    first_block = [top[0], *(line for _, line in itertools.takewhile(continues, itertools.pairwise(top)))]
    usual, widths = set(map(opening, first_block)), {len(line.cells) for line in first_block}
    start, like_rows = len(rows), 0
    for k in range(len(rows) - 1, 0, -1):
        line, (column, looks) = rows[k], opening(rows[k])
        is_beside = column > numeric[-1]
        is_foreign = is_beside or (looks not in ("", NUMBER) and (column, looks) not in usual)
        is_apart, is_short = line.number > rows[k - 1].following, len(line.cells) <= numeric[-1]
        if values(line) == len(numeric):
            like_rows += 1
            is_of_another_table = len(widths) == 1 and len(line.cells) not in widths
            if not is_of_another_table and (not is_foreign or like_rows > _MOST_LIKE_ROWS):
                break
        elif values(line) > 1 and not is_short:  # a row with a gap, or with a word among numbered groups
            break
        elif values(line):
            is_alone = k + 1 == len(rows) and not is_short  # and then it could be a row with a slip
            if is_apart and is_foreign and not like_rows and not is_alone:
                start = k
        elif is_beside or is_short or any(shape(line.cell(k)) for k in numeric):
            is_remark = is_foreign or (looks == WORD and (is_short or is_apart))
            if is_remark and (is_apart or not (like_rows or any(map(is_number, line.cells[span])))):
                start = k
        elif is_apart and is_foreign:
            start = k
    return start
