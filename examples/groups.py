"""For several batches at once: each has its own amplitude, and all share one rate. The data are simulated."""

import numpy as np

import intervalest as ie

amplitudes = {"north": 5.0, "south": 8.0, "west": 3.0}
batch, t = np.repeat(list(amplitudes), 8), np.tile(np.arange(8.0), len(amplitudes))
c = np.repeat(list(amplitudes.values()), 8) * np.exp(-0.4 * t) + np.random.default_rng(2).normal(0, 0.1, t.size)

data, bounds = {"batch": batch, "t": t, "c": c}, {"a": (0, 100), "k": (0, 10)}
fit = ie.fit("c = a*exp(-k*t)", data, bounds, group="batch", each="a")

print(fit)
