"""Files that appear whole or not at all.

`tempfile` will not do on Windows. It takes a refused access for a name in use and tries two billion others, and a file
that is moved out of one of its folders may keep that folder's rule that only the owner may read it.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def draft_in(folder: Path) -> Iterator[BinaryIO]:
    """A new file, with the permissions that any new file has there. It is removed, unless it has been published."""
    path = folder / f".intervalest-{os.urandom(8).hex()}"
    draft = open(path, "xb")  # noqa: SIM115 (if this fails, there is nothing to remove)
    try:
        with draft:
            yield draft
    finally:
        with suppress(OSError):
            if os.name == "nt":  # which removes no read-only file
                path.chmod(stat.S_IWRITE)
            path.unlink()


def publish(draft: BinaryIO, path: Path) -> None:
    draft.close()  # Windows moves no open file
    os.replace(draft.name, path)
