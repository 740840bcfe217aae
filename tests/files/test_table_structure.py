"""A table ends where its data end, in any language. Whatever is left out or reinterpreted is noted."""

import io
import random
import re
import statistics
import sys
from decimal import Decimal
from fractions import Fraction

import pytest
from table_samples import TABLES, C, T, reading, rows
from test_reader_fuzzing import mutated

from intervalest.errors import InputError
from intervalest.files.rows import chosen_rows
from intervalest.files.tables import table_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CLEAN = {"t": T, "c": C}
PLAIN, LETTERED = "t,c\n" + rows(), "id,t,c\n" + rows("ABCDEF")
TOWNS = "id,t,c\n" + rows(["Oslo", "Lima", "Bad Ems", "Bern", "Pune", "Graz"])


@pytest.fixture
def read(tmp_path):
    def read(text, *names, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return reading(tmp_path / "data.csv", *names, **options)

    return read


def assert_clean(found, note):
    assert found.values == CLEAN
    assert re.search(note, found.notes) if note else not found.notes


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("summary-rows.csv", r"lines 9 and 10: left out as a summary of other rows \(mean and standard deviation\)"),
        ("hash-ids.csv", "lines 2 and 3: # is taken for part of an id"),
        ("instrument.txt", "lines 14 and 15: left out as a footer"),
        ("row-names.txt", "first cell is taken for its label"),
        ("percent.csv", "'c' has its % signs dropped"),
        *((name, "") for name in ("notes-beside.xlsx", "old.xls", "open.ods")),
    ],
)
def test_saved_tables(name, note):
    assert_clean(reading(TABLES / name), note)


SUMMARIES = [
    *(LETTERED + f"{label},3.67,14.8\n" for label in ("Mittelwert", "平均", "Среднее", "x̄", "Ø", "mean (n=6)", "")),
    LETTERED + "Yhteensä,22,89.0\n",
    LETTERED + "Medián,3.5,15.8\n",
    LETTERED + "Min,1,8.3\nMax,7,19.8\n",
    LETTERED + "\nStatistik\nAnzahl,6,6\nMW,3.7,14.8\nSEM,0.88,1.89\nSchiefe,0.46,-0.52\n",
    LETTERED + "\nSchiefe,0.46,-0.52\nMW,3.666666667,14.83333333\n",
    LETTERED + "Moyenne,3.66,14.83\nPente,1.72,0.61\n",
    LETTERED + "Media,,14.8\n",
    LETTERED + "\nMedia,3.67,14.8\n\nExported by,Kim\n",
    LETTERED.replace(",", ";").replace(".", ",") + "Średnia;3,67;14,8\n",
    TOWNS + "Keskiarvo,3.67,14.8\nHajonta,2.16,4.6\n",
    TOWNS + "Toplam,22,89\n",
    "id,t,c\nGemiddelde,3.67,14.8\n" + rows("ABCDEF"),
    "id,t,c\n" + rows(range(1, 7)) + "Σ,22,89.0\n",
    "id,t,c\n" + rows(["north"] * 6) + "mean,3.67,14.8\n",
    "t,c,remark\n" + rows().replace("\n", ",\n") + "3.67,14.8,moyenne\n",
    PLAIN + "Média,14.83\n",
    PLAIN + "\n3.67,14.8\n2.16,4.6\n",
    PLAIN + "3.667,14.833\n",
    "id,t,c\nA1,1,8.3\nA2,2,10.3\nA3,3,19\nSnitt,2,12.53\nB1,4,16\nB2,5,15.6\nB3,7,19.8\nSnitt,5.33,17.13\nAlle,3.67,14.83\n",
    "id,t,c\n" + rows(["north"] * 3 + ["south"] * 3) + "\nnorth avg,2,12.53\nsouth avg,5.33,17.13\n",
]


@pytest.mark.parametrize("text", SUMMARIES)
def test_summaries_are_left_out(read, text):
    assert_clean(read(text), r"lines? \d.*: left out as a (summary|footer)")


