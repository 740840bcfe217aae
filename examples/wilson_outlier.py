"""For thermodynamics: Wilson's equation fitted to activity coefficients, as measured and with one value mistyped.

Least squares follow the slip, and least absolute values let it go.
"""

import csv
import tomllib
from importlib.resources import files

import intervalest as ie

folder = files("intervalest") / "examples"
problem = tomllib.loads((folder / "wilson-gamma-ls.toml").read_text("utf-8"))
with (folder / problem["data"]).open() as file:
    measured = {name: list(cells) for name, *cells in zip(*csv.reader(file), strict=True)}
mistyped = measured | {"gamma1": [*measured["gamma1"][:3], "1.5", *measured["gamma1"][4:]]}

print(f"{'data':10}{'objective':11}{'status':8}{'theta1':>9}{'theta2':>9}")
for label, data in ("measured", measured), ("mistyped", mistyped):
    for objective in "ls", "lav":
        fit = ie.fit(
            problem["model"],
            data,
            problem["parameters"],
            objective=objective,
            relative=True,
            constants=problem["constants"],
            define=problem["define"],
        )
        print(f"{label:10}{objective:11}{fit.status:8}{fit.estimate['theta1']:9.1f}{fit.estimate['theta2']:9.1f}")
