"""Array types used throughout the core."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""Floating-point numbers; points are the rows."""

Indices = NDArray[Any]
"""Integers that index variables or points."""
