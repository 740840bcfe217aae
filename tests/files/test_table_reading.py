"""Each way to save a table gives the same exact numbers, or a message that names the place and the cause."""

import codecs
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from intervalest.errors import InputError
from intervalest.files import reading
from intervalest.files.tables import table_of

CLEAN = "t,c\n1,8.3\n2,10.3\n3,-19.0\n"
EXPECTED = {"t": [1, 2, 3], "c": [Decimal("8.3"), Decimal("10.3"), -19]}


@pytest.fixture
def read(tmp_path):
    def read(content, names=("t", "c"), **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = table_of(path, names, **options)
        return {name: list(table.column(table.find(name)).exact) for name in names}

    return read


SAME = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons and decimal commas": "sep=;\nt;c\n1;8,3\n2;10,3\n3;-19\n",
    "tabs and decimal commas": "t\tc\n1,0\t8,3\n2,0\t10,3\n3,0\t-19,0",
    "spaces and decimal commas": "Run 2, Monday\nt c\n1,0 8,3\n2,0 10,3\n3,0 -19,0",
    "quoted decimal commas": 't,c\n1,"8,3"\n2,"10,3"\n3,"-19"',
    "aligned with spaces": "   t      c\n   1    8.3\n   2   10.3\n   3  -19.0\n",
    "aligned with tabs": "t\t\tc\tz\n1.0000000\t8.3\t7\n2.0000000\t10.3\t7\n3.0000000\t-19\t7\n",
    "aligned, with spaces in text": "sample name   t   c\nrun 1   1   8.3\nrun 2   2   10.3\nrun 3   3   -19\n",
    "spaces and quoted text": '"id" "t" "c"\n"run 1" 1 8.3\n"run 2" 2 10.3\n"run 3" 3 -19\n',
    "numpy.savetxt": "# t c\n1.000e+00 8.300e+00\n2.000e+00 1.030e+01\n3.000e+00 -1.900e+01\n",
    "names in a comment": "# c against t\n#t,c\n1,8.3\n2,10.3\n3,-19\n",
    "a column called #": "#,t,c\n7,1,8.3\n8,2,10.3\n9,3,-19\n",
    "a column called #, with spaces": "# t c\n7 1 8.3\n8 2 10.3\n9 3 -19\n",
    "fortran": "t c\n1.D0 0.83D+01\n2.D0 0.103D+02\n3.D0 -.19d2\n",
    "markdown": "```\n| t | c |\n|---|:---:|\n| 1 | 8.3 |\n| 2 | 10.3 |\n| 3 | −19 |\n```\n",
    "title": "c against t\n\n" + CLEAN,
    "title saved by a spreadsheet": "Oxygen demand,\n,\n" + CLEAN + ",\n,\n",
    "metadata": "Operator,Kim\nt,days\nSamples,3\nTemperature,20.5\n" * 9 + CLEAN,
    "comments": '# a 5" tube, "open\nt,c\n1,8.3\n% lunch\n2,10.3\n// again\n3,-19\n# end',
    "group names": "Input,Output\n" + CLEAN,
    "blank rows": "\n\nt,c\n\n1,8.3\n   \n2,10.3\n,\n3,-19\n\n",
    "stray spaces": ' t , c \n 1 , "8.3" \n2\u00a0,10.3\n3,\u200b-19\n',
    "letter case": CLEAN.upper(),
    "text columns": 'id,t,note,c\nA,1,"dark; cold, wet",8.3\nB,2,,10.3\nC,3,"two\nlines",-19\n',
    "remarks left off": "t,c,note\n1,8.3\n2,10.3,odd\n3,-19\n",
    "index of a data frame": ",t,c\n0,1,8.3\n1,2,10.3\n2,3,-19\n",
    "separator after each row": "t,c\n1,8.3,\n2,10.3,\n3,-19,\n",
    "separator after the names": "t,c,\n1,8.3\n2,10.3\n3,-19\n",
    "unused column twice": "t,sd,c,sd\n1,x,8.3,\n2,x,10.3,\n3,x,-19,\n",
    "full-width digits": CLEAN.replace("8.3", "８．３"),
    "legacy text in an unused column": "t,c,°C\n1,8.3,é\n2,10.3,ü\n3,–19,ß\n".encode("cp1252"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(read, name):
    assert read(SAME[name]) == EXPECTED


@pytest.mark.parametrize("units", ["d,mg/L", "(days),[mg/L]", "-,1/s", "time,conc.\ns,10^3 kg"])
def test_units_are_passed_over_and_reported(read, units):
    with pytest.warns(UserWarning, match="taken for units"):
        assert read(CLEAN.replace("t,c", f"t,c\n{units}")) == EXPECTED


def test_a_row_in_a_comment_is_reported(read):
    with pytest.warns(UserWarning, match="line 5: this row is left out"):
        assert read(CLEAN + "#4,16.0\n") == EXPECTED


REFUSED = [
    *((CLEAN.replace("8.3", cell), "line 2: column 'c' has no value") for cell in ("", "NaN", "n/a", "-", "#DIV/0!")),
    *((CLEAN.replace("8.3", cell), "line 2: column 'c' holds") for cell in ("<0.1", "8.3 mg", "12%", "10²", "1_0")),
    *((CLEAN.replace("8.3", cell), "line 2: .* beyond the range") for cell in ("inf", "1e400", "1e99999999999")),
    (CLEAN.replace("1,8.3", "#N/A,8.3"), "line 2: column 't' has no value"),
    (CLEAN.replace("1,8.3", "NA,NA"), "line 2: column 't' has no value"),
    (CLEAN.replace("1,8.3", "<1,<8"), "line 2: column 't' holds '<1'"),
    (CLEAN.replace("1,8.3", "-,-"), "line 2: column 't' has no value"),
    (CLEAN.replace("2,10.3", "-,-"), "line 3: column 't' has no value"),
    ("id,t,c\nblank,,\nA,1,8.3\n", "line 2: column 't' has no value"),
    (CLEAN.replace("1,8.3", "2024-01-02,8.3"), "line 2: .* a date"),
    (CLEAN.replace("8.3", "8,3"), "line 2: has 3 values, and line 1 names 2 columns. If numbers have decimal commas"),
    (CLEAN.replace(".", ","), "line 2: has 3 values"),
    ("t,c,note\n1,8.3,\n2,10,3,\n", "line 3: has 4 values"),
    ("t,c,note\n1,8.3\n2,10,3\n", "line 2: has 2 values"),
    ("t c z\n1 8.3 5\n2 5\n", "line 3: has 2 values"),
    ("t,c,z\n1,8.3,5\n2,5\n", "line 3: has 2 values"),
    (CLEAN + "second run\n4,16.0\n", "line 5: has 1 value.* start with #"),
    (CLEAN + "\n" + CLEAN, "line 6: column 't' holds 't'"),
    ("0,5.5\n" + CLEAN, "line 1: looks like a row of data"),
    ('t,c,note\n1,8.3,"\n2,10.3,"\n3,19,\n', "line 2: a quote"),
    ('t,c,note\n1,8.3,"open\n2,10.3,\n3,19,\n', "line 2: a quote"),
    ("t,c,c\n1,2,3\n", "two columns are named 'c'"),
    ("t;c\n1;8.3\n2;10,3\n3;19,5\n", "line 2: column 'c' holds '8.3', and other rows have a ','"),
    ('t,c\n1,"1,234"\n2,"10,300"\n', "line 2: .* could mean 1.234 or 1234"),
    ("t\tc\n1.5\t1,234\n", "could mean 1.234 or 1234"),
    ("t;c\n1,5;1.234\n", "could mean 1.234 or 1234"),
    ("t;c\n1;950\n2;1.200\n", "line 3: .* could mean 1.200 or 1200"),
    ('t,c\n1,8.312\n2,"1,234"\n3,9.1\n', "line 3: column 'c' holds '1,234'"),
    ("1,8.3\n2,10.3\n", "has no names above its numbers"),
    ("t,c\n", "has no rows"),
    ("", "is empty"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not a text file"),
    (b"\xd0\xcf\x11\xe0 an old workbook", "Save it as .xlsx or CSV"),
    (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
    (codecs.BOM_UTF8 + b"t,c\n\xe9", "line 2: is damaged"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_refused(read, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "decimal", "expected"),
    [
        ("t;c\n1;3,696\n2;5,120\n", None, ["3.696", "5.12"]),
        ("t;c\n1;3.696\n2;5.120\n", None, ["3.696", "5.12"]),
        ("t\tc\n0,5\t3,696\n1\t5,120\n", None, ["3.696", "5.12"]),
        ("t;c\n1;1.234,5\n2;2.000\n", None, ["1234.5", "2000"]),
        ('t,c\n1,"1,234.5"\n2,"2,000"\n', None, ["1234.5", "2000"]),
        ('t,c\n1,"1,234,567"\n2,"2,000"\n', None, ["1234567", "2000"]),
        ("t;c\n1;1\u202f234,5\n2;2'000\n", None, ["1234.5", "2000"]),
        ("t\tc\n1\t3,696\n2\t5,120\n", ",", ["3.696", "5.12"]),
        ("t\tc\n1\t3,696\n2\t5,120\n", ".", ["3696", "5120"]),
        ("t;c\n1;950\n2;1.200\n", ",", ["950", "1200"]),
        ("c\n8,3\n10,3\n", None, ["8.3", "10.3"]),
    ],
)
def test_decimal_marks_and_grouped_digits(read, content, decimal, expected):
    assert read(content, ["c"], decimal=decimal)["c"] == list(map(Decimal, expected))


def test_a_stated_decimal_mark_is_enforced(read):
    with pytest.raises(InputError, match=r"line 2: column 'c' holds '8\.3', but the decimal mark is ','"):
        read(CLEAN, decimal=",")


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Température", "cp1252"),
        ("µ", "cp1252"),
        ("θ", "cp1253"),
        ("Время", "cp1251"),
        ("時間", "cp932"),
        ("é", "cp850"),
    ],
)
def test_a_name_is_found_in_any_code_page(read, name, page):
    assert read(CLEAN.replace("t", name).encode(page), [name, "c"])[name] == EXPECTED["t"]


def test_names_with_units_and_numbers_as_names(read):
    names = ["Time (s)", "25"]
    for content in "Time (s) 25\n1 2\n", '"Time\n(s)",25\n1,2\n':
        assert read(content, names) == {"Time (s)": [1], "25": [2]}


def test_exact_case_wins_and_a_doubt_is_refused(read):
    assert read("t,T\n1,2\n", ["t", "T"]) == {"t": [1], "T": [2]}
    with pytest.raises(InputError, match="could mean the column 'pH' or 'PH'"):
        read("pH,PH\n1,2\n", ["ph"])


def test_each_decimal_lies_between_adjacent_doubles(tmp_path):
    texts = ["0.1", "-0.1", "0.5", "0", "1e-400", "-1e-400", "1.7e308", "9007199254740993", "0.1" + "0" * 40 + "1"]
    (tmp_path / "x.csv").write_text("\n".join(["x", *texts]))
    for text, (lo, hi) in zip(texts, table_of(tmp_path / "x.csv").column("x").ends.T, strict=True):
        exact = Fraction(text)
        assert Fraction(lo) == exact == Fraction(hi) or Fraction(lo) < exact < Fraction(hi)
        assert hi <= np.nextafter(lo, np.inf)


def test_limits_and_missing_files(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="the limit is 20,000"):
        read("t,c" + ",x" * 20_000 + "\n1,2" + ",3" * 20_000)
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'data\.csv'"):
        table_of(tmp_path / "Data.cvs")
    with pytest.raises(InputError, match="is a folder"):
        table_of(tmp_path)
    monkeypatch.setattr(reading, "LARGEST_TABLE", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_data_frames(library):
    frames = pytest.importorskip(library)
    big = 2**60 + 1
    frame = frames.DataFrame({"t": [1, big], "c": [0.1, 2.5], "id": ["a", "b"], "gap": [1, None]})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = table_of(frame.set_index("t") if library == "pandas" else frame.lazy(), ["t"])
    assert list(table.column("t").exact) == [1, big]
    assert list(table.column("c").exact) == [0.1, 2.5]
    with pytest.raises(InputError, match="row 2: column 'gap' has no value"):
        table.column("gap")
    with pytest.raises(InputError, match="row 1: column 'id' holds 'a'"):
        table.column("id")


@pytest.mark.parametrize("cells", [[1.0, None], np.ma.array([1.0, 2.0], mask=[0, 1]), np.array([1, np.nan])])
def test_missing_values_in_memory(cells):
    with pytest.raises(InputError, match="row 2: column 'c' has no value"):
        table_of({"c": cells}).column("c")
