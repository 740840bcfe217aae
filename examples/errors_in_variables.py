"""For a calibration in which both columns are measured with an error. The data are simulated."""

import numpy as np

import intervalest as ie

random, x = np.random.default_rng(4), np.linspace(0.5, 5, 10)
data = {"x": x + random.normal(0, 0.05, x.size), "y": 2 * x**1.5 + random.normal(0, 0.2, x.size)}

fit = ie.fit("y = a*x^n", data, {"a": (0, 10), "n": (0, 3)}, objective="eiv", sigma={"x": 0.05, "y": 0.2}, reach=4)

print(fit)
