"""Least squares and least absolute values on the Wilson data, as measured and with one value mistyped."""

import csv
import tomllib
from pathlib import Path

import intervalest as ie

here = Path(__file__).parent
problem = tomllib.loads((here / "wilson-gamma-ls.toml").read_text())
with (here / problem["data"]).open() as file:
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
