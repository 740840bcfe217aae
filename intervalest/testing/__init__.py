"""Hypothesis strategies for intervals and boxes, and a check of every enclosure of your own function against Arb."""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError("intervalest.testing needs Hypothesis: pip install hypothesis") from error

from intervalest.testing.harness import assert_encloses
from intervalest.testing.strategies import boxes, intervals

__all__ = ["assert_encloses", "boxes", "intervals"]
