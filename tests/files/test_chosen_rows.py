"""`select` and `missing` leave out the rows that they say, and no others."""

import random
import threading
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from table_samples import TABLES, C, T, reading

from intervalest.errors import InputError
from intervalest.files.notes import collected_notes, note
from intervalest.files.rows import chosen_rows
from intervalest.files.tables import table_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_missing_values_are_refused_unless_omitted():
    with pytest.raises(InputError, match=r'line 3: column .c. has no value.*missing = "omit"'):
        reading(TABLES / "missing.csv")
    found = reading(TABLES / "missing.csv", missing="omit")
    assert found.values == {"t": [1, *T[2:]], "c": [C[0], *C[2:]]}
    assert found.notes.endswith("line 3: 1 of 6 rows left out for want of a value of 'c'")
    assert reading(TABLES / "missing.csv", ["t"], missing="omit") == ({"t": T}, "")


@pytest.mark.parametrize("kind", ["list", "array", "masked", "pandas", "nullable", "polars"])
def test_missing_values_in_memory(kind):
    c = [1.5, None, 3.5]
    data = {"t": [1, 2, 3], "c": c, "unused": [None] * 3}
    if kind in ("array", "masked"):
        data |= {"c": np.array(c, float) if kind == "array" else np.ma.array([1.5, 9, 3.5], mask=[0, 1, 0]), "n": 7}
    elif kind != "list":
        data = pytest.importorskip("polars" if kind == "polars" else "pandas").DataFrame(data)
        data = data.convert_dtypes().set_axis([9, 8, 7]) if kind == "nullable" else data
    table = chosen_rows(table_of(data), ["t", "c"], missing="omit")
    assert [list(table.column(name).exact) for name in "tc"] == [[1, 3], [1.5, 3.5]]
    assert table.of_chosen_rows([0.1, 0.2, 0.3]) == [0.1, 0.3]
    assert table.place(1) == "the data, row 3"


def test_what_is_no_number_is_not_missing():
    with pytest.raises(InputError, match="row 3: column 'c' holds '<5'"):
        reading({"t": [1, 2, 3], "c": [1, "NA", "<5"]}, missing="omit")


def test_labels():
    table = table_of({"g": ["none", " NA", 3.0, None, 2.5], "c": [1, 2, 3, 4, 5]})
    with pytest.raises(InputError, match="row 4: column 'g' has no value"):
        table.labels("g")
    assert chosen_rows(table, ["c"], labels=["g"], missing="omit").labels("g") == ["none", "NA", "3", "2.5"]


@pytest.mark.parametrize(
    ("select", "times"),
    [
        ('batch == "north"', T),
        ("'south' != batch and t < 3", [1, 2]),
        ("`batch` = “south” and 4 < t <= 5", [5]),
        ('batch in ("north", "south") and t = 7', [7, 7]),
        ('batch not in ["north"] and (t == 1 or c > 39)', [1, 7]),
        ("c/3 <= 8.3/3", [1]),
        ("c - 0.3 == 10", [2]),
        ("t > 1 and log(t - 1) < 0.1 and sqrt(t) < pi", [2, 2]),
        ("c < 8.3000000000000000000000001", [1]),
        ("log(c) < log(8.3000000000000000000000001)", [1]),
    ],
)
def test_select(select, times):
    found = reading(TABLES / "groups.csv", select=select)
    assert found.values["t"] == times
    assert f"{12 - len(times)} of 12 rows left out by select" in found.notes


def test_select_agrees_with_rational_arithmetic():
    rng = random.Random(0)
    data = {name: [Decimal(rng.randint(-9, 9)) / 10 for _ in range(200)] for name in "tc"}
    for text in "t + c <= 3/10", "3*t == c", "t*c > 6/100 or t - c == 1/10", "abs(t) != c and -1/10 <= t < 7/10":
        exact = text.replace("/", "/Fraction(1)/")
        pairs = [dict(zip("tc", map(Fraction, row), strict=True)) for row in zip(*data.values(), strict=True)]
        expected = [row["t"] for row in pairs if eval(exact, {"Fraction": Fraction}, row)]
        assert reading(data, select=text).values["t"] == expected
        doubles = {name: np.array(values, float) for name, values in data.items()}
        assert reading(doubles, select=text).values["t"] == list(map(float, expected))


def test_rows_that_select_leaves_out_may_hold_anything():
    data = {"t": [1, 2, 3, 4], "c": [1, "lost", None, 9], "flag": ["ok", "bad", "ok", "ok"]}
    assert reading(data, select='flag == "ok" and c < 5 and t != 3').values["t"] == [1]
    assert reading(data, select='flag == "ok" and c < 5', missing="omit").values["t"] == [1]
    with pytest.raises(InputError, match="row 3: column 'c' has no value"):
        reading(data, select='flag == "ok" and c < 5')
    with pytest.raises(InputError, match="row 2: column 'c' holds 'lost'"):
        reading(data, select="c < 5", missing="omit")


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ("t > 100", "holds in no row"),
        ("t + 1", "must be a comparison"),
        ("1 < 2", "uses no column"),
        ("batch == north", 'If it is a text, write "north"'),
        ('batch == "North"', "no row has 'North' in the column 'batch'. Did you mean 'north'"),
        ('batch < "south"', "by == or !="),
        ("batch < 3", "line 2: column 'batch' holds 'north'.* as text, use quotes"),
        ("log(t - 1) < 1", "is undefined in .*line 2"),
        ("exp(log(t)) <= 3", "line 4, or too close to a tie"),
        (5, "must be a condition in quotes"),
    ],
)
def test_mistakes_in_select(select, message):
    with pytest.raises(InputError, match=f"^select: .*{message}"):
        reading(TABLES / "groups.csv", select=select)


def test_notes_are_collected_once_in_their_own_thread_whatever_the_filters():
    with warnings.catch_warnings(), collected_notes() as outer:
        warnings.simplefilter("ignore")
        note("first")
        with collected_notes() as inner:
            note("second")
            note("second")
        (other := threading.Thread(target=note, args=["elsewhere"])).start()
        other.join()
    assert (outer, inner) == (["first", "second"], ["second"])


@pytest.mark.parametrize("kind", [np.float64, np.float32, Decimal])
@pytest.mark.parametrize(("select", "rows"), [("t >= low", 5), ("t <= high", 3), ("t == high", 1), ("t <= 0.3", 3)])
def test_a_float_ties_with_the_decimal_that_it_shows(kind, select, rows):
    table = table_of({"t": np.array([kind(f"0.{k}") for k in range(1, 6)])})
    assert len(chosen_rows(table, ["t"], select=select, constants={"low": 0.1, "high": 0.3}).column("t")) == rows


@pytest.mark.parametrize("names", [["c.1", "c.2"], ["Unnamed: 2", "Unnamed: 3"]])
def test_replicates_that_a_data_frame_has_renamed_are_noted(names):
    found = reading({"t": T, "c": C} | dict.fromkeys(names, C))
    assert f"only 'c' is used, and not '{names[0]}' and '{names[1]}'" in found.notes
