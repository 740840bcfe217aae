"""For a model that is a set of differential equations: an outbreak, of which only the ill are counted. Simulated."""

import numpy as np
from scipy.integrate import odeint

import intervalest as ie

days = np.arange(15.0)
truth = odeint(lambda y, t: [-1.7 * y[0] * y[1] / 800, 1.7 * y[0] * y[1] / 800 - 0.45 * y[1]], [799, 1], days)
data = {"t": days, "ill": truth[:, 1] + np.random.default_rng(1).normal(0, 8, days.size)}

ode = ie.ODE(rates={"S": "-beta*S*I/800", "I": "beta*S*I/800 - gamma*I"}, initial={"S": 799, "I": 1})
fit = ie.fit("ill = I", data, {"beta": (0, 10), "gamma": (0, 10)}, ode=ode, derived={"R0": "beta/gamma"})
print(fit)
print(f"Never infected, which nobody counted: {fit.predict([100])['S'][0]:.0f}")
print("The data were made with beta = 1.7 and gamma = 0.45.")
