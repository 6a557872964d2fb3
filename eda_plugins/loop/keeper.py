"""For the adapters, until they use ``Controls``."""

from __future__ import annotations

from typing import Any

from eda_plugins.loop.controls import Controls
from eda_plugins.loop.search import Search


def next_id(search: Search) -> int:
    return Controls(search).next_id


def pruned(search: Search, kept: dict[int, Any], since: int) -> dict[int, Any] | None:
    return Controls(search).pruned(kept, since)
