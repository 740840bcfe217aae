"""Set inversion beside Codac: the 95% likelihood region of bod-6, on one thread, at no larger a boundary area.

Codac paves with a centred SepInverse, in a process of its own since importing it changes the rounding mode.
"""

import csv
import json
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from problem_sets import PAPERS, print_header, print_row

_PROBLEM = PAPERS["bod-6"]
_WIDTHS = 0.3, 0.1, 0.03, 0.01, 0.003  # of Codac's boundary boxes


def least_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """CPU seconds of the best of five runs, or of as many as start within three seconds."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 3:
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def pave_with_codac(threshold: float, width: float) -> None:
    """Prints the seconds, and the inner and the outer area."""
    import codac

    with open(_PROBLEM.with_suffix(".csv")) as file:
        rows = [(float(row["t"]), float(row["c"])) for row in csv.DictReader(file)]
    x = codac.VectorVar(2)
    first, *others = (codac.sqr(x[0] * (1 - codac.exp(-t * x[1])) - c) for t, c in rows)
    loss = codac.AnalyticFunction([x], sum(others, first))
    separator = codac.SepInverse(loss, codac.Interval(-codac.oo, threshold), True)
    box = codac.IntervalVector([[0, 100], [0, 100]])
    seconds, paving = least_time(lambda: codac.pave(box, separator, width))
    inner, outside = (
        sum(each.volume() for each in paving.boxes(part))
        for part in (codac.PavingInOut.inner, codac.PavingInOut.outer_complem)
    )
    print(json.dumps([seconds, inner, box.volume() - outside]))


def main() -> None:
    import intervalest as ie

    fit = ie.load(_PROBLEM).solve(threads=1)

    def pave(precision: float) -> ie.Region:
        return fit.region("likelihood", precision=precision, threads=1, time_limit=None)

    precision, threshold = 0.2, pave(0.2).threshold.hi
    print_header("Codac's width", "boundary area", "seconds", "intervalest's area", "seconds", "speed-up")
    for width in _WIDTHS:
        answer = subprocess.run([sys.executable, __file__, repr(threshold), str(width)], capture_output=True, text=True)
        if answer.returncode:
            raise SystemExit(f"Codac failed; the extra `bench` installs it.\n{answer.stderr}")
        theirs, inner, outer = json.loads(answer.stdout)
        while pave(precision).volume.width > outer - inner:
            precision *= 0.9
        ours, region = least_time(lambda fine=precision: pave(fine))
        if region.volume.isdisjoint(ie.Interval(inner, outer)):
            raise SystemExit(f"the areas disagree: {region.volume} and [{inner}, {outer}]")
        areas = (f"{area:.3g}" for area in (outer - inner, region.volume.width))
        print_row([f"{width}", next(areas), f"{theirs:.3g}", next(areas), f"{ours:.3g}", f"{theirs / ours:.1f}"])


if __name__ == "__main__":
    pave_with_codac(*map(float, sys.argv[1:])) if sys.argv[1:] else main()
