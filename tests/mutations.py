"""Shows that the tests can fail: `python tests/mutations.py [WORD ...]`.

Each mutation makes the package unsound in one way, in a copy of the tree, and an assertion must then fail. Words choose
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


class Mutation(NamedTuple):
    name: str
    tests: str  # which file must notice: "kernel/rows" is tests/kernel/test_rows.py
    old: str
    new: str


MUTATIONS = {
    "arithmetic/rounding.py": [
        Mutation("rounding: products not down", "kernel/widths", "c - muladd(abs(c), STEP, TINY)", "c"),
        Mutation("rounding: sums not up", "kernel/widths", "muladd(abs(c), STEP, c)", "c"),
        Mutation("rounding: underflow ignored", "kernel/widths", "c + muladd(abs(c), STEP, TINY)", "c + abs(c) * STEP"),
        Mutation("rounding: sizes not up", "kernel/widths", "muladd(c, 1 + STEP, TINY)", "muladd(c, 1.0, TINY)"),
    ],
    "search/bounding/smooth_costs.py": [
        Mutation(
            "smooth: a concave cost's ends forgotten",
            "solver/losses",
            "if_any(magnitude(values) > scale.lo, with_ends, within)",
            "within",
        ),
        Mutation(
            "smooth: a negative expectation is feasible", "solver/losses", "0.0 if costs.of_counts else -INF", "-INF"
        ),
    ],
    "search/groups/cells.py": [
        Mutation("groups: the sum not rounded down", "groups/group_bounds", "(len(table) + 2) * STEP", "0.0"),
        Mutation(
            "groups: a group counted twice",
            "groups/group_bounds",
            "(self._lower - table).ravel()",
            "(self._lower - 0 * table).ravel()",
        ),
        Mutation(
            "groups: tilts have no floor", "groups/group_bounds", "axis=1), tilted, 0.0)", "axis=1), 0 * tilted, 0.0)"
        ),
        Mutation(
            "groups: each its own origin",
            "groups/group_bounds",
            "self._origins = sides[..., 0].copy()",
            "self._origins = sides[..., 0] - (self._tilts > 0)",
        ),
        Mutation(
            "groups: cells that wait are lost",
            "groups/group_search",
            "found.predicted[:] = -np.inf, np.inf",
            "found.predicted[:] = np.inf, np.inf",
        ),
    ],
    "search/groups/processing.py": [
        Mutation("groups: tilts do not cancel", "groups/group_bounds", "rounded[0] -= rounded.sum(axis=0)", "pass"),
    ],
    "search/groups/tilted.py": [
        Mutation("groups: the tilt not rounded", "groups/group_bounds", "sum_down(level.lo - rounding)", "level.hi"),
        Mutation(
            "groups: the best budget for all lanes", "groups/group_bounds", "np.maximum.reduceat", "np.minimum.reduceat"
        ),
        Mutation(
            "groups: the highest piece of a jump",
            "groups/group_bounds",
            "np.lexsort([parts.lower, which])",
            "np.lexsort([-parts.lower, which])",
        ),
    ],
    "search/groups/structure.py": [
        Mutation(
            "groups: a constraint between two dropped", "groups/group_search", " or not all(map(np.any, applies))", ""
        ),
    ],
    "search/groups/newton.py": [
        Mutation(
            "groups: only the last Hessian",
            "groups/group_bounds",
            "total[entries] + Ball.between(ends)",
            "Ball.between(ends)",
        ),
    ],
    "solve/profile_ends.py": [
        Mutation(
            "profile: an end inside the region",
            "files/statistics",
            "lower > self._threshold.hi",
            "lower > 0.999 * self._threshold.hi",
        ),
        Mutation(
            "profile: the wrong side",
            "files/statistics",
            "(edge, hi) if self._sign > 0 else (lo, edge)",
            "(lo, edge) if self._sign > 0 else (edge, hi)",
        ),
    ],
    "solve/minimum/derived.py": [
        Mutation(
            "derived: one minimizer only",
            "files/statistics",
            "ends[:, 0].min(), ends[:, 1].max()",
            "ends[0, 0], ends[0, 1]",
        ),
    ],
    "expression/exponents.py": [
        Mutation("elimination: a quotient of two rises", "solver/elimination", "dx - times(there, dy)", "dx"),
        Mutation(
            "elimination: a quotient rises wrongly", "solver/elimination", "-dx * there * node", "dx * there * node"
        ),
    ],
    "expression/soft_maxima.py": [
        Mutation(
            "soft maxima: far too early", "solver/overflows", 'apply("exp", -exponent))', 'apply("exp", exponent))'
        ),
    ],
    "search/mixtures/support.py": [
        Mutation("mixtures: NaN for multipliers", "solver/mixtures", "not 0 < total(size) < INF", "total(size) < 0"),
        Mutation("mixtures: cells exact", "solver/mixtures", "total(errors) + TINY", "0.0"),
        Mutation("mixtures: cells level", "solver/mixtures", "if slope > 0 else", "if slope < 0 else"),
        Mutation("mixtures: one amplitude", "solver/mixtures", "between(small, large) *", "between(small, small) *"),
    ],
    "search/mixtures/cells.py": [
        Mutation("mixtures: a cell left out", "solver/mixtures", "= lower, count + 1", "= lower + 1, count + 1"),
    ],
    "odes/taylor.py": [
        Mutation(
            "odes: no remainder",
            "odes/state_enclosures",
            "Form(midpoint(last), radius_about(last, midpoint(last)),",
            "Form(midpoint(last), splat(0.0),",
        ),
        Mutation(
            "odes: existence untested",
            "odes/state_enclosures",
            "above(power * magnitude(last.range)) < t.margins[i]",
            "t.margins[i] > 0",
        ),
        Mutation("odes: kinks are smooth", "odes/state_enclosures", "(SMOOTH if order else CONTINUOUS)", "CONTINUOUS"),
        Mutation(
            "odes: no slopes when unbounded",
            "odes/state_enclosures",
            "is_bounded, form.error, 0.0",
            "is_bounded, form.error, INF",
        ),
    ],
    "odes/state_sets.py": [
        Mutation("odes: old errors lost", "odes/state_enclosures", "jacobian[i, k] * x.errors[k]", "splat(0.0)"),
        Mutation(
            "odes: blocks cancel",
            "odes/state_enclosures",
            "total += abs(x.generators[g, i])",
            "total += x.generators[g, i]",
        ),
    ],
    "odes/inequalities.py": [
        Mutation("odes: every face stops", "odes/state_enclosures", "is_open &= at_end > 0", "is_open &= at_end > INF"),
        Mutation("odes: faces fall to their targets", "odes/state_enclosures", "larger(reached, target)", "target"),
        Mutation(
            "odes: signs assumed",
            "odes/state_enclosures",
            "select(is_lost, -INF, d.floors[i])",
            "d.floors[i]; is_lost &= ~is_lost",
        ),
    ],
    "odes/integrator.py": [
        Mutation("odes: inequalities prove existence", "odes/state_enclosures", "doubt(x, failed)", "pass"),
        Mutation(
            "odes: cuts at another stop",
            "odes/state_enclosures",
            "0 <= it.outlets.loaded[k] == it.stops[_LAST]",
            "0 <= it.outlets.loaded[k]",
        ),
    ],
    "search/elimination/amplitudes.py": [
        Mutation("elimination: residuals move no amplitude", "solver/elimination", "root(ceiling)", "0.0"),
        Mutation(
            "elimination: amplitudes unchecked",
            "solver/elimination",
            "select(holds, narrowed,",
            "select(holds | ~holds, narrowed,",
        ),
    ],
    "search/elimination/bilinear.py": [
        Mutation(
            "elimination: columns exact",
            "solver/elimination",
            "abs(frame.centre) + frame.spread, form.error",
            "0.0, form.error",
        ),
        Mutation(
            "elimination: no products",
            "solver/elimination",
            "fit.frames[j].spread * columns.slopes[row, j, k]",
            "splat(0.0)",
        ),
    ],
    "search/elimination/bases.py": [
        Mutation(
            "elimination: merged amplitude", "solver/elimination", "amplitude + other_amplitude", "other_amplitude"
        ),
    ],
    "arithmetic/tightest.py": [
        Mutation("rounding: Interval not down", "kernel/operations", "shortfall < 0, _before(c)", "shortfall < 0, c"),
    ],
    "search/bounding/condensing.py": [
        Mutation("blocks: no error of the model", "solver/many_rows", " + sizes * model.error + ", " + "),
        Mutation("blocks: padding counts", "solver/many_rows", "(places < len(chosen)) & ", ""),
    ],
    "enclosure/abreast.py": [
        Mutation("abreast: padding counts", "solver/many_rows", "places >= len(tape.data)", "places > len(tape.data)"),
    ],
    "search/newton/squares.py": [
        Mutation(
            "sums: the Hessian of a point",
            "solver/many_rows",
            "self._enclose(iterate.around,",
            "self._enclose(iterate.at_centre,",
        ),
    ],
    "files/bulk_decimals.py": [
        Mutation("decimals: tail lost", "files/bulk_reading", "tail = low - (total - high)", "tail = 0.0"),
    ],
    "arithmetic/balls.py": [
        Mutation("rounding: of matrix products", "kernel/balls", "terms * 0.51 * STEP", "0"),
    ],
    "arithmetic/bounds.py": [
        Mutation(
            "inverse: zero times anything",
            "kernel/operations",
            "holds_zero(factor) & holds_zero(product)",
            "is_empty(factor)",
        ),
    ],
    "arithmetic/operation.py": [
        Mutation(
            "remainder: of every curve halved", "kernel/operations", "span * span) * 0.125", "span * span) * 0.0625"
        ),
        Mutation(
            "grade: smooth on a domain's edge", "kernel/operations", "(x.lo > self.low) if", "(x.lo >= self.low) if"
        ),
    ],
    "arithmetic/algebraic.py": [
        Mutation(
            "remainder: of a product halved", "kernel/operations", "radius_about(y, b))", "radius_about(y, b) * 0.5)"
        ),
        Mutation("derivative: of sqrt", "kernel/calculus", "0.5 / z", "0.5000001 / z"),
    ],
    "arithmetic/exponential.py": [
        Mutation(
            "error bound: of exp dropped",
            "kernel/widths",
            "around(scaled_exp(x, 0.0), 2)",
            "around(scaled_exp(x, 0.0), 0)",
        ),
        Mutation(
            "error bound: of log dropped", "kernel/widths", "around(_float_log(x), 4)", "around(_float_log(x), 0)"
        ),
        Mutation("error bound: exp's series shortened", "kernel/polynomials", "13, (-0.35, 0.35)", "11, (-0.35, 0.35)"),
        Mutation("remainder: of exp halved", "kernel/operations", "width(arc.x) * 0.125", "width(arc.x) * 0.0625"),
    ],
    "arithmetic/trigonometric.py": [
        Mutation("error bound: of sin and cos dropped", "kernel/wave_errors", "value), 3.7)", "value), 0.0)"),
        Mutation("error bound: of tan dropped", "kernel/widths", "2 / UNIT, 7.2)", "2 / UNIT, 0.0)"),
        Mutation("error bound: π/2 taken for a double", "kernel/widths", "fma(k, -QUARTER_LOW,", "fma(k, 0.0,"),
        Mutation(
            "range: a sine's peak missed",
            "kernel/operations",
            "1 - lead, 4), 1.0, ends.hi)",
            "1 - lead, 4), ends.hi, ends.hi)",
        ),
    ],
    "arithmetic/error_function.py": [
        Mutation("error bound: of erf dropped", "kernel/widths", "around(value, 4.6)", "around(value, 0)"),
    ],
    "arithmetic/powers.py": [
        Mutation(
            "inverse: an even power's negative root lost",
            "kernel/operations",
            "with_magnitude_in(x, positive)",
            "positive",
        ),
    ],
    "arithmetic/piecewise.py": [
        Mutation(
            "remainder: of where halved",
            "kernel/expressions",
            "difference, difference) * 0.5",
            "difference, difference) * 0.25",
        ),
        Mutation(
            "grade: a jump called continuous", "kernel/calculus", "CONTINUOUS, DEFINED))", "CONTINUOUS, CONTINUOUS))"
        ),
        Mutation("derivative: of abs at its kink", "kernel/calculus", "ops.clearly_less(x, 0)", "ops.less(x, 0)"),
    ],
    "arithmetic/ends.py": [
        Mutation(
            "relations: to the rounded operand",
            "interval/interval_relations",
            "(value, _unrounded)",
            "(value, _outward)",
        ),
    ],
    "enclosure/affine.py": [
        Mutation("rounding: of affine forms", "kernel/operations", "3.01 * UNIT", "0.0"),
        Mutation("remainder: not inherited", "kernel/expressions", "inherited + remainder", "remainder"),
    ],
    "enclosure/registers.py": [
        Mutation("rows: each gets the first one's unknowns", "kernel/rows", "row * tape.locals", "0"),
    ],
    "enclosure/backward.py": [
        Mutation("inverse: a where taken for a sum", "kernel/expressions", " and program[slot, CODE] != WHERE", ""),
    ],
    "enclosure/slopes.py": [
        Mutation("slope: a jump ignored", "kernel/calculus", "0.0 if meets else taken.centre - central.centre", "0.0"),
        Mutation("slope: a product's, at the centre only", "kernel/calculus", "x.slope * y.box", "x.slope * y.centre"),
    ],
    "enclosure/secants.py": [
        Mutation("slope: its Taylor term halved", "kernel/calculus", "(whole - centre) / 2", "(whole - centre) / 4"),
    ],
    "expression/graph.py": [
        Mutation("rewriting: a domain lost", "solver/awkward_fits", "set(parts) - needed", "needed - needed"),
        Mutation("rewriting: a sign lost", "kernel/rows", "-x * y.operands[0]", "x * y.operands[0]"),
    ],
    "search/bounding/jumps.py": [
        Mutation(
            "jump: a tie forgotten", "solver/jumps", "is_possible[..., 2] &= ~(", "is_possible[..., 2] &= False & ~("
        ),
        Mutation("jump: the wrong side kept", "solver/jumps", "size - order * gap", "size + order * gap"),
    ],
    "search/bounding/singular_faces.py": [
        Mutation("face: a peak too low", "solver/awkward_fits", "Fraction(61, 100)", "Fraction(55, 100)"),
        Mutation("face: one slice of a spike", "solver/overflows", "float(lower.min())", "float(lower.max())"),
    ],
    "search/status.py": [
        Mutation(
            "claim: proved with any gap",
            "solver/whole_results",
            "if not stopped and tolerance.is_met(lower, upper, noise) else",
            "if not stopped else",
        ),
    ],
    "search/minima/noise.py": [
        Mutation(
            "claim: any blur is noise",
            "solver/whole_results",
            "return noise if math.isfinite(noise) else 0.0",
            "return _WIDTHS * width",
        ),
    ],
    "search/minima/conclusion.py": [
        Mutation(
            "claim: the estimate outside its box",
            "solver/whole_results",
            "point, found = self._estimate_among(found, point, lower)",
            "pass",
        ),
        Mutation(
            "claim: the estimate's loss not held",
            "solver/whole_results",
            "return lower, best.value, best.noise",
            "return lower, lower, best.noise",
        ),
    ],
    "search/minima/minimization.py": [
        Mutation(
            "claim: wide bounds lose a part",
            "solver/whole_results",
            "self._bounds = objective, run, bounds",
            "self._bounds = objective, run, bounds; far = objective.outer < -1e9; "
            "objective.inner[far] = objective.outer[far] = 0",
        ),
    ],
    "search/minima/widening.py": [
        Mutation("claim: a shell not searched", "solver/open_bounds", "shell(kept.box, box))", "box[None][:0])"),
        Mutation(
            "claim: any problem is linear", "solver/open_bounds", "if is_inside and are_affine(", "if is_inside or ("
        ),
    ],
    "search/points/faces.py": [
        Mutation(
            "claim: any root is on its bound",
            "solver/whole_results",
            "if all(node.number == 0 for node in _substituted(equations, simplest)):",
            "if simplest:",
        ),
    ],
    "solve/points/enumerating.py": [
        Mutation(
            "claim: unique beyond the bounds",
            "solver/whole_results",
            "if unique and ((box[:, 0] <",
            "if not unique and ((box[:, 0] <",
        ),
    ],
    "search/newton/krawczyk.py": [
        Mutation(
            "claim: unique is tight", "solver/claims", "unique[doubtful] = self._are_sharp(boxes[doubtful])", "pass"
        ),
    ],
    "tracing/ufuncs.py": [
        Mutation(
            "trace: out= ignored", "tracing/generated_functions", "if out is None:", "if out is None or where is True:"
        ),
        Mutation("trace: where= ignored", "tracing/generated_functions", "if where is not True:", "if False:"),
        Mutation(
            "trace: booleans add up",
            "tracing/generated_functions",
            "if result == BOOL and name in real_rules.LOGIC:",
            "if result == BOOL and name in real_rules.LOGIC and name != 'add':",
        ),
    ],
    "tracing/real_rules.py": [
        Mutation("trace: fmax heeds NaN", "tracing/generated_functions", '_ignoring_nan("max")', '_kernel("max")'),
    ],
    "tracing/tracer.py": [
        Mutation(
            "trace: never checked",
            "tracing/traced_results",
            "original.disagreement_within(bounds)) is None",
            "None) is None",
        ),
    ],
}


def file_of(tests):
    path = Path("tests", tests)
    return path.with_name(f"test_{path.name}.py")


def failure_in(tree, *tests):
    """The first test that fails, with its message; None if all pass."""
    environment = os.environ | {
        "PYTHONPATH": str(tree),
        "PYTHONDONTWRITEBYTECODE": "1",
        "INTERVALEST_CACHE_DIR": str(tree / "cache"),
        "HYPOTHESIS_PROFILE": "unshrunk",
        "COLUMNS": "1000",
    }
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", "-rfE", *map(file_of, tests)]
    run = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True, check=False)
    found = re.search(r"^(?:FAILED|ERROR) (.*)", run.stdout, re.MULTILINE)
    return (found[1] if found else f"exit status {run.returncode}") if run.returncode else None


def is_caught(tree, module, mutation):
    """Only a failed assertion counts: a mutant that does not compile shows nothing."""
    path = tree / "intervalest" / module
    source = path.read_text(encoding="utf-8")
    path.write_text(source.replace(mutation.old, mutation.new), encoding="utf-8")
    test, _, message = (failure_in(tree, mutation.tests) or "").partition(" - ")
    path.write_text(source, encoding="utf-8")
    caught = message.startswith(("assert", "AssertionError", "Failed: DID NOT RAISE"))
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
        for folder in "intervalest", "tests", "docs", "examples":
            shutil.copytree(ROOT / folder, tree / folder, ignore=shutil.ignore_patterns("__pycache__"))
        for file in "pyproject.toml", "README.md":
            shutil.copy(ROOT / file, tree)
        if failure := failure_in(tree, *sorted({mutation.tests for _, mutation in chosen})):
            return f"the tests fail without a mutation: {failure}"
        caught = sum(is_caught(tree, *each) for each in chosen)
    print(f"{caught} of {len(chosen)} caught")
    return caught < len(chosen)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
