"""One small result of each kind, made once."""

import functools
import math

import intervalest as ie

ONE = {"threads": 1}
BOD = {"t": [1, 2, 3, 4, 5, 7], "c": ["8.3", "10.3", "19.0", "16.0", "15.6", "19.8"]}
PLANE = {"x": (-3, 3), "y": (-3, 3)}
RATES = {
    "S": [0.5, 1, 2, 4, 8] * 2,
    "I": [0] * 5 + [2] * 5,
    "v": [2.02, 3.31, 5.10, 6.68, 7.92, 1.02, 1.85, 2.89, 4.55, 6.32],
}


def _untraceable(t, a, b):
    return [a * (1 - math.exp(-b * each)) for each in t]


_MAKERS = {
    "fit": lambda: ie.load("example:bod-8").solve(digits=20, **ONE),
    "eiv": lambda: ie.load("example:line-eiv").solve(**ONE),
    "implicit": lambda: ie.load("example:vanlaar-eiv").solve(**ONE),
    "groups": lambda: ie.fit("v = V*S/(K*(1 + I/J) + S)", RATES, {"V": (0, 50), "K": (0.1, 9), "J": (0.1, 9)}, **ONE),
    "undetermined": lambda: ie.fit("c = a*b*t", BOD, {"a": (1, 3), "b": (1, 3)}, **ONE),
    "unfinished": lambda: ie.load("example:kowalik").solve(time_limit=0, **ONE),
    "minimum": lambda: ie.minimize("(x - 1)^2 + (y - 2)^2", PLANE, subject_to="x + y <= 1", **ONE),
    "infeasible": lambda: ie.minimize("x + y", PLANE, subject_to="x^2 + y^2 <= -1", **ONE),
    "roots": lambda: ie.roots("x^2 = 2", {"x": (-3, 3)}, **ONE),
    "stationary": lambda: ie.stationary_points("x^3 - 3*x + y^2", PLANE, **ONE),
    "region": lambda: sample("fit").region(precision=0.2, **ONE),
    "solid": lambda: sample("groups").region(precision=0.3, **ONE),
    "profile": lambda: sample("fit").profile(**ONE),
    "wald": lambda: sample("fit").region("wald", **ONE),
    "empty": lambda: sample("fit").region("bounded", size="0.01", **ONE),
    "swarm-minimum": lambda: ie.minimize("(x - 1)^2", {"x": (-3, 3)}, method="swarm", **ONE),
    "swarm-fit": lambda: ie.fit(_untraceable, BOD, {"a": (0, 50), "b": (0, 2)}, response="c", method="swarm", **ONE),
    "sampled-region": lambda: sample("swarm-fit").sampled_region(),
}
KINDS = list(_MAKERS)


@functools.cache
def sample(kind):
    return _MAKERS[kind]()
