"""intervalest beside SCIP, MAiNGO and SciPy's differential evolution (DE): one thread each, at the same gap.

Needs pyscipopt and maingopy. Prints a Markdown table of CPU seconds, model set-up included.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from peer_solvers import SOLVERS, Answer
from problem_sets import HELP, PAPERS, print_header, print_row, selected

# A peer's objective counts as ours within this share. Their feasibility tolerances allow no less.
_AGREEMENT = 1e-4
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LEGEND = """\
CPU seconds. `open`: not finished at the limit. `wrong`: finished, with an objective above the one that intervalest
proves to be attained. `*`: an objective below the proved minimum, within the solver's feasibility tolerance or not.
`n/a`: the solver lacks an operation. `failed`: it raised an error or crashed. Speed-up: over the faster of SCIP and
MAiNGO."""


def run(solver: str, problem: Path, limit: float, gap: float) -> Answer:
    """A solver that overruns the limit is killed. MAiNGO, for one, accepts no limit below ten seconds."""
    with tempfile.TemporaryDirectory() as scratch, open(Path(scratch, "log"), "w+", errors="replace") as log:
        answer, script = Path(scratch, "answer"), Path(__file__).resolve().with_name("peer_solvers.py")
        command = [sys.executable, script, solver, problem, str(limit), str(gap), answer]
        with subprocess.Popen(command, cwd=scratch, env=os.environ | _ONE_THREAD, stdout=log, stderr=log) as process:
            try:
                while process.poll() is None and not answer.exists():
                    time.sleep(0.02)
                process.wait(limit * 1.05 + (60 if solver == "intervalest" else 0.5))
            except subprocess.TimeoutExpired:
                return Answer("open", seconds=limit)
            finally:
                process.kill()
        if answer.exists() and (text := answer.read_text()):
            return Answer(*json.loads(text))
        log.seek(0)
        print(f"{solver} failed on {problem.stem}: {' '.join(log.read().split())[-200:]}", file=sys.stderr)
        return Answer("failed")


def judged(answer: Answer, ours: Answer) -> Answer:
    is_wrong = answer.status == "closed" and answer.value > ours.value + _AGREEMENT * abs(ours.value)
    return answer._replace(status="wrong") if is_wrong else answer


def cell(answer: Answer, ours: Answer) -> str:
    too_low = "*" * (answer.value < ours.lower - _AGREEMENT * abs(ours.lower))
    texts = {"closed": f"{answer.seconds:.3g}", "wrong": f"wrong ({answer.seconds:.3g})", "unsupported": "n/a"}
    return texts.get(answer.status, answer.status) + too_low


def speed_up(answers: dict[str, Answer]) -> float | None:
    """None unless a peer closes the problem. If we do not, our time at the limit makes this an upper bound."""
    times = [answers[name].seconds for name in ("SCIP", "MAiNGO") if answers[name].status == "closed"]
    return min(times) / answers["intervalest"].seconds if times else None


def row(name: str, answers: dict[str, Answer]) -> list[str]:
    ours, ratio = answers["intervalest"], speed_up(answers)
    gain = "" if ratio is None else f"{'< ' * (ours.status != 'closed')}{ratio:,.{0 if ratio >= 10 else 2}f}"
    return [name, *(cell(answer, ours) for answer in answers.values()), gain]


def conclusions(results: dict[str, dict[str, Answer]]) -> list[str]:
    closed = {name: [key for key, each in results.items() if each[name].status == "closed"] for name in SOLVERS}
    lines = [
        f"Finished and not wrong, of {len(results)}: " + ", ".join(f"{k} {len(v)}" for k, v in closed.items()) + "."
    ]
    if ratios := {name: ratio for name, answers in results.items() if (ratio := speed_up(answers)) is not None}:
        losses = [name for name, ratio in ratios.items() if ratio < 1 or name not in closed["intervalest"]]
        mean = math.exp(statistics.fmean(math.log(ratio) if ratio else -math.inf for ratio in ratios.values()))
        lines.append(
            f"Geometric mean speed-up on the {len(ratios)} problems that SCIP or MAiNGO closes: {mean:.1f}. "
            f"Slower on {', '.join(losses) or 'none'}."
        )
    if papers := {name: answers for name, answers in results.items() if name in PAPERS}:
        faster = [name for name, each in papers.items() if each["intervalest"].seconds < each["DE"].seconds]
        wins = [name for name in faster if name in closed["intervalest"]]
        lines.append(
            f"A proof takes less time than DE runs on {len(wins)} of the papers' {len(papers)} problems "
            f"({len(wins) / len(papers):.0%}). Exceptions: {', '.join(x for x in papers if x not in wins) or 'none'}."
        )
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["papers", "nist"], help=f"{HELP} (default: papers nist)")
    parser.add_argument("--time-limit", type=float, default=10, help="for each solver and problem (default: 10 s)")
    parser.add_argument("--gap", type=float, default=1e-6, help="relative (default: 1e-6)")
    parser.add_argument("--jobs", type=int, default=1, help="solvers that run at once; at most the idle cores")
    options = parser.parse_args()
    try:
        versions = ", ".join(f"{name} {version(name)}" for name in ("pyscipopt", "maingopy", "scipy"))
    except PackageNotFoundError as missing:
        raise SystemExit(f"{missing.name} is not installed") from None
    problems, results = selected(options.problems), {}
    print(f"Gap {options.gap:g}, limit {options.time_limit:g} s; {versions}.\n")
    print_header("problem", *SOLVERS, "speed-up")
    pool = ThreadPoolExecutor(options.jobs)
    try:
        jobs = {
            name: {solver: pool.submit(run, solver, path, options.time_limit, options.gap) for solver in SOLVERS}
            for name, path in problems.items()
        }
        for name, each in jobs.items():
            results[name] = {solver: judged(job.result(), each["intervalest"].result()) for solver, job in each.items()}
            print_row(row(name, results[name]))
    finally:  # after Ctrl-C too
        pool.shutdown(cancel_futures=True)
        print("", _LEGEND, "", *conclusions(results), sep="\n")


if __name__ == "__main__":
    main()
