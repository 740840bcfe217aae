"""The problems that the benchmarks run, and the table that they print."""

from collections.abc import Iterable, Sequence
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
PAPERS = {path.stem: path for path in sorted((_ROOT / "intervalest" / "examples").glob("*.toml"))}
NIST = {path.stem: path for path in sorted((_ROOT.parent / "shared" / "problems" / "nist").glob("*.toml"))}
ODES = {path.stem: path for path in sorted((_ROOT.parent / "shared" / "problems" / "odes").glob("*.toml"))}
FIELD = {path.stem: path for path in sorted((_ROOT.parent / "shared" / "field" / "cases").glob("*.py"))}
HELP = "papers, nist, the name of one of their problems, or a problem file"


def selected(names: Iterable[str]) -> dict[str, Path]:
    sets = {"papers": PAPERS, "nist": NIST} | {name: {name: path} for name, path in (PAPERS | NIST).items()}
    chosen: dict[str, Path] = {}
    for name in names:
        if name not in sets and not Path(name).is_file():
            raise SystemExit(f"{name} is no known problem and no file")
        chosen |= sets.get(name, {Path(name).stem: Path(name).resolve()})
    return chosen


def print_header(*titles: str) -> None:
    print_row(titles)
    print_row(["---", *["---:"] * (len(titles) - 1)])


def print_row(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
