"""The candidates of a run with several objectives."""

from __future__ import annotations

import numpy as np
from nevergrad import p

from eda_plugins import Search
from eda_plugins._types import Array
from eda_plugins.loop.controls import Controls
from eda_plugins.search.options import Option, one_of, whole
from eda_plugins.search.scores import Wanted

_SIZE = Option("size", None, "The most candidates to return.", whole(1))
_SUBSET = Option(
    "subset",
    "random",
    "Whichever is named, the subset is well spread.",
    one_of("random", "loss-covering", "EPS", "domain-covering", "hypervolume"),
)


class _Front:
    """Takes the place of nevergrad's ``HypervolumePareto``, and computes no hypervolume.

    Attributes:
        reference: The losses of a ``MultiobjectiveReference``.
        told: By the core's id, the candidates that may yet be returned.
    """

    # Pickles name this path, which outlives any move of this file.
    __module__ = "nevergrad_eda"

    def __init__(self, num_objectives: int) -> None:
        self.num_objectives = num_objectives
        self.reference: Array | None = None
        self.least = np.full(num_objectives, np.inf)
        self.told: dict[int, p.Parameter] = {}
        self.pruned_to = 0

    def get_min_losses(self) -> Array:
        """For nevergrad's ``OptimizationLogger``."""
        return self.least.copy()

    def keep(self, search: Search, id: int, candidate: p.Parameter) -> None:
        """Enter a candidate that the search has been told."""
        self.told[id] = candidate
        if (left := Controls(search).pruned(self.told, self.pruned_to)) is not None:
            self.told, self.pruned_to = left, len(left)

    def candidates(self, search: Search, size: int | None, subset: str) -> list[p.Parameter]:
        _SUBSET.accept(subset)
        limits = None if self.reference is None else tuple(self.reference.tolist())
        front = Controls(search).front(Wanted(_SIZE.accept(size), limits))
        return [self.told[id] for id in front.ids.tolist()]
