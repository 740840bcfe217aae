"""For data whose errors are not Gaussian: counts, and a series with one wild value. The data are simulated."""

import numpy as np

import intervalest as ie

random, t = np.random.default_rng(3), np.arange(12.0)
model, bounds, truth = "y = a*exp(-k*t)", {"a": (0, 1000), "k": (0, 5)}, 200 * np.exp(-0.4 * t)

counts = ie.fit(model, {"t": t, "y": random.poisson(truth)}, bounds, objective="poisson")
print(f"Counts, poisson: {counts.status}, k = {counts.estimate['k']:.3f}")

y = truth + random.normal(0, 1, t.size)
y[5] += 100
plain = ie.fit(model, {"t": t, "y": y}, bounds)
robust = ie.fit(model, {"t": t, "y": y}, bounds, objective="cauchy", scale=2)
print(f"An outlier, least squares: {plain.status}, k = {plain.estimate['k']:.3f}")
print(f"An outlier, cauchy: {robust.status}, k = {robust.estimate['k']:.3f}")
print("The data were made with k = 0.4.")
