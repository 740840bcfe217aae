"""Machine code on disk: one object file for each routine, named by a hash of all that it was made from.

Loading needs LLVM alone. Numba, which takes longer to import than most fits take to prove, runs only in the
processes that compile.
"""

import functools
import hashlib
import importlib.util
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import llvmlite
import platformdirs

from intervalest.compiler.sources import ROOT, dependencies, fingerprint
from intervalest.compiler.target import checks_bounds, llvm, processor, target_machine
from intervalest.drafts import draft_in, publish
from intervalest.errors import KernelError

_DIGEST_SIZE = hashlib.sha256().digest_size
_MOST_COMPILERS = 4

_codes: dict[str, bytes] = {}  # all that were read or compiled, since the folder may be unwritable or be emptied


def holds(symbol: str) -> bool:
    if symbol not in _codes:
        name = file_name(symbol)
        if code := next(filter(None, (_read(folder / name) for folder in _folders())), None):
            _codes[symbol] = code
    return symbol in _codes


def compile_missing(symbols: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = next(filter(_writable, _folders()), Path(scratch))
        _announce(None if folder == Path(scratch) else folder)
        targets = {symbol: folder / file_name(symbol) for symbol in symbols if not holds(symbol)}
        _compile(targets)
        for symbol, path in targets.items():
            if (code := _read(path)) is None:
                raise KernelError(f"{path} was compiled, but cannot be read")
            _codes[symbol] = code


def load(symbols: list[str]) -> list[int]:
    """The entry points of routines that the cache holds. What they call must be among them, or loaded already."""
    engine = _engine()
    for symbol in symbols:
        engine.add_object_file(llvm().ObjectFileRef.from_data(_codes[symbol]))
    engine.finalize_object()
    return [engine.get_function_address(symbol) for symbol in symbols]


def store(path: Path, code: bytes) -> None:
    """Write atomically, behind a checksum: a damaged file must be compiled again, never run."""
    try:
        with draft_in(path.parent) as draft:
            draft.write(hashlib.sha256(code).digest() + code)
            os.chmod(draft.name, 0o644)
            publish(draft, path)
    except PermissionError:  # Windows replaces no file that is being read, and then another process has stored it
        if _read(path) is None:
            raise


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code = content[_DIGEST_SIZE:]
    return code if hashlib.sha256(code).digest() == content[:_DIGEST_SIZE] else None


@functools.cache
def _engine() -> Any:
    return llvm().create_mcjit_compiler(llvm().parse_assembly(""), target_machine())


def _folders() -> list[Path]:
    if chosen := os.environ.get("INTERVALEST_CACHE_DIR"):
        return [Path(chosen)]
    numbas = os.environ.get("NUMBA_CACHE_DIR")
    usual = Path(numbas, "intervalest") if numbas else platformdirs.user_cache_path("intervalest", appauthor=False)
    return [usual, Path(__file__).parent / "__pycache__"]


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with draft_in(folder):
            return True
    except OSError:
        return False


def file_name(symbol: str) -> str:
    return f"{symbol}-{_key(symbol.rpartition('.')[0])}.o"


@functools.cache
def _key(module: str) -> str:
    machine = _numba_version(), llvmlite.__version__, llvm().get_process_triple(), processor(), checks_bounds()
    made_from = sorted(dependencies(module, "intervalest.compiler.build"))
    return hashlib.sha256(repr(machine).encode() + b"".join(map(fingerprint, made_from))).hexdigest()[:24]


@functools.cache
def _numba_version() -> str:
    """From the file that states it, if there is one: Numba is slow to import, and so is `importlib.metadata`."""
    spec = importlib.util.find_spec("numba")
    with suppress(OSError):
        stated = Path((spec and spec.origin) or "numba").with_name("_version.py").read_bytes()
        if found := re.search(rb'"version": "([^"]+)"', stated):
            return found[1].decode()
    return str(importlib.import_module("numba").__version__)


@functools.cache  # so that it is said once
def _announce(folder: Path | None) -> None:
    fate = f"once, into {folder}" if folder else "no cache folder is writable: set INTERVALEST_CACHE_DIR to keep it"
    print(
        f"intervalest: compiling the kernel for this machine ({fate}), in under a minute ...",
        file=sys.stderr,
        flush=True,
    )


def _compile(targets: dict[str, Path]) -> None:
    """Compile in fresh processes: in parallel, and whatever this one has done to Numba or to the rounding mode."""
    name, features = processor()
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")} | {
        "NUMBA_CPU_NAME": name,
        "NUMBA_CPU_FEATURES": features,
        "NUMBA_BOUNDSCHECK": str(int(checks_bounds())),
        "NUMBA_DISABLE_JIT": "0",
        "NUMBA_OPT": "0",  # `build` optimizes once, where Numba would for each helper and again for each caller
        "PYTHONPATH": os.pathsep.join([str(ROOT), *filter(None, sys.path)]),
    }
    count = min(len(targets), os.cpu_count() or 1, _MOST_COMPILERS)
    with ExitStack() as cleanup:
        claims = cleanup.enter_context(tempfile.TemporaryDirectory())
        log = cleanup.enter_context(tempfile.TemporaryFile())
        jobs = Path(claims, "jobs.json")  # too many for a command line on Windows
        jobs.write_text(json.dumps(targets, default=str), "ascii")
        command = [sys.executable, "-P", "-m", "intervalest.compiler.build", str(jobs)]
        compilers = []
        for _ in range(count):
            compiler = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            cleanup.callback(compiler.wait)
            cleanup.callback(compiler.kill)
            compilers.append(compiler)
        failure = next(filter(None, (compiler.wait() for compiler in compilers)), 0)
        if failure == -signal.SIGINT:  # Ctrl-C reaches the compilers too, and a search only takes note of it
            raise KeyboardInterrupt
        if failure:
            log.seek(0)
            raise KernelError(f"the kernel could not be compiled:\n{log.read().decode(errors='replace')}")
