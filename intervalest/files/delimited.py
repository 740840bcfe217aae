"""Tables in text files."""

import csv
import io
from pathlib import Path

from intervalest.errors import InputError
from intervalest.files.text import read_text


def read_cells(path: Path) -> tuple[dict[str, list[str]], list[int]]:
    """The cells of each column, and the line of each row."""
    reader = csv.reader(io.StringIO(read_text(path), newline=""))
    try:
        records = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    if len(records) < 2:
        raise InputError(f"{path}: a table needs a line of column names and at least one row")
    (_, header), *rows = records
    names = [name.strip() for name in header]
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(f"{path}: two columns are named {name!r}")
    for line, cells in rows:
        if len(cells) != len(names):
            raise InputError(f"{path}, line {line}: {len(cells)} values for {len(names)} columns")
    return {name: [cells[k] for _, cells in rows] for k, name in enumerate(names) if name}, [line for line, _ in rows]
