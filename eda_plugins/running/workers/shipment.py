"""The function that is handed to the user's workers, which carries the objective only when asked.

A worker keeps the objective under a key. One that lacks it answers None, and the call is made
again with the objective. In the caller's own process nothing is pickled.
"""

from __future__ import annotations

import queue
import secrets
import threading
from functools import cached_property, partial
from typing import Any

from eda_plugins._types import Array
from eda_plugins.running.objective import Objective
from eda_plugins.running.workers.base import Lost, Raised, attempt
from eda_plugins.running.workers.packing import pack, unpack

# An executor cannot tell all its workers that a run is over, so each keeps the last few.
_MOST_KEPT = 4
_kept: dict[str, Objective] = {}
_lock = threading.Lock()

pinned: dict[str, bytes] = {}
"""Packed objectives that reached this process another way, by key."""


class Cargo:
    """One run's objective, packed when first needed."""

    def __init__(self, objective: Objective, timeout: float | None) -> None:
        self.objective, self.timeout, self.key = objective, timeout, secrets.token_hex(16)

    @cached_property
    def content(self) -> bytes:
        return pack(self.objective)


class Shipment:
    """Maps a batch to its ``Values``, ``Lost`` or ``Raised``; None if the objective is missing."""

    def __init__(self, cargo: Cargo, loaded: bool) -> None:
        self.cargo, self.loaded = cargo, loaded

    def __call__(self, x: Array) -> Any:
        return _within(self.cargo.timeout, self.cargo.objective, x)

    def __reduce__(self) -> tuple[Any, ...]:
        cargo = self.cargo
        return partial, (_arrive, cargo.key, cargo.content if self.loaded else None, cargo.timeout)


def forget(key: str) -> None:
    """Drop an objective from this process."""
    pinned.pop(key, None)
    _kept.pop(key, None)


def _arrive(key: str, content: bytes | None, timeout: float | None, x: Array) -> Any:
    with _lock:
        objective = _kept.pop(key, None)
        if objective is None:
            if (content := content or pinned.get(key)) is None:
                return None
            try:
                objective = unpack(content)
            except Exception as error:
                return Raised(error)
        _kept[key] = objective
        for old in list(_kept)[:-_MOST_KEPT]:
            _kept.pop(old, None)
    return _within(timeout, objective, x)


def _within(timeout: float | None, objective: Objective, x: Array) -> Any:
    """The worker is not ours to kill, so a call that takes too long is left to a thread."""
    if timeout is None:
        return attempt(objective, x)
    outcomes: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=lambda: outcomes.put(attempt(objective, x)), daemon=True).start()
    try:
        return outcomes.get(timeout=min(timeout, threading.TIMEOUT_MAX))
    except queue.Empty:
        return Lost.by_timeout(timeout)
