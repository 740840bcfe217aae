"""The kinds of file that a picture or a table can be written to. This is known without loading matplotlib."""

from pathlib import Path

from intervalest.errors import InputError

_FORMATS = "png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff"


def picture_format(path: Path) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of .{', .'.join(_FORMATS)}")
    return suffix


def table_format(path: Path) -> str:
    """A name without a suffix, such as a pipe's, gets CSV."""
    suffix = path.suffix.lower().removeprefix(".") or "csv"
    if suffix not in ("csv", "xlsx"):
        raise InputError(f"{path}: a table's name must end in .csv or .xlsx")
    return suffix
