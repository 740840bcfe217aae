"""Results in files: the document that `--json` prints, and under "saved" whatever else it takes to rebuild them."""

import hashlib
import json
from pathlib import Path
from typing import Any

from intervalest.errors import InputError, located
from intervalest.files.signatures import RESULT
from intervalest.files.text import MEGABYTE, decode, read_bytes, write_atomically
from intervalest.problem.statement import Statement
from intervalest.solve.minimum.records import FitRecord, MinimumRecord
from intervalest.solve.points.records import RootsRecord, StationaryPointsRecord
from intervalest.solve.records import FORMAT, ResultRecord
from intervalest.solve.regions.records import RegionRecord
from intervalest.solve.swarm.records import SampledRegionRecord, SwarmFitRecord, SwarmMinimumRecord
from intervalest.storage import documents
from intervalest.storage.statements import statement_from_document, statement_to_document

SAVED_FORMAT = 1  # of what stands under "saved"
LARGEST_RESULT = 2000 * MEGABYTE

# These names are part of the format, and stay when a class is renamed.
TYPES: dict[type[ResultRecord], str] = {
    FitRecord: "fit",
    MinimumRecord: "minimum",
    RootsRecord: "roots",
    StationaryPointsRecord: "stationary points",
    RegionRecord: "region",
    SwarmFitRecord: "swarm fit",
    SwarmMinimumRecord: "swarm minimum",
    SampledRegionRecord: "sampled region",
}


def save_result(result: ResultRecord, printed: dict[str, Any], path: Path) -> None:
    fields = documents.to_document(result, {Statement: lambda _: None})
    saved = {
        "format": SAVED_FORMAT,
        "type": next(TYPES[kind] for kind in type(result).__mro__ if kind in TYPES),
        "problem": statement_to_document(result._statement),
        "fields": {key: x for key, x in fields.items() if key != "_statement" and printed.get(key, ...) != x},
    }
    document = printed | {"saved": saved}
    entries = (document | {"checksum": _checksum(document)}).items()
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in entries)
    write_atomically(path, f"{{\n{lines}\n}}\n".encode(), RESULT)


def read_result(path: Path) -> Any:
    with located(path):
        document = _read(path)
        saved = document["saved"]
        if document.pop("checksum", None) != _checksum(document):
            raise InputError("has been changed or damaged since it was saved, so its enclosures cannot be trusted")
        kind = next((kind for kind, name in TYPES.items() if name == saved.get("type")), None)
        if kind is None:
            raise InputError(f"holds a result of type {saved.get('type')!r}, which this version does not know")
        with located("is damaged"):
            statement = statement_from_document(saved.get("problem"))
            fields = document | saved["fields"] | {"_statement": None}
            return documents.from_document(kind, fields, {Statement: lambda _: statement})


def _read(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, LARGEST_RESULT), path).content
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not a saved result, or is cut short or damaged ({error})") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError("is not a saved result")
    documents.require_known_format(document, FORMAT)
    if "saved" not in document:
        raise InputError("is what --json prints, which lacks the problem and its data. Save a result with --output")
    documents.require_known_format(document["saved"], SAVED_FORMAT)
    if not isinstance(document["saved"].get("fields"), dict):
        raise InputError("is damaged: its saved fields are missing")
    return document


def _checksum(document: dict[str, Any]) -> str:
    """Against accidents, not forgery. It is taken of the values, so the file's layout does not count."""
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()
