"""The rows that a problem is fitted to: with replicates one under another, and without those that it leaves out."""

import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Exact
from intervalest.compiler.memory import BoolArray
from intervalest.errors import InputError, located
from intervalest.files.layout import are_alike
from intervalest.files.lines import SAMPLE
from intervalest.files.notes import note
from intervalest.files.numerals import has_values
from intervalest.files.selection import Selection
from intervalest.files.tables import Table
from intervalest.wording import counted, in_words


def names_selected_by(select: Any) -> list[str]:
    with located("select"):
        return [] if select is None else Selection(select).names


def chosen_rows(
    table: Table,
    used: Collection[str],
    *,
    responses: Collection[str] | None = (),
    labels: Collection[str] = (),
    select: Any = None,
    missing: Any = None,
    constants: Mapping[str, Exact] | None = None,
) -> Table:
    """The names are as the problem writes them, and those of no column are passed over.

    `used` are read as numbers, and `labels` as text. With None for `responses`, it is the one column that is left.
    """
    if (missing := missing.lower() if isinstance(missing, str) else missing) not in (None, "refuse", "omit"):
        raise InputError(f'missing must be "omit" or "refuse", not {missing!r}')
    numeric, texts, measured = (_columns(table, names) for names in (used, labels, responses or ()))
    if responses is None and len(rest := [name for name in table.names if name not in (*numeric, *texts)]) == 1:
        measured = rest
    numeric = list(dict.fromkeys([*numeric, *measured]))
    _note_nameless_columns(table, measured)
    _note_renamed_columns(table, measured, numeric)
    table = _with_replicates(table, numeric, measured)
    if select is not None:
        with located("select"):
            table = _selected(table, Selection(select), constants or {}, missing == "omit")
    if missing == "omit" and (numeric or texts):
        table.length([*numeric, *texts])
        gaps = {name: table.is_missing(name) for name in numeric}
        gaps |= {name: np.array([not x for x in table.labels(name, may_be_blank=True)]) for name in texts}
        table = _without_gaps(table, gaps)
    return table


def _columns(table: Table, names: Collection[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(table.find, names))))


def _selected(table: Table, selection: Selection, constants: Mapping[str, Exact], omits: bool) -> Table:
    holds, is_open = selection.on(table, constants)
    if is_open.any():
        gaps = {name: table.is_missing(name) & is_open & omits for name in selection.numeric_columns(table)}
        unreadable = table.taken(np.flatnonzero(is_open & ~np.any(list(gaps.values()), axis=0)), len(holds))
        for name in gaps:
            try:
                unreadable.column(name)
            except InputError as error:
                if unreadable.is_missing(name).any():
                    raise
                raise InputError(f'{error}. To compare the column as text, use quotes, as in {name} == "3"') from None
        _without_gaps(table, gaps)  # for its note
    if not holds.any():
        raise InputError(f"holds in no row of {table.source}")
    if (left_out := np.flatnonzero(~holds & ~is_open)).size:
        note(f"{table.places(left_out)}: {_share(len(left_out), len(holds))} left out by select")
    return table.taken(np.flatnonzero(holds), len(holds))


def _without_gaps(table: Table, gaps: Mapping[str, BoolArray]) -> Table:
    lacks = np.any(list(gaps.values()), axis=0)
    if not lacks.any():
        return table
    names = in_words(repr(name) for name, gap in gaps.items() if gap.any()).replace("' and '", "' or '")
    if lacks.all():
        raise InputError(f"{table.source}: every row lacks a value of {names}")
    rows = np.flatnonzero(lacks)
    note(f"{table.places(rows)}: {_share(len(rows), len(lacks))} left out for want of a value of {names}")
    return table.taken(np.flatnonzero(~lacks), len(lacks))


def _share(part: int, whole: int) -> str:
    return f"{part:,} of {counted(whole, 'row')}"


def _note_nameless_columns(table: Table, responses: Collection[str]) -> None:
    """A heading that was merged over replicates leaves such columns when its sheet is saved as text."""
    for k, (name, following) in enumerate(itertools.pairwise(table.header if table.notation else ()), 1):
        if name in responses and not following and 2 * has_values(cells := table.cells[k][:SAMPLE]).sum() > len(cells):
            note(
                f"{table.source}: the numbers to the right of {name!r} have no name, and are not used. "
                f"If they are replicates, write {name!r} above each of their columns"
            )


def _note_renamed_columns(table: Table, responses: Collection[str], used: Collection[str]) -> None:
    """pandas, polars and R number a heading that is repeated, and make up a name where it was merged."""
    for name in responses:
        numbered = re.compile(rf"{re.escape(name)}(\.|\.\.\.|_duplicated_)\d+")
        following = table.header[table.header.index(name) + 1 :]
        unnamed = itertools.takewhile(re.compile(r"(Unnamed: |__UNNAMED__|\.\.\.)\d+").fullmatch, following)
        others = [each for each in (*filter(numbered.fullmatch, table.header), *unnamed) if each not in used]
        if others := [each for each in others if table.header.count(each) == 1 and table.has_value(each).any()]:
            note(
                f"{table.source}: only {name!r} is used, and not {in_words(map(repr, others))}. "
                "If these are replicates, give each value a row, or in a file the same heading"
            )


def _with_replicates(table: Table, used: Collection[str], responses: Collection[str]) -> Table:
    """A response that heads several columns has a row for each. Any other name may head one column, or as many."""
    places = {name: [k for k, each in enumerate(table.header) if each == name] for name in used}
    repeated = {name: found for name, found in places.items() if len(found) > 1}
    counts = set(map(len, repeated.values()))
    if not table.notation or not repeated.keys() & set(responses) or len(counts) > 1:
        return table  # which refuses to read a column whose name is not its own
    if unlike := [name for name, found in repeated.items() if not are_alike(table.captions, found)]:
        raise InputError(
            f"{table.source}: several columns are named {unlike[0]!r}, and their captions differ. "
            "Rename them, or if they are replicates, remove the captions"
        )
    if once := [name for name in responses if name not in repeated]:
        raise InputError(f"{table.source}: {min(repeated)!r} heads several columns, and {once[0]!r} only one")
    count, length = counts.pop(), table.length(used)
    stacked = table.taken(np.arange(length).repeat(count), length)
    header, cells = list(table.header), list(stacked.cells)
    for first, *others in repeated.values():
        cells[first] = [cell for row in zip(*(table.cells[k] for k in (first, *others)), strict=True) for cell in row]
        header = ["" if k in others else name for k, name in enumerate(header)]
    names = in_words(map(repr, repeated))
    note(f"{table.source}: the {count} columns under {names} are replicates, which makes {count * length:,} rows")
    return replace(stacked, header=header, cells=cells)
