"""Cooperative coevolution with variable interaction learning."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.coevolution import COEVOLUTION_OPTIONS, SUBSOLVER, Coevolution
from eda_plugins.algorithms.rivals import ccvil as published
from eda_plugins.groups.pairwise import PairwiseTests, sorted_out
from eda_plugins.search.options import Option, number
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation

__all__ = ["CCVIL"]

# Cycles of tests, each of about D evaluations, that learning takes.
_LEAST_CYCLES, _MOST_CYCLES = 10, 500

# With few variables, cycles are joined into batches of about this many probes.
_BATCH = 200

# Larger groups get independent Gaussians.
_MOST_CORRELATED = 100


class CCVIL(Coevolution, tag="CCVIL"):
    """Cooperative coevolution in groups that are first learned by testing pairs of variables.

    Learning ends when tests stop finding interactions, or its share of the budget is spent. A
    budget too small to learn anything goes to all variables as one group. Groups are optimised in
    turn by a Gaussian EDA. With ``subsolver="de"`` it is the published method, which is no EDA: its
    own test, and JADE. The result's ``model.groups`` and ``model.separable`` hold what was found.

    Chen, Weise, Yang and Tang (2010), "Large-scale global optimization using cooperative
    coevolution with variable interaction learning", Parallel Problem Solving from Nature XI; as in
    algorithm 10 of Sanyang's thesis (2017).
    """

    WITH_DE = published.CCVIL
    EVEN_GENERATIONS = False
    OPTIONS = (
        *COEVOLUTION_OPTIONS,
        Option(
            "learning_share",
            0.6,
            "The most of a known budget that learning the groups may take.",
            number(0, 1),
        ),
        SUBSOLVER,
    )

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.tests: PairwiseTests | None = None
        self.found: list[Indices] = []
        self.probes = self.workers = 0

    def ask(self) -> Array:
        if self.context is not None and not self.groups:
            if self.tests is None and self._can_afford_learning():
                assert self.run.best is not None
                at_once = min(_LEAST_CYCLES, math.ceil(_BATCH / self.run.box.dim))
                self.tests = PairwiseTests(self.run.box, self.run.best, at_once)
            if self.tests is not None and self._worth_more(self.tests):
                return self.tests.ask(self.run.rng)
        return super().ask()

    def waits_for_stragglers(self) -> bool:
        return self.tests is not None

    def tell(self, generation: Generation) -> None:
        self.workers = max(self.workers, generation.workers)
        if self.tests is None:
            super().tell(generation)
        else:
            self.tests.tell(generation)
            self.probes += int((generation.slot >= 0).sum())
            # What idle workers drew meanwhile varies all variables.
            spares = generation.order[generation.slot[generation.order] >= generation.planned]
            if len(spares) >= self.pop_size(self.run.box.dim):
                self.learn(np.arange(self.run.box.dim), generation, spares)
            self.move_context(generation)

    def next_groups(self) -> list[Indices]:
        if self.groups:
            return self.groups
        self.found = self.tests.groups() if self.tests else [np.arange(self.run.box.dim)]
        self.tests = None
        groups, separable = sorted_out(self.found)
        for group in groups:
            if len(group) <= _MOST_CORRELATED:
                self.model.correlate(group)
        # Separable variables go one by one, unless that would leave many workers little to do.
        size = max(1, self.workers - self.pop_size(0))
        return groups + [separable[at : at + size] for at in range(0, len(separable), size)]

    def generations(self, group: Indices) -> int:
        # One for each variable, but few at first, so that no budget ends before a group's turn.
        return min(len(group), self.cycles)

    def findings(self) -> dict[str, Any]:
        if self.tests is None and not self.found:
            return {}
        groups, separable = sorted_out(self.tests.groups() if self.tests else self.found)
        spent = {"learning": self.probes, "optimising": self.run.n_evals - self.probes}
        return {"groups": groups, "separable": separable, "spent": spent}

    def _allowance(self) -> float:
        return self.run.options["learning_share"] * (self.run.max_evals or np.inf)

    def _can_afford_learning(self) -> bool:
        # Groups found in part are worse than none, and finding nothing must be cheap.
        return 3 * (_LEAST_CYCLES + 1) * self.run.box.dim <= self._allowance()

    def _worth_more(self, tests: PairwiseTests) -> bool:
        if len(tests.queue):
            return True
        # The longer the last interaction took to find, the longer the next may take.
        cycles = min(_LEAST_CYCLES + 2 * tests.last_merge, _MOST_CYCLES)
        affordable = self.probes + tests.cycles_at_once * self.run.box.dim <= self._allowance()
        return tests.cycles < cycles and affordable and bool(np.ptp(tests.labels))
