"""The search of one objective in one box: survey it, find its groups, then run the schedule."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto import survey
from eda_plugins.algorithms.auto.block import Block
from eda_plugins.algorithms.auto.discovery import Discovery
from eda_plugins.algorithms.auto.neighbours import neighbours
from eda_plugins.algorithms.auto.schedule import Schedule
from eda_plugins.algorithms.auto.survey import Traits
from eda_plugins.algorithms.auto.trials import Points, Trial, Turn
from eda_plugins.algorithms.base import Algorithm
from eda_plugins.groups.context import Grouped, restrict
from eda_plugins.models.base import Distribution
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation

# The largest parts of the budget that go on finding groups, and on looking for ripples.
_DISCOVERY_SHARE = 0.15
_CIRCLE_SHARE = 0.1
# With no budget given, plans are made for this many evaluations a variable, or as many as so far.
_ASSUMED_BUDGET = 40
# A generation stays in the processor's cache, and is worth its overhead.
_GENERATION_NUMBERS, _GENERATION_SIZES = 2**18, (16, 256)


class Solver(Algorithm, tag="solver"):
    """Minimises the first objective of a run. It reads ``run.best``, which its owner keeps."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.stage = "survey"
        self.turn: Turn | None = None
        self.workers = 0
        self.traits = Traits()
        self.may_group = False
        self.discovery: Discovery | None = None
        self.schedule: Schedule | None = None
        self.spent: dict[str, int] = {}

    def ask(self) -> Array:
        with np.errstate(all="ignore"):
            if self.turn is None:
                self.turn = self._plan()
            usual = int(np.clip(_GENERATION_NUMBERS // self.run.box.dim, *_GENERATION_SIZES))
            return self.turn.ask(max(usual, 2 * self.workers))

    def tell(self, generation: Generation) -> None:
        assert self.turn is not None
        self.workers = max(self.workers, generation.workers)
        self.turn.tell(generation)
        if self.turn.finished:
            turn, self.turn = self.turn, None
            # Values may be huge or infinite; each step checks its own results instead.
            with np.errstate(all="ignore"):
                self._learn(turn)

    def spare(self, n: int) -> Array:
        if self.run.best is None:
            return Start(self.run.box).sample(self.run.rng, n)
        spread = self.distribution().spread()
        return neighbours(self.run.box, self.run.best.x, spread, self.run.rng, n)

    def waits_for_stragglers(self) -> bool:
        return self.turn is None or any(trial.vital for _, trial in self.turn.parts)

    def distribution(self) -> Distribution:
        schedule = self.schedule
        if schedule is None:
            return Start(self.run.box)
        parts = [
            (block.variables, block.move.distribution() if block.move else Start(block.box))
            for block in schedule.blocks[: schedule.disjoint]
        ]
        # Under noise there is one block, and its mean says more than the luckiest point.
        return parts[0][1] if self.traits.noisy else Grouped(schedule.context, parts)

    def findings(self) -> dict[str, Any]:
        spent = self._spending()
        # Merged contexts, spare points and the turn under way.
        spent["other"] = max(self.run.n_evals - sum(spent.values()), 0)
        found = self.discovery
        if found is None or not found.done:
            return {"spent": spent}
        structure = {"groups": found.groups, "separable": found.separable, "idle": found.idle}
        return {"spent": spent, **structure}

    def _spending(self) -> dict[str, int]:
        spent = dict(self.spent)
        for index, block in enumerate(self.schedule.blocks if self.schedule else []):
            kind = block.traits.kind
            name = {"group": f"group {index}", "whole": "all variables"}.get(kind, kind)
            if block.spent:
                spent[name] = spent.get(name, 0) + block.spent
        return spent

    def _left(self) -> float:
        run = self.run
        if run.max_evals is not None and run.n_evals < run.max_evals:
            return run.max_evals - run.n_evals
        return max(run.n_evals, _ASSUMED_BUDGET * run.box.dim, 200)

    def _plan(self) -> Turn:
        box, rng, left = self.run.box, self.run.rng, self._left()
        everything = np.arange(box.dim)
        if self.stage == "survey":
            looks = [box.centre[None], survey.line(box, rng)]
            if _CIRCLE_SHARE * left >= survey.CIRCLE_POINTS:
                looks.append(survey.circle(box, box.centre, rng))
            return Turn(box.centre, [(everything, Points(points)) for points in looks])
        if self.may_group and Discovery.cost(box.dim) <= _DISCOVERY_SHARE * left:
            self.may_group, self.stage = False, "grouping"
            self.discovery = Discovery(box, rng, self.traits.precision)
        assert self.schedule is not None
        if self.stage == "search":
            return self.schedule.plan(self.workers, left)
        assert self.discovery is not None
        context = self.schedule.context
        if self.stage == "grouping":
            return Turn(context, [(everything, self.discovery.plan())])
        circles: list[tuple[Indices, Trial]] = [
            (variables, Points(survey.circle(restrict(box, variables), context[variables], rng)))
            for variables, _ in self._partition()
        ]
        return Turn(context, circles)

    def _learn(self, turn: Turn) -> None:
        if self.stage == "search":
            assert self.schedule is not None
            self.schedule.learn(turn)
            if self.schedule.coupled:
                bound = self.run.n_constraints > 0
                self._schedule(
                    [],
                    replace(
                        self.traits,
                        sloped=bound and self.traits.sloped,
                        constrained=bound,
                        good_start=True,
                    ),
                )
            return
        purpose = "survey" if self.stage == "survey" else "grouping"
        self.spent[purpose] = self.spent.get(purpose, 0) + len(turn.results.f)
        if self.stage == "survey":
            self._learn_survey(turn)
        elif self.stage == "grouping":
            assert self.discovery is not None
            self.discovery.learn(turn.results, self.run.rng)
            if self.discovery.done:
                found = self.discovery
                no_structure = any(len(group) == self.run.box.dim for group in found.groups)
                self.stage = "search" if no_structure or not self._partition() else "circles"
        else:
            blocks = [
                Block(self.run, variables, survey.read_circle(f, replace(self.traits, kind=kind)))
                for (variables, kind), f in zip(self._partition(), turn.scores(), strict=True)
            ]
            self._schedule(blocks, self.traits)

    def _learn_survey(self, turn: Turn) -> None:
        start, line, *circle = turn.scores()
        traits = survey.read_line(line)
        if not self.run.options["elitism"]:
            traits = Traits(noisy=True, sloped=False)
        elif turn.results.violation.any() and not traits.noisy:
            traits.sloped |= not np.ptp(turn.results.f)
        traits.constrained = bool(turn.results.violation.any())
        # Noise passes for ripples, but a smoothing cannot travel far or widen again.
        traits = survey.read_circle(circle[0], traits) if circle else traits
        traits.rugged &= not traits.noisy or bool(self.run.box.bounded.all())
        best, top = self.run.best, int(turn.results.order()[0])
        from_elsewhere = best is not None and best.key < turn.results.key(top)
        basin = self.run.box.has_x0 and bool(circle) and survey.in_basin(start, line, circle[0])
        traits.good_start = basin or (from_elsewhere and not self.workers)
        self.may_group = traits.sloped and not turn.results.violation.any() and self.run.box.dim > 2
        self._schedule([], traits)
        self.traits = replace(traits, variation=0.0, rugged=False)

    def _schedule(self, blocks: list[Block], whole: Traits) -> None:
        self.spent = self._spending()
        blocks.append(Block(self.run, np.arange(self.run.box.dim), whole))
        self.schedule, self.stage = Schedule(self.run, blocks, self._left()), "search"

    def _partition(self) -> list[tuple[Indices, str]]:
        assert self.discovery is not None
        parts = [(group, "group") for group in self.discovery.groups]
        separable = self.discovery.separable
        return parts + ([(separable, "separable")] if len(separable) else [])
