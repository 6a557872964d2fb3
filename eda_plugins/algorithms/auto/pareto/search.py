"""The search for a front: analyse the variables, then share out subproblems and variation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.allocate import Allocator
from eda_plugins.algorithms.auto.moves.base import WIDE, Move, Outcome, Setting
from eda_plugins.algorithms.auto.moves.memory import Memory
from eda_plugins.algorithms.auto.oracle.oracle import usual_size
from eda_plugins.algorithms.auto.pareto import subset
from eda_plugins.algorithms.auto.pareto.analysis import VariableAnalysis
from eda_plugins.algorithms.auto.pareto.archive import Archive, survivors
from eda_plugins.algorithms.auto.pareto.planner import KINDS, Planner
from eda_plugins.algorithms.auto.pareto.screening import Screening
from eda_plugins.algorithms.auto.pareto.subproblem import Subproblem
from eda_plugins.algorithms.auto.pareto.variation import Variation
from eda_plugins.algorithms.auto.trials import Joint
from eda_plugins.models.base import Distribution
from eda_plugins.models.gaussian import FullGaussian
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Front, Generation, Scores, Wanted

_USUAL_SIZE = 100
# A dozen members for each point returned let these be placed well. Memory may allow fewer.
_CAPACITY, _ARCHIVE_NUMBERS, _LEAST_CHOICE = 1200, 2**22, 3
# Offspring build on each other, so their generations are small on a small budget, and early on.
_OFFSPRING, _OFFSPRING_OF_BUDGET, _OFFSPRING_OF_SPENT = (16, 100), 0.007, 0.03
# The run ends with variation, which passes all gains on: this part of it, or so many a member.
_CLOSING_SHARE, _CLOSING_OFFSPRING = 0.1, 5
# During the opening, variation only keeps a usable front at hand, which takes more at first.
_OPENING_SHARE, _EARLY_SHARE, _EARLY = 0.06, 0.25, 0.05
# The points that the reported distribution is fitted to.
_FITTED = 64
_NAMES, _VARIATION = list(KINDS), list(KINDS).index("variation")
_FLOORS, _HOPES = np.array(list(KINDS.values())).T


class ParetoSearch(Move, tag="pareto_search"):
    """Minimises several objectives. One subproblem runs at a time, with variation in between.

    Attributes:
        size: The most points to return.
        screening: What takes the place of all else on a tiny budget.
        planner: None until the variables are analysed.
        kind, active: The kind of the subproblem under way, and the move that planned last.
        costs: The evaluations that the last subproblem of each kind took.
    """

    def __init__(self, run: Run, memory: Memory | None, archive: Archive | None = None) -> None:
        super().__init__(run.box, run.box.centre, WIDE)
        self.run, directions = run, run.options["ref_dirs"]
        self.size = run.options["pop_size"] or _USUAL_SIZE
        self.size = self.size if directions is None else len(directions)
        capacity = max(_LEAST_CHOICE * self.size, min(_CAPACITY, _ARCHIVE_NUMBERS // run.box.dim))
        self.archive = (
            Archive(run.box.dim, run.n_objectives, capacity) if archive is None else archive
        )
        self.analysis = VariableAnalysis(run)
        self.variation = Variation(run, self.archive, self.analysis, self.size)
        self.allocator, self.costs = Allocator(len(KINDS), _FLOORS.sum()), np.zeros(len(KINDS))
        self.planner: Planner | None = None
        self.subproblem: Subproblem | None = None
        self.active: Move = self.analysis
        self.kind, self.screening = "", Screening(self.variation, memory) if memory else None

    def observe(self, generation: Generation) -> None:
        """Offer every evaluated point to the archive, whoever asked for it."""
        integers = self.box.step.any()
        self.archive.add(
            replace(generation, x=self.box.rounded(generation.x)) if integers else generation
        )
        if (history := self.run.record.history).wants_front(self.run.n_evals):
            history.add_front(
                self.run.n_evals, self.archive.scores.objectives[: self.archive.inside]
            )

    def plan(self, setting: Setting) -> Joint:
        if self.screening and self.screening.suits:
            self.active = self.screening
            return self.screening.plan(setting)
        if not self.analysis.ending:
            self.active = self.analysis
            return self.analysis.plan(setting)
        run, archive, budget = self.run, self.archive, self.run.n_evals + setting.left
        planner = self.planner = self.planner or Planner(
            run, archive, self.analysis, self.size, setting.left
        )
        self.variation.model, self.variation.gradients = planner.model, planner.gradients
        self.variation.base = planner.base
        fitting = min(budget * _OFFSPRING_OF_BUDGET, run.n_evals * _OFFSPRING_OF_SPENT)
        count = max(
            min(usual_size(self.box.dim), int(np.clip(fitting, *_OFFSPRING))), setting.workers
        )
        closing = min(_CLOSING_SHARE * (run.max_evals or 0), _CLOSING_OFFSPRING * archive.capacity)
        if len(archive) and (setting.left < closing or self.allocator.credit[_VARIATION] >= count):
            self.active, kind = self.variation, "variation"
            joint = Joint.whole(
                self.position, kind, self.variation.plan(replace(setting, budget=count))
            )
        else:
            joint, kind = self._plan_subproblem(planner, setting), self.kind
        self.allocator.charge(_NAMES.index(kind), len(joint), self._shares(planner, budget))
        return joint.counted_as(kind)

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        active, planner = self.active, self.planner
        if isinstance(active, Subproblem) and planner is not None:
            before = active.gain
            active.learn(joint, outcome)
            gain = planner.follow(self.kind, active, active.gain - before)
            self.allocator.reward(_NAMES.index(self.kind), gain, len(joint), self._window(active))
        else:
            active.learn(joint, outcome)

    def spare(self, n: int) -> Array:
        if not len(self.archive):
            return Start(self.box).sample(self.run.rng, n)
        # Offspring come sorted by their operator.
        return self.run.rng.permutation(self.variation.draw(n)[0])

    def distribution(self) -> Distribution:
        rows = self.archive.usual
        if len(rows) < 2:
            return Start(self.box)
        return FullGaussian.fit(self.archive.points(rows[:: -(-len(rows) // _FITTED)]))

    def front(self, waiting: Generation, wanted: Wanted) -> Front:
        """The points to return, of the archive and of the results that it has not had yet."""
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
        x, new = np.empty((len(rows), self.box.dim)), rows >= len(archive)
        x[~new], x[new] = archive.points(rows[~new]), waiting.x[rows[new] - len(archive)]
        return Front(np.append(archive.ids, waiting.ids)[rows], x, both[rows])

    def _window(self, subproblem: Subproblem) -> float:
        """One that is rewarded only at its end is judged with the one before."""
        return subproblem.patience if self.kind in Planner.STEADY else np.inf

    def _shares(self, planner: Planner, budget: float) -> Array:
        if planner.opening:
            shares, early = np.zeros(len(KINDS)), self.run.n_evals < _EARLY * budget
            shares[_VARIATION] = _EARLY_SHARE if early else _OPENING_SHARE
            shares[_NAMES.index(self.kind or planner.opening[0])] = 1 - shares[_VARIATION]
            return shares
        rates = self.allocator.rates
        rates[_VARIATION] = self.variation.rate
        return self.allocator.shares(_FLOORS * planner.suits, rates + _HOPES / budget)

    def _plan_subproblem(self, planner: Planner, setting: Setting) -> Joint:
        while True:
            if self.subproblem is None:
                self._begin(planner, setting)
            subproblem = self.subproblem
            assert subproblem is not None
            if not subproblem.ending and (joint := subproblem.plan(setting)):
                self.active = subproblem
                return joint
            arm, self.subproblem = _NAMES.index(self.kind), None
            self.allocator.reward(arm, planner.finish(self.kind, subproblem, setting), 0, np.inf)
            self.costs[arm] = min(subproblem.spent, self._window(subproblem))

    def _begin(self, planner: Planner, setting: Setting) -> None:
        if not len(self.archive):
            # While every point has failed, only a search from scratch has anywhere to start.
            self.kind = "convergence"
        elif planner.opening:
            self.kind = planner.opening[0]
        else:
            queue = self.allocator.queue(
                self._shares(planner, self.run.n_evals + setting.left), self.costs
            )
            self.kind = _NAMES[queue[queue != _VARIATION][0]]
        if self.kind not in Planner.STEADY:
            self.allocator.reward(_NAMES.index(self.kind), 0, 0, window=1)
        self.subproblem = planner.begin(self.kind, setting)