def test_the_mean_of_each_triplicate_is_left_out_although_none_is_telling(read):
    lines = (f"r1,{t},{t}.1\nr2,{t},{t}.4\nr3,{t},{t}.1\nmoy,{t},{t}.2\n" for t in range(1, 7))
    found = read("well,t,c\n" + "".join(lines))
    assert found.values["t"] == sorted([*range(1, 7)] * 3)
    assert "lines 5, 9, 13, 17, 21 and 25: left out as a summary" in found.notes


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (LETTERED + "Total,8,20.5\n", "line 8: used as data, although it looks unlike"),
        (LETTERED + "\nblank,0,0.1\n", "line 9: used as data"),
        (LETTERED + "again,7,19.8\n", "line 8: used as data"),
        (TOWNS + "Mean,8,20.5\n", ""),
        (LETTERED + "\nG,8,20.5\n", ""),
        (PLAIN + "\n1,8.3\n", ""),
        (PLAIN + "7,19.8\n", ""),
        ("t,c\n0,0\n10,12.5\n20,25\n30,37.5\n", ""),
        ("t,c\n100,7.1\n200,9.3\n100,7.3\n200,9.1\n150,8.2\n", ""),
    ],
)
def test_measurements_stay_whatever_they_are_called(read, text, note):
    found = read(text)
    assert len(found.values["c"]) == len(text.split()) - 1 - text.count("Bad Ems")
    assert note in found.notes if note else not found.notes


def test_a_row_that_looks_like_an_unknown_statistic_is_refused(read):
    with pytest.raises(InputError, match="line 9: 'Schiefe' looks like a summary"):
        read(LETTERED + "\nSchiefe,0.46,-0.52\n")


def random_rows(rng):
    count, digits, repeats = rng.randint(4, 25), rng.randint(1, 3), rng.choice([1, 1, 3])
    words = ["".join(rng.choices("aeiklmnorst", k=rng.randint(2, 7))) for _ in range(count)]
    label = rng.choice([lambda k: f"S{k}", words.__getitem__, lambda k: words[k // 4], str, lambda k: chr(65 + k)])
    times = [1 + k // repeats for k in range(count)]
    return [(label(k), t, round(20 * t / (3 + t) + rng.gauss(0, 1), digits)) for k, t in enumerate(times)], digits


def test_random_tables_lose_their_summaries_and_nothing_else(read):
    rng = random.Random(4)
    for _ in range(150):
        table, digits = random_rows(rng)
        text = "id,t,c\n" + "".join(f"{label},{t},{c:.{digits}f}\n" for label, t, c in table)
        _, times, values = zip(*table, strict=True)
        assert read(text).values["t"] == list(times), text
        text += rng.choice(["", "\n"])
        for label, function in rng.sample([("Ka", statistics.mean), ("Hajonta", statistics.stdev), ("Summa", sum)], 2):
            text += f"{label},{function(times):.2f},{function(values):.{digits + rng.randint(0, 1)}f}\n"
        assert read(text).values["t"] == list(times), text


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "end of data\n",
        PLAIN + ">>>>>End Spectral Data<<<<<\n",
        PLAIN + "Operator,Kim\nLamp,on\n",
        PLAIN + "\nTemperature,25\nScans,3\nSaved,2024-03-01,12:00\n",
        PLAIN + "-----\n6 points were measured\n",
        PLAIN + "\nПримечание: повтор, если нужно\n",
        LETTERED + "\nSlope,1.72\n",
        PLAIN + "\nPeak,Area,Height\n" + "1,200,3\n" * 20,
        TOWNS + "\nMeasured by,Kim,today\n",
        "t,c,remark\n" + rows() + ",,checked\n",
        "t c\n" + rows(separator=" ") + "\nRun ended at 12:00 after 6 points\n",
    ],
)
def test_footers_are_left_out(read, text):
    assert_clean(read(text), r"lines? (8|9).*: left out as a footer")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "l0,21.5\n", "line 8: column 't' holds 'l0'"),
        (PLAIN + "\n8,lost\n", "line 9: column 'c' holds 'lost'"),
        (PLAIN + "\nNA,NA\n", "line 9: column 't' has no value"),
        (PLAIN + "8\n", "line 8: column 'c' has no value"),
        (LETTERED + "G,,\n", "line 8: column 't' has no value"),
        (LETTERED + "\nG,8,\n", "line 9: column 'c' has no value"),
        (PLAIN + "\nSecond run\n" + rows(), "line 9: has 1 value"),
        ("t c\n" + rows(separator=" ").replace("\n", " 0.1\n"), "line 2: has 3 values"),
        ("id t c\n" + rows("ABCDEF", " ").replace("\n", " 0.1\n"), "line 2: "),
        (PLAIN.replace("8.3", "8.3%"), "line 2: column 'c' holds '8.3%'. Give every row"),
    ],
)
def test_what_may_be_a_row_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "t,c,,,\n" + rows().replace("\n", ",,slope,3\n") + ",,,,\n,,,note,checked\n",
        "name,value,,t,c\n" + rows(["k,1,"] * 6) + "m,2,,,\n",
        "t,c\n" + rows().replace("\n", ",,slope,3\n", 1),
    ],
)
def test_what_stands_beside_is_passed_over(read, text):
    assert_clean(read(text), "")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("id,t,c\n" + rows(f"#{k}" for k in range(6)), "lines 2 to 7: # is taken"),
        ("id t c\n" + rows((f"#S{k}" for k in range(6)), " "), "lines 2 to 7: # is taken"),
        ("id,t,c\n" + rows(["#1a", *"BCDEF"]) + "# 7,8,99\n#H,9,99\n", "lines 8 and 9: these rows are left out"),
        ("depth,t,c\n" + rows(["0.5"] * 6) + "#2,8,99\n", "line 8: this row is left out"),
        ('"t"\t"c"\n' + rows((f'"{k}"' for k in "uvwxyz"), "\t"), "label"),
        ("t,c\n" + rows("uvwxyz"), "label"),
        ("   t    c\n" + rows(range(6), "  "), "label"),
    ],
)
def test_ids_and_row_names(read, text, note):
    assert_clean(read(text), note)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (rows(), ""),
        ("# 2 columns\n" + rows(separator=" "), ""),
        (rows(separator=";").replace(".", ","), ""),
        (rows(separator="\t").replace(".", ","), ""),
        ("Zeit (d),BSB\n" + rows(), "line 1: passed over, since the columns were given names: 'Zeit"),
        ("Points,6\n6\n" + rows() + "END\n", "lines 1 and 2: passed over"),
    ],
)
def test_given_names(read, text, note):
    assert_clean(read(text, columns="t,c"), note)


