"""Long tables are read in bulk, which must change nothing: no value, no note and no refusal."""

import random
import warnings
from decimal import Decimal

import numpy as np
import pytest
from test_reader_fuzzing import mutated, random_table

import intervalest as ie
from intervalest.arithmetic.exact import enclosing
from intervalest.files import delimited, reading
from intervalest.files.bulk import Cells
from intervalest.files.tables import table_of


def random_decimal(rng):
    digits = "".join(rng.choices(rng.choice(["0123456789", "09", "05"]), k=rng.randint(1, 21)))
    point = rng.randint(0, len(digits))
    return rng.choice(
        [
            f"{rng.choice(['', '-', '+'])}{digits[:point]}.{digits[point:]}",
            f"{digits[:point]}.{digits[point:]}{rng.choice('eE')}{rng.randint(-30, 12)}",
            digits,
            repr(rng.gauss(0, 1)),
            f"{rng.gauss(0, 1) * 10 ** rng.randint(-6, 6):.18e}",
            f"{2.0 ** rng.randint(-20, 60) * (1 + rng.randint(-2, 2) * 2.0**-53):.{rng.randint(14, 18)}e}",
            str(2**53 * rng.randint(1, 1000) + rng.randint(-2, 2)),
        ]
    )


def test_each_decimal_lies_between_its_nearest_doubles(tmp_path):
    rng = random.Random(0)
    texts = [random_decimal(rng) for _ in range(30_000)]
    (tmp_path / "long.csv").write_text("n,x\n" + "".join(f"{k},{text}\n" for k, text in enumerate(texts)))
    table = table_of(tmp_path / "long.csv", ["x"])
    assert isinstance(table.cells_of("x"), Cells)
    column = table.column("x")
    assert list(column.exact) == [Decimal(text) for text in texts]
    assert np.array_equal(column.ends.T, [enclosing(Decimal(text)) for text in texts])


def plain_table(rng):
    separator, mark = rng.choice(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", "."), ("  ", "."), ("|", ".")]
    )
    style = rng.choice(["{:.3f}", "{:.0f}", "{!r}", "{:.2e}"])
    rows = [[style.format(rng.uniform(-2, 900)).replace(".", mark) for _ in "xyz"] for _ in range(rng.randint(1, 9))]
    odd = [
        "",
        "Total",
        "mean",
        "NA",
        "1e999",
        "1e",
        "1.2.3",
        "1,5",
        "#3",
        "---",
        "(s)",
        "1d3",
        "-",
        ".",
        "5 ",
        "1e00001",
    ]
    for _ in range(rng.choice([0, 0, 1, 2])):
        rng.choice(rows)[rng.randrange(3)] = rng.choice(odd)
    above = rng.choice([[], [], ["µ run"], ["# 1,2"], [separator.join("123")]])
    units = rng.choice([[], [], [separator.join(["s", "m2", "kg"])], ["---"], ["", "# note"]])
    return "\n".join([*above, separator.join("xyz"), *units, *map(separator.join, rows)]) + rng.choice(
        ["", "\n", "\n\n"]
    )


def outcome(path, decimal):
    found, in_bulk = [], False
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            table = table_of(path, ["x", "y"], decimal=decimal)
            in_bulk = isinstance(table.cells[0], Cells)
            found += [table.header, list(table.lines), [list(cells) for cells in table.cells]]
            for column in (table.column(name) for name in "xy" if name in table.names):
                found += [list(map(str, column.exact)), column.ends.tolist()]
        except ie.InputError as error:
            found.append(str(error))
    return (found, [str(note.message) for note in notes]), in_bulk


def test_bulk_and_lines_agree(tmp_path, monkeypatch):
    rng, path, in_bulk = random.Random(1), tmp_path / "data.csv", 0
    for _ in range(1000):
        text = plain_table(rng) if rng.random() < 0.8 else random_table(rng, hole=False)[0].decode("latin-1")
        path.write_bytes((mutated(rng, text) if rng.random() < 0.3 else text).encode(errors="replace"))
        decimal = rng.choice([None, None, None, ".", ","])
        monkeypatch.setattr(delimited, "_LEAST_BULK", 10**9)
        expected, _ = outcome(path, decimal)
        monkeypatch.setattr(delimited, "_LEAST_BULK", 1)
        found, was_bulk = outcome(path, decimal)
        assert found == expected, path.read_bytes()
        in_bulk += was_bulk
    assert in_bulk > 300


def test_only_plain_rows_may_pass_the_usual_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "LARGEST_TABLE", 100_000)
    (path := tmp_path / "long.csv").write_text("x,y\n" + "1.5,2.5\n" * 30_000)
    assert len(table_of(path, ["x", "y"]).column("y")) == 30_000
    path.write_text("x,y\n" + '1.5,"2,5"\n' * 30_000)
    with pytest.raises(ie.InputError, match=r"larger than the limit of 0\.1 MB"):
        table_of(path, ["x", "y"])
