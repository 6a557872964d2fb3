"""Common options, with another default or description."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from eda_plugins.search.options import Option


def revised(options: Iterable[Option], **changes: dict[str, Any]) -> tuple[Option, ...]:
    """``options``, with new fields for those named."""
    return tuple(replace(option, **changes.get(option.name, {})) for option in options)
