import datetime
import re
import zipfile
from decimal import Decimal

import openpyxl
import pytest
from table_samples import TABLES, C, T, reading

from intervalest.errors import InputError
from intervalest.files import sheets
from intervalest.files.tables import table_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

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
    monkeypatch.setattr(sheets, limit, 20)
    with pytest.raises(InputError, match="more than the limit"):
        column_c(saved(data=ROWS))


def test_a_filtered_row_is_left_out():
    found = reading(TABLES / "filtered.xlsx")
    assert found.values == {"t": [1, 2, 4, 5, 7], "c": C[:2] + C[3:]}
    assert "line 4: left out, since the sheet has it hidden or filtered out" in found.notes


def merged(*areas):
    return (
        b"</sheetData>",
        f"</sheetData><mergeCells>{''.join(f'<mergeCell ref={x!r}/>' for x in areas)}</mergeCells>".encode(),
    )


def test_replicates_under_a_merged_heading(saved):
    found = reading(TABLES / "replicates.xlsx").values
    assert found["t"] == sorted(T * 3)
    assert found["c"][::3] == C
    assert found["c"][:3] == [C[0], Decimal("8.1"), 8]
    for captions, expected in ([None, 1, 2], [5, 6]), ([None, "I", "II"], [5, 6]), ([None, "mean", "SD"], [5]):
        path = saved(merged("A1:A2", "B1:C1"), data=[["t", "c"], captions, [4, 5, 6]])
        assert reading(path).values["c"] == expected
    assert reading(saved(merged("B1:C1"), data=[["t", "c"], [4, 5, "mg"]])) == ({"t": [4], "c": [5]}, "")


def test_a_cell_that_is_merged_over_rows_stands_in_each(saved):
    path = saved(merged("A2:A3", "A4:A5"), data=[["t", "c"], [1, 5], [None, 6], [2, 8], [None, 9.5]])
    assert reading(path).values["t"] == [1, 1, 2, 2]


def test_formulas_that_give_no_text_are_blank(saved):
    rows = [*ROWS, *([f'=IF(D{k}="","",D{k})', f'=IF(E{k}="","",E{k})'] for k in (5, 6))]
    as_excel_saves = rb'(<c r="[AB][56]")([^>]*><f>)', rb'\1 t="str"\2'
    assert reading(saved(as_excel_saves, data=rows)) == ({"t": [1, 2, 3], "c": EXPECTED}, "")
    assert "lines 5 and 6: taken to be blank" in reading(saved(data=rows)).notes
    with pytest.raises(InputError, match="line 5: column 't' holds the formula"):
        reading(saved(data=[*rows, [4, 5]]))


@pytest.mark.parametrize(
    ("formula", "count"),
    [("=TRIMMEAN(B2:B4,0.2)", 3), ("=SUBTOTAL(109,[c])", 3), ("=AVERAGE(D5:F5)", 4), ("=AVERAGE(Raw!B2:B4)", 4)],
)
def test_a_formula_over_its_own_column_is_a_summary(saved, formula, count):
    path = saved((rb"</f><v ?(/>|></v>)", b"</f><v>16.6</v>"), data=[*ROWS, [4, formula]])
    assert len(column_c(path)) == count


def test_dates_and_durations(saved):
    days = [datetime.date(2024, 3, 1), datetime.datetime(2024, 3, 2, 12)]
    spans = [datetime.time(0, 1, 30), datetime.timedelta(hours=30, seconds=0.5)]
    path = saved(data=[["t", "c"], *zip(days, spans, strict=True)])
    assert reading(path).values == {"t": [0, 1.5], "c": [90, 108000.5]}


def test_what_an_old_workbook_marks():
    found = reading(TABLES / "marked.xls", ["t", "day", "elapsed", "share", "c"])
    assert [values[::2] for values in found.values.values()] == [
        [1, 3],
        [0, 2],
        [43200, 129600],
        [Decimal("0.1"), Decimal("0.3")],
        [C[0], 19],
    ]
    assert found.values["c"][1::2] == [Decimal("8.1"), 18.5]
    assert "line 3: left out, since the sheet has it hidden" in found.notes
    assert "'share' is shown in percent" in found.notes
    with pytest.raises(InputError, match=r"has no value \(#DIV/0!\)"):
        reading(TABLES / "marked.xls", ["t", "ratio"])


def open_document(path, *rows):
    with zipfile.ZipFile(TABLES / "open.ods") as source, zipfile.ZipFile(path, "w") as copy:
        for name in source.namelist():
            copy.writestr(
                name, re.sub(b"<table:table-row>.*</table:table-row>", "".join(rows).encode(), source.read(name))
            )
    return path


def row(*cells, marks=""):
    return f"<table:table-row {marks}>{''.join(cells)}</table:table-row>"


def cell(value, marks=""):
    kind = 'string" office:string-value' if isinstance(value, str) else 'float" office:value'
    return f'<table:table-cell office:value-type="{kind}="{value}" {marks}/>'


def test_what_an_open_document_marks(tmp_path):
    blank = '<table:table-cell table:number-columns-repeated="1000"/>'
    rows = [
        row(blank, marks='table:number-rows-repeated="2"'),
        row(cell("t"), cell("c", 'table:number-columns-spanned="1000000000000"'), "<table:covered-table-cell/>"),
        row(cell(1), cell(8.3, 'table:number-columns-repeated="2"'), blank),
        row(cell(2), cell(190), cell(11), marks='table:visibility="filter"'),
        row(cell(3), cell(19), cell(18.5)),
        row(cell(4), cell(5, 'table:formula="of:=GEOMEAN([.B4:.B6])"'), cell(6)),
        row(blank, marks='table:number-rows-repeated="1048000"'),
    ]
    found = reading(open_document(tmp_path / "a.ods", *rows))
    assert found.values == {"t": [1, 1, 3, 3], "c": [C[0], C[0], 19, 18.5]}
    assert "line 5: left out, since the sheet has it hidden" in found.notes
    with pytest.raises(InputError, match="more than the limit"):
        reading(open_document(tmp_path / "a.ods", *rows, row(blank, cell(1))))


@pytest.mark.parametrize("name", ["old.xls", "open.ods", "filtered.xlsx"])
def test_a_workbook_that_is_cut_short(tmp_path, name):
    (tmp_path / name).write_bytes((TABLES / name).read_bytes()[:1200])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        reading(tmp_path / name)


def test_times_in_an_open_document(tmp_path):
    def typed(kind, value):
        return f'<table:table-cell office:value-type="{kind}" office:{kind}-value="{value}"/>'

    rows = [
        row("<table:table-cell/>", cell("t"), cell("c")),
        row("<table:table-cell/>", typed("date", "2024-03-01"), typed("time", "PT00H01M30.5S")),
        row("<table:table-cell/>", typed("date", "2024-03-02T12:00:00"), typed("time", "PT30H00M00S")),
    ]
    assert reading(open_document(tmp_path / "a.ods", *rows)).values == {"t": [0, 1.5], "c": [90.5, 108000]}
