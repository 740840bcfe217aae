import datetime
import re
import zipfile
from decimal import Decimal

import openpyxl
import pytest

from intervalest.errors import InputError
from intervalest.files import workbooks
from intervalest.files.tables import table_of

ROWS = [["t", "c"], [1, 8.3], [2, 3.696], [3, 1e-20]]
EXPECTED = [Decimal("8.3"), Decimal("3.696"), Decimal("1e-20")]


@pytest.fixture
def saved(tmp_path):
    def saved(edit=None, **sheets):
        book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        if edit:
            parts["xl/worksheets/sheet1.xml"], count = re.subn(*edit, parts["xl/worksheets/sheet1.xml"])
            assert count
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, content)
        return path

    return saved


def column_c(path, **options):
    return list(table_of(path, ["t", "c"], **options).column("c").exact)


def test_decimals_are_as_typed(saved):
    assert column_c(saved((b">8.3[0-9]*<", b">8.3000000000000007<"), data=ROWS)) == EXPECTED


def test_a_table_among_titles_and_remarks(saved):
    rows = [["Oxygen demand"], [], *([None, *row] for row in ROWS)]
    rows[3] += [None, "slope", 0.5]
    assert column_c(saved(notes=[["Read me"], ["t", "is the time"], [1, 2]], data=rows)) == EXPECTED


def test_a_wrong_stated_size_loses_no_rows(saved):
    assert column_c(saved((b'ref="A1:B4"', b'ref="A1:B2"'), data=ROWS)) == EXPECTED


def test_numbers_stored_as_text_do_not_change_the_others(saved):
    assert column_c(saved(data=[ROWS[0], [1, "8,3"], *ROWS[2:]]), decimal=",") == EXPECTED


def test_a_formula_gives_its_saved_value_or_is_refused(saved):
    rows = [*ROWS, ["=A4+1", "=B2*2"]]
    assert column_c(saved((rb"</f><v ?(/>|></v>)", b"</f><v>16.6</v>"), data=rows)) == [*EXPECTED, Decimal("16.6")]
    with pytest.raises(InputError, match="sheet 'data', line 5: column 'c' holds the formula"):
        column_c(saved(data=rows))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(None, "has no value"), ("#N/A", "has no value"), (True, "not a number"), (datetime.date(2024, 3, 8), "a date")],
)
def test_what_is_no_number(saved, cell, cause):
    with pytest.raises(InputError, match=f"line 5: column 'c' .*{cause}"):
        column_c(saved(data=[*ROWS, [4, cell]]))


def test_two_sheets_with_the_columns_need_a_choice(saved):
    path = saved(first=[["t", "c"], [1, 2]], second=ROWS)
    with pytest.raises(InputError, match="the sheets 'first', 'second' all have the columns"):
        column_c(path)
    assert column_c(path, sheet="Second") == EXPECTED
    with pytest.raises(InputError, match="Did you mean 'second'"):
        column_c(path, sheet="secnod")


@pytest.mark.parametrize("limit", ["LARGEST_UNPACKED", "MOST_CELLS"])
def test_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(workbooks, limit, 20)
    with pytest.raises(InputError, match="more than the limit"):
        column_c(saved(data=ROWS))
