"""GOMEA."""

from __future__ import annotations

from typing import Any

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.base import POP_SIZE, RUN_OPTIONS, Algorithm
from eda_plugins.algorithms.mixing import Mixing
from eda_plugins.algorithms.revised import revised
from eda_plugins.models.base import Distribution
from eda_plugins.models.marginals import fit_independent
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation

__all__ = ["GOMEA"]

_FIRST_SIZE, _LEAST_SIZE = 16, 4
# About its evaluations for each member and variable.
_COST = 8
_MOST_NUMBERS = 2**22


class GOMEA(Algorithm, tag="GOMEA"):
    """Gene-pool optimal mixing: learns which bits or categories belong together.

    Each member takes linked sets of variables from others, and keeps them unless it gets worse.
    When a population gains no more, one of twice the size starts. Other numbers, and the random
    keys of a permutation, are copied with Gaussian noise.

    Thierens and Bosman (2011), "Optimal mixing evolutionary algorithms", GECCO.

    Attributes:
        asked: The points of the generation under way.
    """

    EVEN_GENERATIONS = False
    OPTIONS = revised(
        (POP_SIZE, *RUN_OPTIONS),
        pop_size={
            "doc": "Members of the first population. By default 16, or fewer on a small budget."
        },
    )
    DISCRETE = True

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.pop_size: int = run.options["pop_size"] or self._affordable(_FIRST_SIZE)
        self.mixing: Mixing | None = None
        self.groups: list[Indices] | None = None
        self.asked = np.empty((0, run.box.dim))

    def ask(self) -> Array:
        run, start = self.run, Start(self.run.box)
        while self.mixing is None or (x := self.mixing.ask(run.rng)) is None:
            if self.mixing is not None:
                self.pop_size = max(self._affordable(2 * self.pop_size), self.pop_size)
            draw = start.sample if self.mixing else start.first_generation
            self.mixing = Mixing(run.box, run.box.repair(draw(run.rng, self.pop_size)))
        self.asked, self.groups = x, self.mixing.groups or self.groups
        return x

    def tell(self, generation: Generation) -> None:
        mixing, own = self.mixing, generation.in_plan
        assert mixing is not None
        x = self.asked.copy()
        x[generation.slot[own]] = generation.x[own]
        mixing.tell(x, generation.by_slot(generation.f), generation.by_slot(generation.violation))
        if not own[top := generation.order[0]]:
            # A spare or foreign point that is the best of its generation challenges the worst.
            mixing.rows = np.lexsort(mixing.keys.T[::-1])[-1:]
            mixing.tell(generation.x[[top]], generation.f[[top]], generation.violation[[top]])

    def waits_for_stragglers(self) -> bool:
        return False

    def warm_start(self, generation: Generation) -> bool:
        if len(generation) < self.pop_size:
            return False
        best = generation[generation.order[: self.pop_size]]
        self.mixing = Mixing(self.run.box, best.x)
        self.mixing.tell(best.x, best.f, best.violation)
        return True

    def distribution(self) -> Distribution:
        if self.mixing is None or (self.mixing.generation < 0 and not self.run.n_generations):
            return Start(self.run.box)
        return fit_independent(self.run.box, self.mixing.members)

    def findings(self) -> dict[str, Any]:
        return {"groups": self.groups}

    def _affordable(self, size: int) -> int:
        run = self.run
        left = np.inf if run.max_evals is None else run.max_evals - run.n_evals
        most = min(left / _COST, _MOST_NUMBERS) / run.box.dim
        return int(max(min(size, most), _LEAST_SIZE))
