"""A search in a file. It holds mathematical facts only, so that any method and any release can go on from it."""

import io
import json
import os
import time
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from intervalest.errors import InputError, located
from intervalest.expression.syntax import Expression, call, evaluate, number
from intervalest.files.text import require_writable, write_atomically
from intervalest.problem.statement import Statement
from intervalest.search.queue import Batch, Snapshot, joined
from intervalest.storage.documents import require_known_format
from intervalest.storage.statements import statement_from_document, statement_to_document

FORMAT = 1
_REPRESENTING = "representing_"  # starts the names of arrays that a reader may ignore

# Saving takes at most a twentieth of the time.
_LEAST_PAUSE, _PAUSE_FOR_EACH_SECOND = 1.0, 20


class CheckpointFile:
    """Opening it reads what is there. The question says what is searched for, as in "roots"."""

    def __init__(self, path: str | os.PathLike[str], statement: Statement, question: str) -> None:
        self._path = Path(path)
        self._unknowns = len(statement.free) + statement.rows * len(statement.reconciled_inputs)
        self._header: dict[str, Any] = {"format": FORMAT, "question": question, "problem": _essence(statement)}
        require_writable(self._path)
        with located(os.fspath(path)):
            self.restored = self._read() if self._path.exists() and self._path.stat().st_size else None
        self._due = time.monotonic() + _LEAST_PAUSE

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, snapshot: Snapshot) -> None:
        started, content = time.monotonic(), io.BytesIO()
        header, arrays = self._header, self._arrays(snapshot.candidates, "")
        if snapshot.representatives:
            header = header | {"symmetry": snapshot.representatives[0]}
            arrays |= self._arrays(snapshot.representatives[1], _REPRESENTING)
        np.savez(
            content,
            header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
            **arrays,
            point=np.empty(0) if snapshot.point is None else snapshot.point,
            incumbent=np.array([snapshot.value, snapshot.noise]),
        )
        write_atomically(self._path, content.getvalue())
        self._due = time.monotonic() + max(_LEAST_PAUSE, _PAUSE_FOR_EACH_SECOND * (time.monotonic() - started))

    def _arrays(self, batches: list[Batch], prefix: str) -> dict[str, Any]:
        boxes, lower = joined([Batch(np.empty((0, self._unknowns, 2)), np.empty(0)), *batches])
        return {f"{prefix}boxes": boxes, f"{prefix}lower": lower}

    def _read(self) -> Snapshot:
        try:
            with self._path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:  # which checks each part's CRC
                header = json.loads(archive["header"].tobytes())
                self._require_same_search(header)
                prefixes = ["", _REPRESENTING] if "symmetry" in header else [""]
                batches = [Batch(archive[f"{prefix}boxes"], archive[f"{prefix}lower"]) for prefix in prefixes]
                point, (value, noise) = archive["point"], archive["incumbent"]
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        except (KeyError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error):
            raise InputError("is not a checkpoint, or is damaged. It is left as it is; name another file") from None
        for boxes, lower in batches:
            shaped = boxes.shape == (len(lower), self._unknowns, 2) and point.shape in ((0,), (self._unknowns,))
            if not (shaped and boxes.dtype == lower.dtype == point.dtype == float and np.all(np.diff(boxes) >= 0)):
                raise InputError("its boxes are damaged")
        representatives = (header["symmetry"], batches[1:]) if "symmetry" in header else None
        return Snapshot(batches[:1], point if len(point) else None, float(value), float(noise), representatives)

    def _require_same_search(self, header: Any) -> None:
        require_known_format(header, FORMAT)
        problem, ours = _essence(statement_from_document(header["problem"])), self._header["problem"]
        if json.dumps(problem) != json.dumps(ours):  # as text, since the order of the parameters counts
            raise InputError("is a checkpoint of another problem: its model, data or bounds differ. Name another file")
        if header["question"] != self._header["question"]:
            raise InputError(f"is a checkpoint of another search, for the {header['question']}. Name another file")


def _essence(statement: Statement) -> dict[str, Any]:
    """Without what is only shown."""
    shown: dict[str, Any] = {"title": "", "source": "", "data_source": "", "notes": (), "origins": None}
    return statement_to_document(replace(statement, **shown, definitions={}, derived={}), _with_erf)


def _with_erf(root: Expression) -> Expression:
    """Format 1 has erfc(u) as 1 - erf(u), and the normal distribution's erfc(-x/s) as 1 + erf(x/s)."""

    def rule(part: Expression, operands: list[Expression]) -> Expression:
        part = Expression(part.operation, tuple(operands), part.value)
        part = call("subtract", number(1), call("erf", *operands)) if part.operation == "erfc" else part
        match part:
            case Expression("subtract", (one, Expression("erf", (Expression("divide", (top, bottom)),)))):
                if top.operation == "negate":
                    return call("add", one, call("erf", call("divide", *top.operands, bottom)))
        return part

    return evaluate([root], rule)[0]
