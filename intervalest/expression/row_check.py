"""Refuses a function whose rows influence one another.

Tracing sees a single row. It notices np.mean(t), but after np.asarray(t) it takes t.mean() for t, and t.size for 1.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.expression.tracer import call_by_name

# Far above what rounding can do, but for a cancellation so bad that it is unlikely at two points.
_DISAGREEMENT, _POINTS_THAT_CONVICT = 1e-5, 2


def require_row_by_row(function: Callable[..., Any], trials: Iterable[Mapping[str, Any]]) -> None:
    """Each trial has a float for each name, or for a column an array."""
    try:
        with np.errstate(all="ignore"):
            disagreements = sum(_disagrees(function, trial) for trial in trials)
    except Exception:  # the function is the user's, and need not work on arrays at all
        return
    if disagreements >= _POINTS_THAT_CONVICT:
        raise InputError(
            "its value on one row depends on the other rows, as with t.max(), t.mean(), t.size or np.cumsum(t). "
            "Compute that beforehand, and use it as a number or pass it as a column"
        )


def _disagrees(function: Callable[..., Any], trial: Mapping[str, Any]) -> bool:
    rows = max(map(np.size, trial.values()))
    together = _values(function, {name: np.copy(x) if np.ndim(x) else x for name, x in trial.items()}, rows)
    for row in {0, rows // 2, rows - 1}:
        alone = _values(function, {name: x[row] if np.ndim(x) else x for name, x in trial.items()}, 1)[:, 0]
        if (np.abs(alone - together[:, row]) > _DISAGREEMENT * np.abs(together).max(axis=1)).any():
            return True
    return False


def _values(function: Callable[..., Any], arguments: Mapping[str, Any], rows: int) -> FloatArray:
    """[output, row], with zero for what is not finite."""
    result = call_by_name(function, list(arguments), arguments.__getitem__)
    parts = result.values() if isinstance(result, Mapping) else result if isinstance(result, tuple | list) else [result]
    flat = [np.asarray(part, dtype=float).ravel() for part in parts]
    table = np.vstack([np.full(rows, x[0]) if len(x) == 1 else x.reshape(-1, rows) for x in flat])
    return np.asarray(np.nan_to_num(table, posinf=0, neginf=0))
