"""Which node the chart gets next, by which job, and what it was worth."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Indices
from eda_plugins.algorithms.auto.front.chart import Chart
from eda_plugins.algorithms.auto.front.curvature import Curvature
from eda_plugins.algorithms.auto.front.descent import Descent
from eda_plugins.algorithms.auto.front.fit import Fit
from eda_plugins.algorithms.auto.front.goal import Goal
from eda_plugins.algorithms.auto.front.job import Job
from eda_plugins.search.run import Run
from eda_plugins.search.state import Saved

# The first nodes lie so near the base that any gain above rounding shows a curved optimal set.
_CURVED = 1e-8
# The most of what is left that the growth may take, besides the descents that its fits need.
_GROWTH_SHARE = 0.3
# A fit takes about so many generations of so many points, and a descent so many slopes besides.
_GENERATIONS, _GENERATION, _SLOPES = 6, 10, 3
# A descent in all variables is needed each time that the nodes reach this many times as far.
_FIRST_RING, _RINGS = 0.006, 4.5


class Charting(Saved, tag="charting"):
    """The chart first grows outwards from its base, in steps as short as the budget allows.

    Most of those nodes are fitted in the chart's directions alone. A few are found by a descent in
    all the ``others``, which gives new directions.

    Attributes:
        curved: Whether a node has ever improved on the chart.
        ends: The count of evaluations at which the growth must end.
        workers: How many points can be evaluated at once. The tracer keeps it up to date.
    """

    def __init__(self, run: Run, chart: Chart, others: Indices) -> None:
        self.run, self.chart, self.others = run, chart, others[run.box.step[others] == 0]
        self.curvature = Curvature(run.n_objectives, run.box.dim)
        self.curved, self.growing, self.ends = False, True, 0.0
        self.workers = 0

    @property
    def fits(self) -> bool:
        """Whether a fit is possible, and far quicker than a descent."""
        count = len(self.chart.directions) * self.curved
        return count > 0 and 2 * max(count, self.workers) <= len(self.others)

    @property
    def _cost(self) -> int:
        """About the evaluations that a node takes."""
        probes = 0 if self.fits else _SLOPES * len(self.others)
        return probes + _GENERATIONS * max(_GENERATION, self.workers)

    def begin(self, goal: Goal, left: float, budget: float) -> Job:
        """The job for the next node."""
        chart, run, x = self.chart, self.run, None
        if self.growing:
            # If more variables steer than the front has dimensions, most of a chart is not needed.
            needed = min((run.n_objectives - 1) / len(chart.steering), 1)
            self.ends = self.ends or run.n_evals + _GROWTH_SHARE * needed * left
            x = chart.outwards(run.rng, len(chart.sites) + (self.ends - run.n_evals) / self._cost)
            self.growing = x is not None
        rings = (chart.solved.sum() - 1) // min(len(chart.steering), 2)
        if x is None:
            x = chart.least_known(run.rng)
        elif self.fits and chart.distance(x) < _FIRST_RING * _RINGS**rings:
            return Fit(run.box, goal, x, chart.steps(x), budget)
        return Descent(run.box, goal, x, self.others, budget, self.curvature)

    def finish(self, job: Job) -> float:
        """Take in a finished job, and return about how far it moved the whole front."""
        gain, found = job.on_front(job.gain), bool(np.isfinite(job.value))
        if found:
            self.chart.add(job.x, solved=not isinstance(job, Fit))
        if isinstance(job, Descent) and not job.exact:
            self.curvature.forget()
        self.curved |= gain > _CURVED
        if isinstance(job, Descent) and self.fits:
            self.ends += job.spent
        self.growing &= self.curved and found and self.run.n_evals < self.ends
        return gain / np.sqrt(self.chart.solved.sum())
