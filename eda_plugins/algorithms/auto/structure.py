"""Finds out which variables interact, and looks again when the value has fallen far."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto import survey
from eda_plugins.algorithms.auto.block import Block
from eda_plugins.algorithms.auto.discovery import Discovery
from eda_plugins.algorithms.auto.overlaps import Overlaps
from eda_plugins.algorithms.auto.survey import Traits
from eda_plugins.algorithms.auto.trials import Points, Trial, Turn
from eda_plugins.groups.context import restrict
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.state import Saved

# The largest part of the budget that goes on finding groups, and again on splitting one.
_SHARE = 0.15
# A group is worth splitting if it has this many variables, and this share of all.
_LARGE, _LARGE_SHARE = 30, 0.25
# Interactions are weaker than effects, so those of a variable may be lost in rounding if its effect
# is below this many roundings. It is looked at again when the value has fallen by this factor.
_FAINT, _FALLEN = 1e5, 1e-6
# Places at which idle variables are tried again.
_CHECKS = 6


class Structure(Saved, tag="structure"):
    """A look's stages: "grouping", "checking" idle variables, "splitting", "circles" for ripples.

    Attributes:
        stage: Empty between looks.
        variables: Those of the look under way, or of the next.
        level: The size of the value, below which the next look is due.
    """

    def __init__(self, run: Run, traits: Traits) -> None:
        self.run, self.traits, self.stage = run, traits, ""
        self.variables, self.level, self.context = np.arange(run.box.dim), np.inf, run.box.centre
        self.discovery: Discovery | None = None
        self.overlaps: Overlaps | None = None
        self.groups: list[Indices] | None = None
        self.separable = self.idle = np.empty(0, dtype=int)
        self.allowance = 0.0

    def begin(self, context: Array, level: float, left: float) -> bool:
        """Begin a look, if one is due and affordable."""
        count, run = len(self.variables), self.run
        if count < 3 or not abs(level) <= self.level or Discovery.cost(count) > _SHARE * left:
            return False
        box = restrict(run.box, self.variables)
        self.discovery = Discovery(box, run.rng, self.traits.precision)
        self.stage, self.context, self.allowance = "grouping", context, _SHARE * left
        return True

    def plan(self) -> Turn:
        assert self.discovery is not None
        parts: list[tuple[Indices, Trial]]
        if self.stage == "grouping":
            parts = [(self.variables, self.discovery.plan())]
        elif self.stage == "checking":
            parts = [(self.variables, Points(self._idle_moved()))]
        elif self.overlaps is not None:
            parts = [(self.variables[self._largest()], self.overlaps.plan())]
        else:
            box, rng = self.run.box, self.run.rng
            parts = [
                (part, Points(survey.circle(restrict(box, part), self.context[part], rng)))
                for part, _ in self._partition()
            ]
        return Turn(self.context, parts)

    def learn(self, turn: Turn, blocks: list[Block]) -> list[Block] | None:
        """At the end of a look that found something new, the blocks in place of ``blocks``."""
        found, rng = self.discovery, self.run.rng
        assert found is not None
        if self.stage == "circles":
            self.stage = ""
            new = [
                Block(self.run, part, survey.read_circle(scores, replace(self.traits, kind=kind)))
                for (part, kind), scores in zip(self._partition(), turn.scores(), strict=True)
            ]
            taken = np.concatenate([self.variables, *(block.variables for block in new)])
            kept = [block for block in blocks if not np.isin(block.variables, taken).any()]
            self._choose_next()
            # In the order of the groups, by which the model names what was spent.
            return sorted(kept + new, key=lambda b: (b.traits.kind != "group", b.variables[0]))
        if self.stage == "checking":
            before, after = turn.results.f.reshape(2, -1)
            if (abs(after - before) > _FAINT * self.traits.precision * abs(before)).any():
                found.wake_idle()
            self._split_or_conclude()
        elif self.overlaps is None:
            found.learn(turn.results, rng)
            if found.done and len(found.idle):
                self.stage = "checking"
            elif found.done:
                self._split_or_conclude()
        else:
            self.overlaps.learn(turn.results, rng)
            if self.overlaps.done:
                group, parts, self.overlaps = self._largest(), self.overlaps.parts, None
                if parts:
                    found.groups = [other for other in found.groups if other is not group]
                    found.groups += [group[part] for part in parts]
                self._conclude()
        return None

    def _largest(self) -> Indices:
        assert self.discovery is not None
        return max(self.discovery.groups, key=len, default=np.empty(0, dtype=int))

    def _idle_moved(self) -> Array:
        """Random points, and then the same with their idle variables drawn afresh."""
        assert self.discovery is not None
        box, idle = restrict(self.run.box, self.variables), self.discovery.idle
        points = box.repair(Start(box).sample(self.run.rng, 2 * _CHECKS))
        active = np.setdiff1d(np.arange(box.dim), idle)
        points[_CHECKS:, active] = points[:_CHECKS, active]
        return points

    def _split_or_conclude(self) -> None:
        found, group, dim = self.discovery, self._largest(), self.run.box.dim
        assert found is not None
        if found.effects is None or len(group) < max(_LARGE, _LARGE_SHARE * dim):
            self._conclude()
            return
        ends = found.a[group], found.b[group]
        self.overlaps = Overlaps(*ends, self.traits.precision, dim, self.allowance)
        self.stage = "splitting"

    def _conclude(self) -> None:
        """Enter what the look has found, unless it is a later look and has found nothing new."""
        found, variables = self.discovery, self.variables
        assert found is not None
        old = self.groups or []
        kept = [group for group in old if not np.isin(group, variables).any()]
        groups = sorted(kept + [variables[group] for group in found.groups], key=min)
        idle = np.union1d(np.setdiff1d(self.idle, variables), variables[found.idle])
        same = list(map(len, groups)) == list(map(len, old)) and len(idle) == len(self.idle)
        useless = self.groups is not None and (same or found.effects is None)
        if not useless:
            self.groups, self.idle = groups, idle
            self.separable = np.setdiff1d(np.arange(self.run.box.dim), np.hstack([idle, *groups]))
        if useless or len(self._largest()) == self.run.box.dim or not self._partition():
            self.stage, self.variables = "", variables[:0]
        else:
            self.stage = "circles"

    def _partition(self) -> list[tuple[Indices, str]]:
        """The parts that the look has changed."""
        parts = [(group, "group") for group in self.groups or []] + [(self.separable, "separable")]
        return [part for part in parts if np.isin(part[0], self.variables).any()]

    def _choose_next(self) -> None:
        """The next look is at the faint variables, and at all that share a block with them."""
        found = self.discovery
        assert found is not None and found.effects is not None
        faint = np.zeros(self.run.box.dim, dtype=bool)
        faint[self.variables] = found.effects < _FAINT
        # A few effects are small by chance.
        parts = [*(self.groups or []), self.separable, self.idle]
        chosen = [part for part in parts if faint[part].sum() > len(part) / 10]
        self.variables = np.sort(np.concatenate([self.idle[:0], *chosen]))
        self.level = _FALLEN * found.size
