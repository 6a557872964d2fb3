"""AutoEDA."""

from __future__ import annotations

from typing import Any

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.front.subset import REF_DIRS, require_fitting
from eda_plugins.algorithms.auto.front.tracer import Tracer
from eda_plugins.algorithms.auto.single import Single
from eda_plugins.algorithms.base import Algorithm, common_options
from eda_plugins.algorithms.revised import revised
from eda_plugins.models.base import Distribution
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Front, Generation, Result, Wanted


class AutoEDA(Algorithm, tag="AutoEDA"):
    """The one to pick: finds out what kind of problem it has, and searches each part to suit.

    It looks for noise, plateaus and ripples, and for groups of variables that interact. Each group
    is then searched by smoothing, descent, sweeps or an adaptive Gaussian, and the evaluations go
    where they gain most. It plans by the budget, so give one.
    """

    OPTIONS = revised(
        (*common_options(selection_ratio=0.5), REF_DIRS),
        pop_size={
            "doc": "Points a generation of the adaptive Gaussian, before any restart. With several "
            "objectives, the most points of the front that are returned: by default 100."
        },
        sigma0={
            "doc": "The unit of all steps, for all variables or for each. By default 0.29 of the "
            "range; a sixth of it around `x0`; and 1 where a side is open."
        },
        selection_ratio={"doc": "The share of those points that it moves towards."},
        elitism={"doc": "Build on the best point so far. False declares the objective noisy."},
    )
    SEVERAL_OBJECTIVES = True

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        require_fitting(run.options, run.n_objectives)
        self.searcher: Algorithm = Tracer(run) if run.n_objectives > 1 else Single(run)

    def ask(self) -> Array:
        return self.searcher.ask()

    def tell(self, generation: Generation) -> None:
        self.searcher.tell(generation)

    def spare(self, n: int) -> Array:
        return self.searcher.spare(n)

    def waits_for_stragglers(self) -> bool:
        return self.searcher.waits_for_stragglers()

    def distribution(self) -> Distribution:
        return self.searcher.distribution()

    def answer(self) -> Result | None:
        return self.searcher.answer()

    def findings(self) -> dict[str, Any]:
        return self.searcher.findings()

    def front(self, waiting: Generation, wanted: Wanted) -> Front:
        return self.searcher.front(waiting, wanted)

    def front_ids(self) -> Indices:
        return self.searcher.front_ids()
