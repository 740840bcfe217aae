"""The names that a problem mentions, before anything in it is checked or traced."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from intervalest.errors import located
from intervalest.expression.parser import spelling
from intervalest.expression.syntax import symbols_in
from intervalest.files.numerals import is_number
from intervalest.files.tables import Table
from intervalest.problem.given import bare, several, sides_of
from intervalest.tracing.functions import names_mentioned

_FORMULA = re.compile(r"\w\(|^[^(\[]*[/*^]")  # unlike "Time (s)" or "c (mg/L)"


def response_names(model: Any, response: Any, *, is_implicit: bool) -> list[str]:
    """The names on the left. One that is misspelt is an error, and no parameter."""
    with located("model"):
        lefts = [sides[0] for text in several(model) if isinstance(text, str) and (sides := sides_of(text))]
    named = _names_in_keys([*(model if isinstance(model, Mapping) else ()), *several(response)])
    return symbols_in(left for left in lefts if not (is_implicit and left.operands)) + named


def names_with_errors(objective: Any, sigma: Any) -> list[str] | None:
    """The columns whose true values are unknowns; None for all."""
    if not str(objective).lower().startswith("eiv"):
        return []
    return [bare(name) for name in sigma] if isinstance(sigma, Mapping) else None


def names_in_model(model: Any, response: Any, sigma: Any) -> list[str]:
    """All that it may mean columns by."""
    keys = [*(model if isinstance(model, Mapping) else ()), *several(response)]
    keys += sigma if isinstance(sigma, Mapping) else []
    return names_mentioned(model) + _names_in_keys(keys) + names_of_sigmas(sigma)


def names_of_sigmas(sigma: Any) -> list[str]:
    """The columns that hold them."""
    return _names_in_keys(list(sigma.values()) if isinstance(sigma, Mapping) else [sigma])


def _names_in_keys(keys: Sequence[Any]) -> list[str]:
    """A key is the name of a column, or else a transformed response such as "log(c)" or "1/v"."""
    texts = [key for key in keys if isinstance(key, str) and not is_number(key)]
    return [*map(bare, texts), *names_mentioned([text for text in texts if _FORMULA.search(text)])]


def names_of_no_column(names: Sequence[str], mentioned: Collection[str], table: Table | None) -> list[str]:
    """Letter case may differ from a column's, unless its own name is used too, as in v = V*s/(K + s)."""
    used = set(map(spelling, mentioned))

    def is_column(name: str) -> bool:
        column = table.find(name) if table else None
        return column is not None and (spelling(column) == spelling(name) or spelling(column) not in used)

    return [name for name in names if not is_column(name)]
