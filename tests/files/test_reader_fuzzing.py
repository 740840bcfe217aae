"""Whatever the readers are given, they return what was meant or raise `InputError`."""

import ast
import contextlib
import csv
import io
import operator
import random
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

import intervalest as ie
from intervalest.expression.graph import RATIONAL
from intervalest.expression.parser import parse
from intervalest.expression.syntax import evaluate
from intervalest.files.tables import table_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VALUES = {"a": Fraction(3, 7), "b": Fraction(-5, 2)}
PYTHON = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
PYTHON |= {ast.Pow: operator.pow, ast.USub: operator.neg, ast.UAdd: operator.pos}
PIECES = [*"()+-*/^,.<>=`'\"[]{}|&#; \t\n\\\0é−²01e_", "**", "1e308", "exp(", "where(", "min(", " and ", "a", "\ud800"]


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "2", "0.1", "1.5e-2", ".25", "3."])
    x, y = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    powers = [f"{x} ** {rng.choice(['2', '-1', '-2 ** 2'])} * {y}"] * (depth < 3)
    return rng.choice([f"{x} {rng.choice('+-*/')} {y}"] * 4 + [f"({x})", f"-{x}", f"+{x}", f"max({x}, {y})", *powers])


def as_python_reads(node):
    match node:
        case ast.BinOp():
            return PYTHON[type(node.op)](as_python_reads(node.left), as_python_reads(node.right))
        case ast.UnaryOp():
            return PYTHON[type(node.op)](as_python_reads(node.operand))
        case ast.Call():
            return max(map(as_python_reads, node.args))
    return VALUES[node.id] if isinstance(node, ast.Name) else Fraction(str(node.value))


def value_of(part, operands):
    if operands:
        return (RATIONAL | {"power": operator.pow})[part.operation](*operands)
    return VALUES.get(part.value, part.value)


def test_the_parser_agrees_with_python():
    rng, compared = random.Random(1), 0
    for _ in range(1500):
        text = random_expression(rng, 6)
        with contextlib.suppress(ZeroDivisionError):
            expected = as_python_reads(ast.parse(text, mode="eval").body)
            assert evaluate([parse(text.replace("**", rng.choice(["**", "^"])))], value_of) == [expected], text
            compared += 1
    assert compared > 1400


def mutated(rng, text):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice([*PIECES, "", "", ""]) + text[start + rng.choice([0, 0, 1, 1, 5]) :]
    return text


def count_refusals(read, inputs):
    refusals = 0
    for each in inputs:
        try:
            read(each)
        except ie.InputError:
            refusals += 1
    return refusals


def test_damaged_expressions():
    rng = random.Random(2)
    assert 1000 < count_refusals(parse, (mutated(rng, random_expression(rng, 4)) for _ in range(4000))) < 4000


def test_damaged_problem_files(tmp_path):
    examples, rng = Path(ie.__file__).with_name("examples"), random.Random(3)
    (tmp_path / "cstr.csv").write_bytes((examples / "cstr.csv").read_bytes())

    def load(text):
        (tmp_path / "p.toml").write_bytes(text.encode(errors="surrogatepass"))
        ie.load(tmp_path / "p.toml")

    text = (examples / "cstr-eiv.toml").read_text(encoding="utf-8")
    assert 200 < count_refusals(load, (mutated(rng, text) for _ in range(500))) < 500


def random_table(rng, hole):
    """Its bytes, and the values of its columns x and y. With a hole, one of those is missing."""
    separator, count = rng.choice(",;\t| "), rng.randint(1, 6)
    mark = rng.choice(".,")
    values = {
        name: [Decimal(rng.randint(-99999, 99999)).scaleb(-rng.randint(0, 4)) for _ in range(count)] for name in "xy"
    }
    columns = {name: [f"{x:{rng.choice('ffe')}}".replace(".", mark) for x in values[name]] for name in values}
    if hole:
        columns[rng.choice("xy")][rng.randrange(count)] = rng.choice(["", "NA", "nan", "-", "?", "#N/A", "lost"])
    if rng.random() < 0.5:
        columns["note"] = [rng.choice(["ok", "a, b", "x", "run 2", "é;", "7"]) for _ in range(count)]
    if rng.random() < 0.3:
        columns["z"] = [str(rng.randint(0, 9)) for _ in range(count)]
    names = rng.sample(list(columns), len(columns))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer.writerows(
        rng.sample([["y against x"], [], ["Date", "2024-01-02"], ["n", "12"], ["# x; y"]], rng.randint(0, 3))
    )
    writer.writerows(
        [[rng.choice([name, name.upper()]) for name in names], *[["(m)"] * len(names)] * rng.randint(0, 1)]
    )
    for row in zip(*(columns[name] for name in names), strict=True):
        writer.writerows([row, *[[]] * (rng.random() < 0.1)])
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), values


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "data.csv").write_bytes(content)
        table = table_of(tmp_path / "data.csv", ["x", "y"])
        return {name: list(table.column(found).exact) for name in "xy" if (found := table.find(name))}

    return read


def test_a_table_is_read_right_or_called_ambiguous(read):
    rng, refusals = random.Random(4), []
    for _ in range(800):
        content, values = random_table(rng, hole=False)
        try:
            assert read(content) == values, content
        except ie.InputError as error:
            refusals.append((str(error), content))
    assert len(refusals) < 30
    assert [each for each in refusals if "could mean" not in each[0]] == []


def test_a_missing_value_is_never_passed_over(read):
    rng = random.Random(5)
    for _ in range(800):
        content, _ = random_table(rng, hole=True)
        assert count_refusals(read, [content]) == 1, content


def test_damaged_tables(read):
    rng = random.Random(6)
    texts = (mutated(rng, random_table(rng, hole=False)[0].decode("latin-1")) for _ in range(800))
    assert 100 < count_refusals(read, (text.encode("latin-1", errors="replace") for text in texts)) < 800
