from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from intervalest.files.notes import collected_notes
from intervalest.files.rows import chosen_rows, names_selected_by
from intervalest.files.tables import table_of

TABLES = Path(__file__).with_name("tables")
T = [1, 2, 3, 4, 5, 7]
C = [Decimal(text) for text in ("8.3", "10.3", "19", "16", "15.6", "19.8")]


class Reading(NamedTuple):
    values: dict
    notes: str


def reading(data, names=("t", "c"), *, select=None, missing=None, **options):
    """The last name is the response."""
    with collected_notes() as notes:
        table = table_of(data, [*names, *names_selected_by(select)], **options)
        table = chosen_rows(table, names, responses=names[-1:], select=select, missing=missing)
        values = {name: list(table.column(name).exact) for name in names}
    return Reading(values, "\n".join(notes))


def rows(labels=None, separator=","):
    """The usual six, perhaps with a label before each."""
    cells = zip(T, C, strict=True) if labels is None else zip(labels, T, C, strict=True)
    return "".join(separator.join(map(str, row)) + "\n" for row in cells)
