"""The first compilation, and the wall time of whole commands after it. Prints Markdown."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from problem_sets import PAPERS, print_header, print_row


def seconds(arguments: list[str], environment: dict[str, str]) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "intervalest", *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    fit = ["fit", str(PAPERS["bod-6"])]
    print_header("Command", "Seconds")
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"INTERVALEST_CACHE_DIR": cache}
        print_row(["`fit example:bod-6`, with its first compilation", f"{seconds(fit, environment):.1f}"])
        for label, arguments in ("`fit example:bod-6`", fit), ("`--help`", ["--help"]):
            print_row([label, f"{statistics.median(seconds(arguments, environment) for _ in range(9)):.2f}"])


if __name__ == "__main__":
    main()
