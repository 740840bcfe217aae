"""Draws the README's picture."""

from pathlib import Path

import intervalest as ie

here = Path(__file__).parent
model = "exp((1 - x1)*(A/(x1 + A*(1 - x1)) - B/(1 - x1 + B*x1)))/(x1 + A*(1 - x1))"
define = {"A": "115.79/89.41*exp(-a/(1.987*(t + 273.15)))", "B": "89.41/115.79*exp(-b/(1.987*(t + 273.15)))"}
data = here.parent / "intervalest" / "examples" / "benzene-hexafluorobenzene-gamma.csv"
fit = ie.fit(f"gamma1 = {model}", data, dict.fromkeys("ab", (-8500, 8500)), define=define)

figure = fit.plot("map", parameters={"a": (-800, 800), "b": (-900, 1800)})
axes, label = figure.axes[0], {"bbox": {"facecolor": "white", "edgecolor": "none"}, "textcoords": "offset points"}
axes.plot(400.4, -401.0, "ks", markerfacecolor="white")
axes.annotate("SciPy's curve_fit stops here", (400.4, -401.0), (-75, 16), **label)
axes.annotate("proved best", tuple(fit.estimate.values()), (12, 0), **label)
figure.savefig(here / "wilson.png", dpi=110)
