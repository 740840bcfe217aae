"""Shows that the tests can fail: `python tests/mutations.py [WORD ...]`.

Each mutation makes the kernel unsound in one way, in a copy of the tree, and an assertion must then fail. Words choose
the mutations whose names hold them. Most mutations compile the kernel anew, so the whole list takes some minutes.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
SUITE = [
    *(f"tests/kernel/test_{name}.py" for name in ("widths", "calculus", "operations", "expressions", "rows", "balls")),
    "tests/kernel/test_polynomials.py",
    "tests/interval/test_interval_rounding.py",
]


class Mutation(NamedTuple):
    name: str
    old: str
    new: str


MUTATIONS = {
    "arithmetic/rounding.py": [
        Mutation("rounding: products not down", "c - muladd(abs(c), STEP, TINY)", "c"),
        Mutation("rounding: sums not up", "muladd(abs(c), STEP, c)", "c"),
        Mutation("rounding: underflow ignored", "c + muladd(abs(c), STEP, TINY)", "c + abs(c) * STEP"),
        Mutation("rounding: sizes not up", "muladd(c, 1 + STEP, TINY)", "muladd(c, 1.0, TINY)"),
    ],
    "arithmetic/tightest.py": [
        Mutation("rounding: Interval not down", "shortfall < 0, _before(c)", "shortfall < 0, c")
    ],
    "arithmetic/balls.py": [Mutation("rounding: of matrix products", "terms * 0.51 * STEP", "0")],
    "arithmetic/bounds.py": [
        Mutation("inverse: zero times anything", "holds_zero(factor) & holds_zero(product)", "is_empty(factor)"),
    ],
    "arithmetic/operation.py": [
        Mutation("remainder: of every curve halved", "span * span) * 0.125", "span * span) * 0.0625"),
        Mutation("grade: smooth on a domain's edge", "(x.lo > self.low) if", "(x.lo >= self.low) if"),
    ],
    "arithmetic/algebraic.py": [
        Mutation("remainder: of a product halved", "radius_about(y, b))", "radius_about(y, b) * 0.5)"),
        Mutation("derivative: of sqrt", "0.5 / z", "0.5000001 / z"),
    ],
    "arithmetic/exponential.py": [
        Mutation("error bound: of exp dropped", "around(scaled_exp(x, 0.0), 2)", "around(scaled_exp(x, 0.0), 0)"),
        Mutation("error bound: of log dropped", "around(_float_log(x), 4)", "around(_float_log(x), 0)"),
        Mutation("error bound: exp's series shortened", "13, (-0.35, 0.35)", "11, (-0.35, 0.35)"),
        Mutation("remainder: of exp halved", "width(arc.x) * 0.125", "width(arc.x) * 0.0625"),
    ],
    "arithmetic/trigonometric.py": [
        Mutation("error bound: of sin dropped", "-value, value), 3.7)", "-value, value), 0)"),
        Mutation("range: a sine's peak missed", "1 - lead, 4), 1.0, ends.hi)", "1 - lead, 4), ends.hi, ends.hi)"),
    ],
    "arithmetic/error_function.py": [Mutation("error bound: of erf dropped", "around(value, 4.6)", "around(value, 0)")],
    "arithmetic/powers.py": [
        Mutation("inverse: an even power's negative root lost", "with_magnitude_in(x, positive)", "positive"),
    ],
    "arithmetic/piecewise.py": [
        Mutation("remainder: of where halved", "difference, difference) * 0.5", "difference, difference) * 0.25"),
        Mutation("grade: a jump called continuous", "CONTINUOUS, DEFINED))", "CONTINUOUS, CONTINUOUS))"),
        Mutation("derivative: of abs at its kink", "ops.clearly_less(x, 0)", "ops.less(x, 0)"),
    ],
    "enclosure/affine.py": [
        Mutation("rounding: of affine forms", "3.01 * UNIT", "0.0"),
        Mutation("remainder: not inherited", "inherited + remainder", "remainder"),
    ],
    "enclosure/registers.py": [Mutation("rows: each gets the first one's unknowns", "row * tape.locals", "0")],
    "enclosure/backward.py": [Mutation("inverse: followed into a where", " and program[slot, NEEDED]", "")],
    "enclosure/slopes.py": [
        Mutation("slope: a jump ignored", "0.0 if meets else taken.centre - central.centre", "0.0"),
        Mutation("slope: a product's, at the centre only", "x.slope * y.box", "x.slope * y.centre"),
    ],
    "enclosure/secants.py": [Mutation("slope: its Taylor term halved", "(whole - centre) / 2", "(whole - centre) / 4")],
    "expression/graph.py": [Mutation("rewriting: a sign lost", "-x * y.operands[0]", "x * y.operands[0]")],
}


def failure_in(tree):
    """The first test that fails, with its message; None if all pass."""
    environment = os.environ | {
        "PYTHONPATH": str(tree),
        "PYTHONDONTWRITEBYTECODE": "1",
        "INTERVALEST_CACHE_DIR": str(tree / "cache"),
        "HYPOTHESIS_PROFILE": "unshrunk",
        "COLUMNS": "1000",
    }
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", "-rfE", *SUITE]
    run = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True, check=False)
    found = re.search(r"^(?:FAILED|ERROR) (.*)", run.stdout, re.MULTILINE)
    return (found[1] if found else f"exit status {run.returncode}") if run.returncode else None


def is_caught(tree, module, mutation):
    """Only a failed assertion counts: a mutant that does not compile shows nothing."""
    path = tree / "intervalest" / module
    source = path.read_text(encoding="utf-8")
    path.write_text(source.replace(mutation.old, mutation.new), encoding="utf-8")
    test, _, message = (failure_in(tree) or "").partition(" - ")
    path.write_text(source, encoding="utf-8")
    caught = message.startswith(("assert", "AssertionError"))
    verdict = "caught" if caught else f"BROKEN ({message})" if test else "SURVIVED"
    print(f"{verdict:9}{mutation.name:46}{test.rpartition('/')[2]}", flush=True)
    return caught


def main(words):
    chosen = [
        (module, mutation)
        for module, mutations in MUTATIONS.items()
        for mutation in mutations
        if not words or any(word in mutation.name for word in words)
    ]
    if not chosen:
        return "no mutation has such a name"
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch)
        for folder in "intervalest", "tests":
            shutil.copytree(ROOT / folder, tree / folder, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", tree)
        if failure := failure_in(tree):
            return f"the tests fail without a mutation: {failure}"
        caught = sum(is_caught(tree, *each) for each in chosen)
    print(f"{caught} of {len(chosen)} caught")
    return caught < len(chosen)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
