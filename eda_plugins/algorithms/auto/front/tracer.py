"""The search for a front: a survey, one point solved in depth, then jobs and draws by merit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto import pacing
from eda_plugins.algorithms.auto.front import geometry, subset
from eda_plugins.algorithms.auto.front.archive import Archive, survivors
from eda_plugins.algorithms.auto.front.job import Job
from eda_plugins.algorithms.auto.front.planner import Planner
from eda_plugins.algorithms.auto.front.sampler import Guide, Sampler
from eda_plugins.algorithms.auto.front.shares import DRAWS, Shares
from eda_plugins.algorithms.auto.front.survey import Survey
from eda_plugins.algorithms.auto.memo import Memo
from eda_plugins.algorithms.base import Algorithm
from eda_plugins.models.base import Distribution
from eda_plugins.models.gaussian import FullGaussian
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Front, Generation, Scores, Wanted

_USUAL_SIZE = 100
# What a generation is for when all that was planned is known already.
_SPARE = "spare"
# A dozen members for each point returned let these be placed well. Memory may allow fewer.
_CAPACITY, _ARCHIVE_NUMBERS, _LEAST_CHOICE = 1200, 2**22, 3
# Draws build on each other, so their generations are small on a small budget, and early on.
_DRAWS, _DRAWS_OF_BUDGET, _DRAWS_OF_SPENT = (16, 100), 0.007, 0.03
# The run ends with draws, which pass the jobs' gains on: this part of it, or so many a member.
_CLOSING_SHARE, _CLOSING_DRAWS = 0.1, 5
# With no budget given, plans are made for this many evaluations a variable, or as many as so far.
_ASSUMED_BUDGET, _LEAST_ASSUMED = 200, 10_000
# One draw advances only its own part of a front, however far it leaps.
_GREATEST_ADVANCE = 0.1
# The points that the reported distribution is fitted to.
_FITTED = 64


class Tracer(Algorithm, tag="tracer"):
    """Minimises several objectives. A generation is the survey's, a job's, or the sampler's.

    Attributes:
        size: The most points to return.
        planner: None until the survey is done.
        kind, asked: The kind of the job under way, and what the open generation is for.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        box, directions = run.box, run.options["ref_dirs"]
        self.size = run.options["pop_size"] or _USUAL_SIZE
        self.size = self.size if directions is None else len(directions)
        capacity = max(_LEAST_CHOICE * self.size, min(_CAPACITY, _ARCHIVE_NUMBERS // box.dim))
        self.archive = Archive(box.dim, run.n_objectives, capacity)
        self.survey, self.sampler = Survey(box, run.n_objectives), Sampler(box)
        self.planner: Planner | None = None
        self.memo = Memo.for_run(run)
        self.job: Job | None = None
        self.shares, self.workers = Shares(), 0
        self.kind = self.asked = "survey"
        self.spent: dict[str, int] = {}

    def ask(self) -> Array:
        # Values may be huge or infinite; each step checks its own results instead.
        with np.errstate(all="ignore"):
            x = self._plan() if self.memo is None else self.memo.sift(self._plan, self._learn)
        if len(x):
            return x
        self.asked = _SPARE
        return self.spare(max(self.workers, _DRAWS[0]))

    def tell(self, generation: Generation) -> None:
        self.workers, memo, box = max(self.workers, generation.workers), self.memo, self.run.box
        with np.errstate(all="ignore"):
            old = self.archive.scores.objectives[: self.archive.inside]
            told = replace(generation, x=box.rounded(generation.x)) if memo else generation
            entered = self.archive.add(told)
            if memo:
                memo.record(generation)
            if self.asked == _SPARE:
                return
            self.spent[self.asked] = self.spent.get(self.asked, 0) + generation.planned
            self._learn(memo.restore(generation) if memo else generation)
            if self.asked == DRAWS:
                self._reward(generation, entered, old)

    def spare(self, n: int) -> Array:
        box, rng, count = self.run.box, self.run.rng, 2 * n if self.memo else n
        with np.errstate(all="ignore"):
            x = self._draw(count)[0] if len(self.archive) else Start(box).sample(rng, count)
        # Draws are sorted by their way.
        return self.memo.new_points(rng.permutation(x), n) if self.memo else x

    def waits_for_stragglers(self) -> bool:
        drawn = self.asked in (DRAWS, _SPARE)
        return not drawn and (self.job is None or self.job.waits_for_stragglers())

    def distribution(self) -> Distribution:
        rows = self.archive.usual
        if len(rows) < 2:
            return Start(self.run.box)
        return FullGaussian.fit(self.archive.points(rows[:: -(-len(rows) // _FITTED)]))

    def findings(self) -> dict[str, Any]:
        # Spare points, and the generation under way.
        other = max(self.run.n_evals - sum(self.spent.values()), 0)
        return {"spent": {**self.spent, "other": other}}

    def front(self, waiting: Generation, wanted: Wanted) -> Front:
        archive, directions = self.archive, self.run.options["ref_dirs"]
        both = Scores.joined([archive.scores, waiting.scores])
        rows, outside = survivors(both)
        if wanted.limits and (within := (both.objectives[rows] <= wanted.limits).all(axis=1)).any():
            rows = rows[within]
        if not len(rows):
            rows = outside[both.violation[outside].argsort(kind="stable")[:1]]
        elif wanted.size and wanted.size < self.size:
            rows = rows[subset.choose(both.objectives[rows], wanted.size)]
        else:
            rows = rows[subset.choose(both.objectives[rows], self.size, directions, wanted.quick)]
        x, new = np.empty((len(rows), self.run.box.dim)), rows >= len(archive)
        x[~new], x[new] = archive.points(rows[~new]), waiting.x[rows[new] - len(archive)]
        return Front(np.append(archive.ids, waiting.ids)[rows], x, both[rows])

    def front_ids(self) -> Indices:
        return self.archive.ids

    @property
    def _left(self) -> float:
        return pacing.evaluations_left(self.run, _ASSUMED_BUDGET, _LEAST_ASSUMED)

    @property
    def _budget(self) -> float:
        return self.run.n_evals + self._left

    @property
    def _closing(self) -> bool:
        budget = self.run.max_evals or 0
        return self._left < min(_CLOSING_SHARE * budget, _CLOSING_DRAWS * self.archive.capacity)

    def _plan(self) -> Array:
        usual = pacing.usual_size(self.run.box.dim)
        fitting = min(self._budget * _DRAWS_OF_BUDGET, self.run.n_evals * _DRAWS_OF_SPENT)
        draws = int(np.clip(fitting, *_DRAWS))
        most, draws = max(usual, 2 * self.workers), max(min(usual, draws), self.workers)
        if self.planner is None:
            self.asked = "survey"
            return self.survey.ask(self.run.rng, most)
        if len(self.archive) and (self._closing or self.shares.credit[DRAWS] >= draws):
            self.asked = DRAWS
            x, self.sampler.planned = self._draw(draws)
            return x
        self.job = self.job or self._begin(self.planner)
        self.asked = self.kind
        return self.job.ask(most)

    def _begin(self, planner: Planner) -> Job:
        kind = planner.opening[0] if planner.opening else self.shares.due(planner.kinds)
        # While every point has failed, only a search from scratch has anywhere to start.
        self.kind = kind if len(self.archive) else "first point"
        return planner.begin(self.kind, self._left)

    def _draw(self, n: int) -> tuple[Array, Indices]:
        planner = self.planner
        solved = (planner.base, planner.chart, planner.slopes) if planner else ()
        return self.sampler.draw(self.archive, Guide(self.survey.effects, *solved), self.run.rng, n)

    def _reward(self, told: Generation, entered: Indices, old: Array) -> None:
        """Credit the ways of drawing with the rows ``entered``, which improve the front ``old``."""
        entered = entered[told.in_plan[entered]]
        frame, slots = self.archive.frame, told.slot[entered]
        gains = geometry.advances(frame(told.scores.objectives[entered]), frame(old), self.size)
        gains = np.minimum(gains, _GREATEST_ADVANCE) / max(len(old), self.size)
        self.sampler.learn(self.memo.asked[slots] if self.memo else slots, gains)
        self.shares.rates[DRAWS] = self.sampler.rate

    def _learn(self, told: Generation) -> None:
        """Take in the results of the last plan, of which some may come from the memo."""
        planner, job = self.planner, self.job
        if planner is None:
            self.survey.tell(told, self.run.rng, self._left)
            if self.survey.done:
                self.planner = Planner(self.run, self.archive, self.survey, self.size, self._left)
            return
        if planner.opening:
            self.shares.charge_opening(self.asked, told.planned, self.run.n_evals / self._budget)
        else:
            self.shares.charge(self.asked, told.planned, planner.kinds, self._budget)
        if planner.charting:
            planner.charting.workers = self.workers
        if self.asked == DRAWS:
            return
        assert job is not None
        own = told.in_plan
        job.tell(told if own.all() else told[own])
        planner.follow(self.kind, job)
        if job.finished:
            self.shares.rate(self.kind, *planner.finish(self.kind, job))
            self.job = None