def test_given_names_must_fit(read):
    assert_clean(reading(TABLES / "no-names.csv", columns=["t", "c"]), "")
    assert_clean(reading(list(zip(T, C, strict=True)), columns=["t", "c"]), "")
    assert reading(TABLES / "notes-beside.xlsx", ["x", "y"], columns="x,y").values == {"x": T, "y": C}
    for text, message in [
        (rows("ABCDEF"), "has no rows of 2 cells"),
        ("NA,1\n" + rows(), "line 1: column 't' has no value"),
        ("0,1,2\n" + rows(), "line 1: has 3 values, and columns names 2"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text, columns="t,c")
    with pytest.raises(InputError, match=r"has no names above its numbers.*--columns t,c"):
        reading(TABLES / "no-names.csv")


@pytest.mark.parametrize(
    ("cells", "expected", "note"),
    [
        ("00:01:00|0:02:00.5|25:00:00", [60, "120.5", 90000], "seconds"),
        ("01:30.25|-00:00:10|1 days 00:00:01", ["90.25", -10, 86401], "seconds"),
        ("11:30 AM|12:30:01 pm", [41400, 45001], "seconds"),
        ("2024-02-28|2024-03-01|2024-02-27", [1, 3, 0], "days since 2024-02-27"),
        ("2024-03-01T08:00:00|2024-03-01 16:00", [0, "1/3"], "days since 2024-03-01T08"),
        ("2024-03-31T00:00+01:00|2024-04-01T01:00+02:00|2024-04-01T23:00Z", [0, 1, 2], "days"),
        ("01/03/2024|13/03/2024", [0, 12], "days"),
        ("03/01/2024|03/13/2024", [0, 12], "days"),
        ("1.3.2024|31.3.2024 12:00", [0, "30.5"], "days"),
        ("1-Mar-24|2-Apr-24", [0, 32], "days"),
        ("Mar 1, 2024|April 2, 2024", [0, 32], "days"),
        ("2024年3月1日|2024/3/3", [0, 2], "days"),
        ("8,5 %|10 %", ["8.5", 10], "% signs dropped"),
    ],
)
def test_times_and_percentages(read, cells, expected, note):
    found = read("t;c\n" + "".join(f"{cell};1\n" for cell in cells.split("|")))
    assert list(map(Fraction, found.values["t"])) == list(map(Fraction, expected))
    assert note in found.notes


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/01/2024|02/03/2024", "line 3: .* the day or the month could come first"),
        ("13/03/24|14/03/24", "line 2: .* could come first"),
        ("13/03/2024|03/14/2024", "line 3: .* another order"),
        ("2024-02-28|2024-02-30", "line 3: .* looks like a date"),
        ("2024-02-28|", "line 3: .* has no value"),
        ("2024-03-01T00:00Z|2024-03-01T01:00", "time zone"),
        ("01:30|02:30", "line 2: .* hours or minutes"),
        ("23:58:00|00:03:00", "line 3: .* the next day"),
        ("-1 days 23:00:00|00:00:00", "line 2: .* the days alone"),
    ],
)
def test_doubtful_times_are_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read("t;c\n" + "".join(f"{cell};1\n" for cell in cells.split("|")))


