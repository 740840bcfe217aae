"""A first fit: a formula, two columns, and a proof that nothing within the bounds fits better."""

import intervalest as ie

data = {"t": [1, 2, 3, 4, 5, 7], "c": [8.3, 10.3, 19.0, 16.0, 15.6, 19.8]}  # days, and oxygen demand in mg/L

fit = ie.fit("c = a*(1 - exp(-b*t))", data, {"a": (0, 100), "b": (0, 100)}, derived={"half_life": "log(2)/b"})

print(fit)
print("On day 10:", fit.predict([10])["c"])
