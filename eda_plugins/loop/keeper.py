"""Lets an adapter return its framework's own objects for the points of a front."""

from __future__ import annotations

from typing import Any

from eda_plugins.loop.search import Search

# Objects gather until their points fill this many numbers, within these counts.
_NUMBERS, _FEWEST, _MOST = 2**20, 32, 1000


def next_id(search: Search) -> int:
    """The id of the next point that is given to ``add``; those after it count on."""
    return search._ledger.next_id


def pruned(search: Search, kept: dict[int, Any], since: int) -> dict[int, Any] | None:
    """``kept``, by id, without the points that can no longer be returned; None if not yet due.

    Args:
        since: How many were left after the last pruning.
    """
    if len(kept) - since < min(max(_NUMBERS // search._space.dim, _FEWEST), _MOST):
        return None
    best, waiting = search._run.best, search._ledger.results().ids.tolist()
    ids = [*search._algorithm.front_ids().tolist(), *waiting, *([best.id] if best else [])]
    return {id: kept[id] for id in ids}