def test_dates_count_from_the_first_whichever_rows_are_used():
    assert reading(TABLES / "durations.csv").values["t"] == [60, 120, 180, 240]
    assert reading(TABLES / "dates.csv", select="t >= 2").values == {"t": [2, 3], "c": [19, 16]}
    with pytest.raises(InputError, match="looks like a date"):
        reading(TABLES / "dates.csv", reads_dates=False)


@pytest.mark.parametrize("name", ["summary-rows.csv", "old.xls"])
def test_standard_input(monkeypatch, name):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((TABLES / name).read_bytes())))
    assert reading("-").values == CLEAN
    with pytest.raises(InputError, match=r"^standard input.* has no sheet"):
        reading("-", sheet="other")


@pytest.mark.parametrize(
    "heading", ["t,c,c\n", "t,c,c\n,rep 1,rep 2\n", "t,c,c\n,1,2\n", ",A,B\nt,c,c\nmin,mg/L,mg/L\n"]
)
def test_replicates_under_a_repeated_heading(read, heading):
    found = read(heading + "1,8.3,8.1\n2,10.3,11\n")
    assert found.values == {"t": [1, 1, 2, 2], "c": [C[0], Decimal("8.1"), C[1], 11]}
    assert "the 2 columns under 'c' are replicates, which makes 4 rows" in found.notes


def test_other_repeated_headings(read):
    assert read("t,c,t,c\n1,2,3,4\n").values == {"t": [1, 3], "c": [2, 4]}
    assert "the numbers to the right of 'c' have no name" in read("t,c,,\n1,8.3,8.1,8\n").notes
    for text in "t,c,t,d\n1,2,3,4\n", "t,c,c\n,mean,SD\n1,2,3\n", "fed,,starved,\nt,c,t,c\n1,2,3,4\n":
        with pytest.raises(InputError, match="columns are named"):
            read(text)


def test_damage_is_read_or_refused(tmp_path):
    rng, path, refusals = random.Random(5), tmp_path / "data.csv", 0
    texts = SUMMARIES + [each.read_text("utf-8") for each in sorted(TABLES.glob("*.[ct][sx][vt]"))]
    for _ in range(400):
        path.write_bytes(mutated(rng, rng.choice(texts)).encode(errors="replace"))
        select = rng.choice([None, "t < 5", mutated(rng, 'id != "A" and c/t > 1')])
        try:
            table = table_of(path, ["t", "c"], columns=rng.choice([None, None, "t,c", "id,t,c"]))
            table = chosen_rows(table, ["t", "c"], responses=["c"], select=select, missing=rng.choice([None, "omit"]))
            assert all(len(table.column(name)) == len(table.lines) for name in filter(None, map(table.find, "tc")))
        except InputError:
            refusals += 1
    assert 100 < refusals < 360


def test_a_last_group_with_another_kind_of_name_is_no_footer(read):
    found = read("dose,t,c\n" + rows(["10uM"] * 6) + "\n" + rows(["control"] * 6), select='dose == "control"')
    assert_clean(found, "^[^\n]*by select$")


def test_a_row_whose_label_spells_a_parameter_is_no_row_of_names(tmp_path):
    (tmp_path / "a.csv").write_text("Run 2\nbatch,t (min),c (mg/L)\n" + rows("AAAbbb"))
    assert table_of(tmp_path / "a.csv", ["a", "b", "t", "c"]).names == ["batch", "t (min)", "c (mg/L)"]
