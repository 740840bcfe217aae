"""For users of SciPy: the same call, without a guess that has to be close. The data are simulated."""

import numpy as np
import scipy.optimize

import intervalest as ie


def wave(t, amplitude, frequency):
    return amplitude * np.sin(frequency * t)


t = np.linspace(0, 10, 40)
y = wave(t, 2, 4.3) + np.random.default_rng(1).normal(0, 0.2, t.size)

local, _ = scipy.optimize.curve_fit(wave, t, y, p0=[1, 1], bounds=(0, 10))
best, covariance = ie.curve_fit(wave, t, y, p0=[1, 1], bounds=(0, 10))

for name, parameters in ("SciPy", local), ("intervalest", best):
    print(f"{name:12}{parameters.round(3)}, sum of squares {np.sum((y - wave(t, *parameters)) ** 2):.3f}")
print("Standard errors:", np.sqrt(np.diag(covariance)).round(3))
