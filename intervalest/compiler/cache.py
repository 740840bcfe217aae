"""Machine code on disk: one object file for each routine, named by a hash of all that it was made from.

Loading needs LLVM alone. Numba, which takes longer to import than most fits take to prove, runs only in the
processes that compile.
"""

import functools
import hashlib
import os
import re
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from intervalest.compiler.target import checks_bounds, processor, target_machine
from intervalest.errors import KernelError

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (intervalest[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_DIGEST_SIZE = hashlib.sha256().digest_size
_MOST_COMPILERS = 4


def load(symbols: list[str]) -> list[int]:
    """The entry points of these routines."""
    names = [_file_name(symbol) for symbol in symbols]
    codes = [next(filter(None, (_read(folder / name) for folder in _folders())), None) for name in names]
    missing = {symbol: name for symbol, name, code in zip(symbols, names, codes, strict=True) if code is None}
    if missing:
        with tempfile.TemporaryDirectory() as scratch:
            folder = next(filter(_writable, _folders()), Path(scratch))
            _announce(None if folder == Path(scratch) else folder)
            _compile({symbol: folder / name for symbol, name in missing.items()})
            codes = [code or _read(folder / name) for code, name in zip(codes, names, strict=True)]
    engine = _engine()
    for code in codes:
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return [engine.get_function_address(symbol) for symbol in symbols]


def store(path: Path, code: bytes) -> None:
    """Write atomically, behind a checksum: a damaged file must be compiled again, never run."""
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
        draft.write(hashlib.sha256(code).digest() + code)
    os.chmod(draft.name, 0o644)
    os.replace(draft.name, path)


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code = content[_DIGEST_SIZE:]
    return code if hashlib.sha256(code).digest() == content[:_DIGEST_SIZE] else None


@functools.cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def _folders() -> list[Path]:
    if chosen := os.environ.get("INTERVALEST_CACHE_DIR"):
        return [Path(chosen)]
    bases = [os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    folders = [Path(base, "intervalest") for base in [*bases, os.path.expanduser("~/.cache")] if base]
    return [*folders[:1], Path(__file__).parent / "__pycache__"]


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _file_name(symbol: str) -> str:
    machine = llvmlite.__version__, llvm.get_process_triple(), processor(), checks_bounds()
    digest = hashlib.sha256(repr(machine).encode())
    for module in sorted(_dependencies(symbol.rpartition(".")[0]) | _dependencies("intervalest.compiler.build")):
        digest.update(_source(module))
    return f"{symbol}-{digest.hexdigest()[:24]}.o"


@functools.cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else b""


@functools.cache
def _dependencies(module: str) -> frozenset[str]:
    """The module and all that it imports from this package, however indirectly."""
    found = {module}
    for package, names in _IMPORT.findall(_source(module)):
        origin = package.decode()
        for imported in (
            [origin] if _source(origin) else [f"{origin}.{name}" for name in re.findall(r"\w+", names.decode())]
        ):
            found |= _dependencies(imported)
    return frozenset(found)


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
        "PYTHONPATH": os.pathsep.join([str(_ROOT), *filter(None, sys.path)]),
    }
    jobs = [f"{symbol}={path}" for symbol, path in targets.items()]
    count = min(len(jobs), os.cpu_count() or 1, _MOST_COMPILERS)
    with ExitStack() as cleanup:
        claims = cleanup.enter_context(tempfile.TemporaryDirectory())
        log = cleanup.enter_context(tempfile.TemporaryFile())
        command = [sys.executable, "-P", "-m", "intervalest.compiler.build", claims, *jobs]
        compilers = []
        for _ in range(count):
            compiler = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            cleanup.callback(compiler.wait)
            cleanup.callback(compiler.kill)
            compilers.append(compiler)
        if any(compiler.wait() for compiler in compilers):
            log.seek(0)
            raise KernelError(f"the kernel could not be compiled:\n{log.read().decode(errors='replace')}")
