"""The search of one objective in one box: survey it, find its groups, then run the schedule."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto import pacing, scale, survey
from eda_plugins.algorithms.auto.block import Block
from eda_plugins.algorithms.auto.moves.base import FARTHEST
from eda_plugins.algorithms.auto.neighbours import neighbours
from eda_plugins.algorithms.auto.schedule import Schedule
from eda_plugins.algorithms.auto.structure import Structure
from eda_plugins.algorithms.auto.survey import Traits
from eda_plugins.algorithms.auto.trials import Points, Turn
from eda_plugins.algorithms.base import Algorithm
from eda_plugins.groups.context import Grouped
from eda_plugins.models.base import Distribution
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation

# The largest part of the budget that goes on each optional look of the survey.
_LOOK_SHARE = 0.1
# With fewer variables, a subspace would save too little for it to be worth counting directions.
_MANY = 160
# With no budget given, plans are made for this many evaluations a variable, or as many as so far.
_ASSUMED_BUDGET, _LEAST_ASSUMED = 40, 200


class Solver(Algorithm, tag="solver"):
    """Minimises the first objective of a run. It reads ``run.best``, which its owner keeps."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.stage = "scale" if scale.doubtful(run.box).any() else "survey"
        self.turn: Turn | None = None
        self.workers = 0
        self.traits = Traits()
        self.structure: Structure | None = None
        self.schedule: Schedule | None = None
        self.spent: dict[str, int] = {}

    @property
    def centre(self) -> Array:
        """Where the search of all variables stands: at the start, until it has made a step."""
        block = self.schedule.blocks[-1] if self.schedule else None
        return block.move.position if block and block.move else self.run.box.centre

    def ask(self) -> Array:
        if self.turn is None:
            with np.errstate(all="ignore"):
                self.turn = self._plan()
        usual = pacing.usual_size(self.run.box.dim)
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
            # The luckiest becomes the start, and in many variables a wide step is all loss.
            box = self.run.box
            wide = Start(box).sample(self.run.rng, n) - box.centre
            return box.centre + wide * min(1, FARTHEST / math.sqrt(box.dim))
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
        found: dict[str, Any] = {"spent": spent}
        if self.schedule is not None:
            whole = self.schedule.blocks[-1]
            if self.run.n_constraints and not whole.traits.constrained:
                found["multipliers"] = np.zeros(self.run.n_constraints)
            found |= whole.findings
        if (known := self.structure) is not None and known.groups is not None:
            found |= {"groups": known.groups, "separable": known.separable, "idle": known.idle}
        return found

    def _spending(self) -> dict[str, int]:
        spent = dict(self.spent)
        for index, block in enumerate(self.schedule.blocks if self.schedule else []):
            kind = block.traits.kind
            name = {"group": f"group {index}", "whole": "all variables"}.get(kind, kind)
            if block.spent:
                spent[name] = spent.get(name, 0) + block.spent
        if self.schedule and self.schedule.escort.spent:
            spent["idle workers"] = spent.get("idle workers", 0) + self.schedule.escort.spent
        return spent

    def _left(self) -> float:
        return pacing.evaluations_left(self.run, _ASSUMED_BUDGET, _LEAST_ASSUMED)

    def _plan(self) -> Turn:
        box, rng, left = self.run.box, self.run.rng, self._left()
        if self.schedule is None:
            looks = [scale.ladder(box, rng)] if self.stage == "scale" else self._looks(left)
            return Turn(box.centre, [(np.arange(box.dim), Points(points)) for points in looks])
        best, structure = self.run.best, self.structure
        if structure is not None and self.stage == "search":
            level = best.f if best and math.isfinite(best.f) else math.inf
            if structure.begin(self.schedule.context, level, left):
                self.stage = "grouping"
        if structure is not None and self.stage == "grouping":
            return structure.plan()
        return self.schedule.plan(self.workers, left)

    def _looks(self, left: float) -> list[Array]:
        box, rng = self.run.box, self.run.rng
        looks = [box.centre[None], survey.line(box, rng)]
        if _LOOK_SHARE * left >= survey.CIRCLE_POINTS:
            looks.append(survey.circle(box, box.centre, rng))
            if box.dim >= _MANY and survey.hurried(box, left):
                looks.append(survey.pairs(box, rng))
        return looks

    def _learn(self, turn: Turn) -> None:
        schedule, structure = self.schedule, self.structure
        if schedule is not None and self.stage == "search":
            schedule.learn(turn)
            if schedule.coupled:
                self._join()
            return
        purpose = "grouping" if schedule else "survey"
        self.spent[purpose] = self.spent.get(purpose, 0) + len(turn.results)
        if self.stage == "scale":
            self.run.box, self.stage = scale.read_ladder(self.run.box, turn.results), "survey"
        elif schedule is None or structure is None:
            self._learn_survey(turn)
        else:
            blocks = structure.learn(turn, schedule.blocks[:-1])
            self.stage = "grouping" if structure.stage else "search"
            if blocks is not None:
                self._schedule(blocks, self.traits)

    def _learn_survey(self, turn: Turn) -> None:
        run, (start, line, *wide) = self.run, turn.scores()
        traits = survey.read_line(line)
        broken = bool(turn.results.violation.any())
        if not run.options["elitism"]:
            traits = Traits(noisy=True, sloped=False)
        elif broken and not traits.noisy:
            # A constant objective leaves the constraints' slopes to follow.
            traits.sloped |= not np.ptp(turn.results.f)
        traits.constrained = broken or survey.vast(run.box, run.n_constraints)
        # Noise passes for ripples, but a smoothing cannot travel far or widen again.
        traits = survey.read_circle(wide[0], traits) if wide else traits
        traits.rugged &= not traits.noisy or bool(run.box.bounded.all())
        if len(wide) > 1 and not (traits.noisy or traits.constrained):
            traits.directions = survey.read_pairs(wide[1])
        best, top = run.best, int(turn.results.order()[0])
        from_elsewhere = best is not None and best.key < turn.results.key(top)
        # The ladder's best step is no better a start than any other.
        from_elsewhere &= self.spent["survey"] == len(turn.results)
        basin = run.box.has_x0 and bool(wide) and survey.in_basin(start, line, wide[0])
        traits.good_start = basin or (from_elsewhere and not self.workers)
        self._schedule([], traits)
        self.traits = replace(traits, variation=0.0, rugged=False, directions=np.inf)
        if traits.sloped and not traits.constrained:
            self.structure = Structure(run, self.traits)

    def _join(self) -> None:
        """Search all variables together from now on, as a constraint or a wall ties them."""
        constrained = self.run.n_constraints > 0
        sloped = constrained and self.traits.sloped
        self._schedule(
            [], replace(self.traits, sloped=sloped, constrained=constrained, good_start=True)
        )
        if self.structure is not None:
            self.structure.level = -np.inf

    def _schedule(self, blocks: list[Block], whole: Traits) -> None:
        self.spent = self._spending()
        for block in blocks:
            block.spent = 0
        blocks.append(Block(self.run, np.arange(self.run.box.dim), whole))
        self.schedule, self.stage = Schedule(self.run, blocks, self._left()), "search"
