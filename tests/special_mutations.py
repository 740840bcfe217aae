"""Faults to plant in the special functions, for `python tests/special_mutations.py [WORD ...]`. See mutations.py."""

import sys

import mutations
from mutations import Mutation

SPECIAL = "special_functions"

MUTATIONS = {
    "arithmetic/special/pieces.py": [
        Mutation("table: its last terms dropped", SPECIAL, "error += sum(abs(term) for term in exact[_KEPT:])", "pass"),
        Mutation(
            "table: its last rounding dropped",
            SPECIAL,
            "around(value, 1) + between(-error, error)",
            "between(value, value)",
        ),
        Mutation("table: its growing error dropped", SPECIAL, "abs(t) * row(_GROWING_ERROR)", "abs(t) * 0.0"),
        Mutation(
            "table: Cauchy's estimate dropped",
            SPECIAL,
            "return 2 * largest * KNOWN**order",
            "return 0 * largest * KNOWN**order",
        ),
    ],
    "arithmetic/special/shapes.py": [
        Mutation("bulge: of a convex curve taken at its middle", SPECIAL, "hull(gap / nearer,", "hull(gap,"),
        Mutation("bulge: a wave taken for a parabola", SPECIAL, "within(miss.hi)", "point(0.0)"),
        Mutation(
            "range: a wave's crest missed", SPECIAL, "select(monotone, arc.values, arc.values + bulge)", "arc.values"
        ),
        Mutation(
            "remainder: of a tangent plane halved", SPECIAL, "between(0.0, second) * 0.5", "between(0.0, second) * 0.25"
        ),
    ],
    "arithmetic/exponential.py": [
        Mutation("error bound: x² taken for a double", SPECIAL, "fma(size, size, -rounded) * sign", "rounded * 0.0"),
    ],
    "arithmetic/special/erfc.py": [
        Mutation("error bound: erfcx's tail cut short", SPECIAL, "(second * small + 1.0)", "point(1.0)"),
    ],
    "arithmetic/special/sinc.py": [
        Mutation("envelope: of sinc halved", SPECIAL, "0.6367 if order else 0.3184", "0.3184 if order else 0.1592"),
    ],
    "arithmetic/special/lambert.py": [
        Mutation(
            "error bound: of Lambert's W dropped", SPECIAL, "point(w) - (point(w) - exact_image) / slope", "point(w)"
        ),
    ],
    "arithmetic/special/gamma.py": [
        Mutation("range: Γ's trough missed", SPECIAL, "hull(arc.values, point(least))", "arc.values"),
        Mutation(
            "range: Γ's troughs between poles missed",
            SPECIAL,
            "x.lo < 0, arc.values + bulge, right",
            "x.lo < 0, arc.values, right",
        ),
        Mutation("range: log|Γ| too high near a pole", SPECIAL, " - mirrored).lo", ").lo"),
        Mutation(
            "error bound: Stirling's series cut short", SPECIAL, "(part * inverse / 12.0 + 0.5) * inverse", "point(0.0)"
        ),
    ],
    "arithmetic/special/bessel_j.py": [
        Mutation("envelope: of J too low", SPECIAL, "0.7979 / root", "0.6 / root"),
        Mutation(
            "error bound: Hankel's remainder dropped", SPECIAL, "reversed(range(_HANKEL_TERMS))", "reversed(range(2))"
        ),
    ],
    "arithmetic/special/bessel_i.py": [
        Mutation("range: I's trough missed", SPECIAL, "point(0.5 if n else 1.0)", "arc.values"),
    ],
    "arithmetic/special/bessel_k.py": [
        Mutation("error bound: K's leading terms used too far", SPECIAL, "2.0**-32, 768.0", "2.0**-20, 768.0"),
    ],
    "arithmetic/special/wrapping.py": [
        Mutation("range: atan2's cut missed", SPECIAL, "within(near(math.pi).hi), corners)", "corners, corners)"),
        Mutation(
            "range: a remainder's ends swapped",
            SPECIAL,
            "select(turns < 0, y.lo, y.hi), select(turns < 0, y.hi, y.lo)",
            "y.hi, y.lo",
        ),
    ],
    "arithmetic/special/faddeeva_points.py": [
        Mutation(
            "error bound: w's table cut short",
            SPECIAL,
            "_polynomial(coefficients, t)",
            "_polynomial(coefficients[:12], t)",
        ),
        Mutation("error bound: w's roundings dropped", SPECIAL, "3.01 * UNIT", "0.0"),
        Mutation("error bound: w's far remainder dropped", SPECIAL, "total.blurred(error)", "total"),
    ],
    "arithmetic/special/faddeeva.py": [
        Mutation("envelope: of w without its second term", SPECIAL, "inverse * norm(n, n + 2) + ", "point(0.0) + "),
        Mutation("envelope: of w the same below the axis", SPECIAL, "(depth * 2.0 + 1.13) * depth", "depth * 0.0"),
        Mutation("plane: w without its twist", SPECIAL, "second.imag * (dx * dy) * 2.0", "point(0.0)"),
        Mutation("plane: w without its cubic terms", SPECIAL, "between(0.0, cubic)", "point(0.0)"),
        Mutation("range: a Voigt line's growth with y missed", SPECIAL, "(bottom * ratio).hi", "bottom.hi"),
    ],
    "arithmetic/special/interpolation.py": [
        Mutation("bulge: of a table halved", "interpolation", "width(x)) * 0.25", "width(x)) * 0.125"),
        Mutation(
            "derivative: one slope at a knot", "interpolation", "select(begins_on_knot, first - 1, first)", "first"
        ),
    ],
    "arithmetic/linking.py": [
        Mutation("inverse: a plane's offset ignored", SPECIAL, "rest = z - offset", "rest = z - offset.lo"),
    ],
    "enclosure/secants.py": [
        Mutation("slope: a table taken for convex", "interpolation", ' and operation != "interp"', ""),
    ],
}

if __name__ == "__main__":
    mutations.MUTATIONS = MUTATIONS
    sys.exit(mutations.main(sys.argv[1:]))
