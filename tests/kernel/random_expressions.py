"""Random models in x and y, as text, so that a failure can be read and run again."""

from hypothesis import strategies as st

FUNCTIONS = "abs sqrt exp expm1 exprel log log1p log10 sin cos tan asin acos atan sinh cosh tanh erf".split()  # noqa: SIM905
EXPONENTS = "2", "3", "4", "7", "-1", "-2", "-3", "0", "1", "0.5", "-0.5", "1.5", "0.3", "-1.7", "(0.1*30)", "1025"
NUMBERS = "1", "0", "2", "0.5", "0.1", "3", "(-1)", "pi", "1e-320", "1e300"

# Each @ is an operand, and # a leaf. Sums and products come up most, as they do in models.
_SHAPES = st.one_of(
    st.sampled_from(["(@ + @)", "(@ - @)", "(@*@)", "(@/@)", "(-@)"]),
    st.sampled_from([f"{name}(@)" for name in FUNCTIONS]),
    st.sampled_from(["(@ + @)", "(@*@)", "(@^#)", "(@^(@ + 0*x))", *(f"(@^{exponent})" for exponent in EXPONENTS)]),
    st.sampled_from(
        [
            "min(@, @)",
            "max(@, @)",
            "abs(@)",
            "where(@ < @, @, @)",
            "where(x >= @, @, @)",
            "(@ <= @)",
            "where(x < @ and y != @, @, @)",
        ]
    ),
)


def expressions(names="xy", most=6):
    """Later operations reuse earlier results, which is what tries the affine forms."""
    leaves = [*names * 6, *NUMBERS]
    exponents = [leaf for leaf in leaves if leaf != "1e300"]  # the parser refuses that one

    def written(steps):
        parts = []
        for shape, choices in steps:
            operands = leaves + parts * 4
            choices, first = divmod(choices, len(exponents))
            text, *pieces = shape.replace("#", exponents[first]).split("@")
            choices, latest = divmod(choices, len(pieces))
            for place, piece in enumerate(pieces):
                choices, chosen = divmod(choices, len(operands))
                text += (parts[-1] if parts and place == latest else operands[chosen]) + piece
            parts.append(text)
        return parts[-1]

    choices = st.binary(min_size=5, max_size=5).map(int.from_bytes)
    return st.lists(st.tuples(_SHAPES, choices), min_size=1, max_size=most).map(written)
