"""Text in and out of files."""

import codecs
import functools
import locale
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple, TextIO

from intervalest.drafts import draft_in, publish
from intervalest.errors import InputError
from intervalest.expression.parser import suggestion
from intervalest.files.signatures import Signature

MEGABYTE = 1_000_000
LARGEST_INPUT = 500 * MEGABYTE
STANDARD_INPUT = Path("-")

# In each of these, digits and separators are the ASCII ones, so a wrong guess can garble a name but never a number.
CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950, 850)]
CODE_PAGES += ["mac_roman"]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")
_STRAY = re.compile("[\udc80-\udcff]")
_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}
_STANDARD_STREAMS |= {f"{folder}/{number}": number for folder in ("/dev/fd", "/proc/self/fd") for number in (1, 2)}


class Text(NamedTuple):
    content: str  # with \n between lines
    code_page: str | None  # if the file is not Unicode, what it was guessed to be


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        content = _standard_input(sys.stdin) if path == STANDARD_INPUT else _file(path, limit)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. {_similar_file(path)}".rstrip()) from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {_reason(error)}") from None
    if content is None or len(content) > limit:
        raise too_large(path, limit)
    return content


def _file(path: Path, limit: int) -> bytes | None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size  # a pipe has none
        return None if size > limit else file.read(-1 if size else limit + 1)


@functools.lru_cache(1)  # it can be read only once, and is asked for first to see what it holds
def _standard_input(stream: TextIO | None) -> bytes:
    if stream is None or stream.isatty():
        raise ValueError("nothing is piped to the standard input")
    content = getattr(stream, "buffer", stream).read(LARGEST_INPUT + 1)
    return content.encode() if isinstance(content, str) else content


def too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path}: is larger than the limit of {limit / MEGABYTE:g} MB")


def _similar_file(path: Path) -> str:
    try:
        return suggestion(path.name, os.listdir(path.parent), or_list=False)
    except OSError:
        return ""


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def decode(content: bytes, path: Path) -> Text:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None) or _bare_utf16(content)
    code_page = None
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            line = error.object[: error.start].count(b"\n") + 1
            raise InputError(f"{path}, line {line}: is damaged, or mixes encodings. Save it again as UTF-8") from None
        text, code_page = _guessed(content)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}: is not a text file, since line {line} holds a zero byte. Save it again as text")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")  # DOS ended a file with Ctrl-Z
    return Text(text if text.isascii() else _INVISIBLE.sub("", text), code_page)


def as_utf8(content: bytes, path: Path) -> tuple[bytes, str | None]:
    """What `decode` gives, encoded again. Most long tables are so already, and are not copied."""
    if content.isascii() and b"\0" not in content and not content.endswith(b"\x1a"):
        return (content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content), None
    text, code_page = decode(content, path)
    return text.encode(), code_page


def _bare_utf16(content: bytes) -> str | None:
    """Without its mark, UTF-16 shows by the zero in every other byte."""
    even, odd = content[0:400:2], content[1:400:2]
    if 2 * odd.count(0) > len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) and not odd.count(0) else None


def _guessed(content: bytes) -> Text:
    """UTF-8 with a stray byte or two, as pasting leaves them, is still UTF-8."""
    text = content.decode("utf-8", errors="surrogateescape")
    if 4 * len(_STRAY.findall(text)) <= len(text) - len(text.encode("ascii", errors="ignore")):
        return Text(_STRAY.sub(lambda x: bytes([ord(x[0]) & 0xFF]).decode(CODE_PAGES[0], "replace"), text), None)
    code_page = _guess_code_page(content)
    return Text(content.decode(code_page, errors="replace"), code_page)


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    if (own := locale.getencoding()) in CODE_PAGES:  # on Windows, most likely what the file was saved in
        return own
    if not re.search(rb"[\x80-\xff]{3}", content):  # stray accents and signs such as ° and µ: too few to guess from
        return CODE_PAGES[0]
    telling = b"\n".join([line for line in content.splitlines() if not line.isascii()][:100])
    best = from_bytes(telling[:10_000], cp_isolation=CODE_PAGES).best()
    return best.encoding if best else CODE_PAGES[0]


def require_writable(path: Path, kind: Signature | None = None) -> None:
    """So that a long search is not run for nothing."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file in it")
        if not _is_stream(path):
            with draft_in(_target(path).parent):
                _require_replaceable(path, kind)
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None


def write_atomically(path: Path, content: bytes, kind: Signature | None = None) -> None:
    """A reader, or a crash, finds the old file or the new one, and never a part. One of another kind is refused."""
    try:
        if _is_stream(path):
            _write_to_stream(path, content)
            return
        target = _target(path)
        with draft_in(target.parent) as draft:
            if target.is_file():  # first, so that what was private is never open to others
                os.chmod(draft.name, target.stat().st_mode)
            draft.write(content)
            draft.flush()
            os.fsync(draft.fileno())
            _require_replaceable(path, kind)
            publish(draft, target)
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None


def _require_replaceable(path: Path, kind: Signature | None) -> None:
    if kind and path.is_file() and path.stat().st_size and not kind.begins(path):
        raise InputError(f"{path}: exists and is not {kind.name}, so it is left as it is. Choose another name")


def _is_stream(path: Path) -> bool:
    """A pipe, a device or the standard output, wherever that leads. It must be written to and not replaced."""
    return str(path) in _STANDARD_STREAMS or (path.exists() and not path.is_file() and not path.is_dir())


def _write_to_stream(path: Path, content: bytes) -> None:
    descriptor = _STANDARD_STREAMS.get(str(path))  # opening it by name would empty a file that it is redirected to
    if descriptor and sys.stdout:
        sys.stdout.flush()
    with open(descriptor or path, "wb", closefd=not descriptor) as stream:
        stream.write(content)


def _target(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _unwritable(path: Path, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    cause = f"there is no folder {str(path.parent)!r}" if isinstance(error, FileNotFoundError) else _reason(error)
    is_held = isinstance(error, PermissionError) and error.filename2 is not None  # as by Excel, on Windows
    return InputError(f"{path}: cannot be written: {cause}{'. Close it, if a program has it open' * is_held}")
