"""What Windows and macOS do differently, played on any system."""

import errno
import os
import stat
import subprocess
import tempfile
import tomllib
from importlib import metadata
from pathlib import Path

import platformdirs
import pytest
from packaging.requirements import Requirement

from intervalest import drafts
from intervalest.compiler import cache
from intervalest.errors import InputError, KernelError
from intervalest.files.text import require_writable, write_atomically

ROOT = Path(__file__).parents[2]


def test_a_folder_that_refuses_access_is_tried_once(tmp_path, monkeypatch):
    """Windows calls such a folder writable, which is why `tempfile` goes on trying there."""
    attempts = []

    def refuse(path, *arguments, **options):
        attempts.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(drafts, "open", refuse, raising=False)
    for name in "TemporaryFile", "NamedTemporaryFile", "TemporaryDirectory", "mkstemp", "mkdtemp":
        monkeypatch.delattr(tempfile, name)
    for write in require_writable, lambda path: write_atomically(path, b"new"):
        with pytest.raises(InputError, match=r"a\.json: cannot be written: Access is denied$"):
            write(tmp_path / "a.json")
    assert not cache._writable(tmp_path)
    assert len(attempts) == 3


def test_a_file_is_made_in_its_own_folder_and_so_inherits_its_rights(tmp_path, monkeypatch):
    moves, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (moves.append(paths), replace(*paths)))
    write_atomically(tmp_path / "new", b"new")
    (tmp_path / "plain").touch()
    assert [Path(draft).parent for draft, _ in moves] == [tmp_path.resolve()]
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "plain").chmod(stat.S_IRUSR | stat.S_IWUSR)
    private = (tmp_path / "plain").stat().st_mode
    write_atomically(tmp_path / "plain", b"new")
    assert (tmp_path / "plain").stat().st_mode == private


def test_a_file_that_another_program_holds_open(tmp_path, monkeypatch):
    def refuse(draft, path):
        raise PermissionError(errno.EACCES, "Access is denied", draft, None, str(path))

    cache.store(tmp_path / "routine.o", b"code")
    (tmp_path / "table").write_bytes(b"old")
    monkeypatch.setattr(os, "replace", refuse)
    cache.store(tmp_path / "routine.o", b"code")
    with pytest.raises(PermissionError):
        cache.store(tmp_path / "other.o", b"code")
    with pytest.raises(InputError, match="Close it, if a program has it open"):
        write_atomically(tmp_path / "table", b"new")
    assert sorted(os.listdir(tmp_path)) == ["routine.o", "table"]
    assert (tmp_path / "table").read_bytes() == b"old"


def test_the_compilers_command_line_is_short_enough_for_windows(tmp_path, monkeypatch):
    commands, start = [], subprocess.Popen

    def record(command, **options):
        commands.append(subprocess.list2cmdline(command))
        return start([command[0], "-c", "raise SystemExit(1)"], **options)

    monkeypatch.setattr(subprocess, "Popen", record)
    with pytest.raises(KernelError):
        cache._compile({f"intervalest.routine_{k}": tmp_path / f"{k}.o" for k in range(2000)})
    assert 0 < max(map(len, commands)) < 32_767


def test_the_cache_is_where_the_system_keeps_caches(tmp_path, monkeypatch):
    for name in "INTERVALEST_CACHE_DIR", "NUMBA_CACHE_DIR":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name, appauthor: tmp_path / "Library/Caches" / name)
    assert cache._folders()[0] == tmp_path / "Library/Caches/intervalest"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert cache._folders()[0] == tmp_path / "intervalest"


def test_another_numba_compiles_again(monkeypatch):
    assert cache._numba_version() == metadata.version("numba")
    monkeypatch.setattr(cache, "_key", cache._key.__wrapped__)
    before = cache.file_name("intervalest.arithmetic.arrays._apply")
    monkeypatch.setattr(cache, "_numba_version", lambda: "0.1")
    assert cache.file_name("intervalest.arithmetic.arrays._apply") != before


@pytest.mark.parametrize(
    ("system", "machine", "is_held_back"),
    [("darwin", "x86_64", True), ("darwin", "arm64", False), ("linux", "x86_64", False)],
)
def test_only_intel_macs_keep_to_an_older_numba(system, machine, is_held_back):
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"])
    environment = {"sys_platform": system, "platform_machine": machine}
    ranges = [x.specifier for x in listed if x.name == "numba" and (not x.marker or x.marker.evaluate(environment))]
    assert all("0.62.1" in each for each in ranges)
    assert all("0.63" in each for each in ranges) != is_held_back


def test_a_clone_needs_no_links():
    """Git on Windows turns each into a text file."""
    paths = [path for name in ("intervalest", "examples", "docs", "tests") for path in (ROOT / name).rglob("*")]
    assert not [path for path in [*ROOT.iterdir(), *paths] if path.is_symlink() and path.name != ".venv"]
