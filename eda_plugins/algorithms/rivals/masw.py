"""MA-SW-Chains: a genetic algorithm whose members each keep the state of a local search."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.base import POP_SIZE, RUN_OPTIONS, Algorithm
from eda_plugins.algorithms.revised import revised
from eda_plugins.algorithms.rivals.genetic import Breeder, squared_lengths
from eda_plugins.algorithms.rivals.solis_wets import SolisWets
from eda_plugins.algorithms.sizing import fitted_pop_size
from eda_plugins.models.base import Distribution
from eda_plugins.models.gaussian import DiagonalGaussian
from eda_plugins.models.start import Start
from eda_plugins.search.options import Option, number, whole
from eda_plugins.search.ranking import Key
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation

__all__ = ["MASWChains"]

_POP_SIZE, _STRETCH = 60, 500
# A small budget shortens the stretches so as to pay for this many.
_LEAST_STRETCHES = 10
# However many points are evaluated at once, a step size needs this many generations to adapt.
_LEAST_STEPS = 20
_NO_RESULT: Key = (True, math.inf, 0.0)


class MASWChains(Algorithm, tag="MASWChains"):
    """A rival, not an EDA: a genetic algorithm with chains of Solis-Wets local search.

    A steady-state genetic algorithm alternates with a stretch of local search on its best member
    that may still gain. Each member keeps the state of its search, so that the next stretch goes on
    from the last. Both make one point at a time; further workers get further children or steps.

    Molina, Lozano and Herrera (2010), "MA-SW-Chains: memetic algorithm based on local search chains
    for large scale continuous global optimization", IEEE Congress on Evolutionary Computation.

    Attributes:
        chains: By member, the state of its local search.
        exhausted: The members whose last stretch gained nothing.
        searched: The member under local search; None while the genetic algorithm runs.
        before: That member's key when its stretch began.
        left, steps: The evaluations that the phase has left, and the generations it has had.
        since: The first id of the phase. Earlier points are stragglers of another.
    """

    EVEN_GENERATIONS = False
    OPTIONS = (
        *revised(
            (POP_SIZE, *RUN_OPTIONS),
            pop_size={"doc": "Members. By default 60, or fewer on a small budget."},
        ),
        Option(
            "stretch",
            None,
            "Evaluations in a stretch of local search. By default 500, or fewer on a small budget.",
            whole(1),
        ),
        Option("local_share", 0.5, "The share of evaluations for local search.", number(0, 1)),
    )

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.pop_size: int = run.options["pop_size"] or fitted_pop_size(run, _POP_SIZE, 0.5, 6)
        affordable = (run.max_evals or math.inf) * run.options["local_share"] / _LEAST_STRETCHES
        self.stretch: int = run.options["stretch"] or math.ceil(min(_STRETCH, affordable))
        self.members = np.empty((0, run.box.dim))
        self.breeder = Breeder(run.box, self.pop_size)
        self.keys: list[Key] = []
        self.chains: dict[int, SolisWets] = {}
        self.exhausted: list[bool] = []
        self.searched: int | None = None
        self.before = _NO_RESULT
        self.left = self.steps = self.since = self.local_evals = 0
        self.filling = True

    def ask(self) -> Array:
        run = self.run
        if self.filling:
            start = Start(run.box)
            draw = start.sample if self.keys else start.first_generation
            return draw(run.rng, self.pop_size - len(self.keys))
        if self.searched is None:
            return self.breeder.children(run.rng, self.members, 1)
        return self.members[self.searched] + self.chains[self.searched].next_step(run.rng)

    def spare(self, n: int) -> Array:
        run = self.run
        if self.filling:
            return Start(run.box).sample(run.rng, n)
        if self.searched is None:
            return self.breeder.children(run.rng, self.members, n)
        return self.members[self.searched] + self.chains[self.searched].steps(run.rng, n)

    def waits_for_stragglers(self) -> bool:
        return False

    def tell(self, generation: Generation) -> None:
        if self.filling:
            self._fill(generation)
            return
        best, ids, slots = self.run.best, generation.ids.tolist(), generation.slot.tolist()
        assert best is not None
        if not self.steps:
            self.since = min(id for id, slot in zip(ids, slots, strict=True) if slot >= 0)
        # Stragglers of a local search would fill the population with one point's neighbours.
        order = generation.order.tolist() if len(ids) > 1 else [0]
        rows = [row for row in order if ids[row] >= self.since or ids[row] == best.id]
        self.steps += 1
        self.left -= len(ids)
        if self.searched is None:
            self._replace_worst(generation, rows)
            if self.left <= 0:
                self._begin_stretch()
        else:
            self._step(self.searched, generation, rows[0], [r for r in rows if slots[r] >= 0])
            self.local_evals += len(ids)
            if self.left <= 0 and self.steps >= min(_LEAST_STEPS, self.stretch):
                self._end_stretch(self.searched)

    def warm_start(self, generation: Generation) -> bool:
        if len(generation) >= self.pop_size:
            self._fill(generation)
        return not self.filling

    def distribution(self) -> Distribution:
        if self.filling:
            return Start(self.run.box)
        best = self.members[self.keys.index(min(self.keys))].copy()
        return DiagonalGaussian(best, DiagonalGaussian.fit(self.members.copy()).sigma)

    def findings(self) -> dict[str, Any]:
        spent = {"genetic": self.run.n_evals - self.local_evals, "local search": self.local_evals}
        return {"spent": spent}

    def _fill(self, generation: Generation) -> None:
        rows = generation.order[: self.pop_size - len(self.keys)]
        self.members = np.concatenate([self.members, generation.x[rows]])
        self.keys += map(generation.key, rows)
        self.exhausted, self.filling = [False] * len(self.keys), len(self.keys) < self.pop_size
        self._begin_breeding(self.stretch)

    def _begin_breeding(self, local_evals: int) -> None:
        self.searched, self.steps = None, 0
        self.left = round(local_evals * (1 / self.run.options["local_share"] - 1))
        if not self.left and not self.filling:
            self._begin_stretch()

    def _replace_worst(self, generation: Generation, rows: list[int]) -> None:
        for row in rows:
            key, worst = generation.key(row), max(self.keys)
            if key >= worst:
                break
            member = self.keys.index(worst)
            self.members[member], self.keys[member] = generation.x[row], key
            self.exhausted[member] = False
            self.chains.pop(member, None)

    def _begin_stretch(self) -> None:
        box, ranked = self.run.box, sorted(range(len(self.keys)), key=self.keys.__getitem__)
        member = next((each for each in ranked if not self.exhausted[each]), None)
        if member is None:
            # Nothing can gain: all but the best are drawn anew.
            self.members, self.keys = self.members[ranked[:1]], [self.keys[ranked[0]]]
            self.filling = True
            return
        if member not in self.chains:
            # The first steps reach halfway to the nearest other point.
            gaps = squared_lengths(self.members - self.members[member], box)
            nearest = gaps[gaps > 0].min(initial=box.dim)
            self.chains[member] = SolisWets(box, math.sqrt(nearest / box.dim) / 2)
        self.searched, self.before = member, self.keys[member]
        self.left, self.steps = self.stretch, 0

    def _step(self, member: int, generation: Generation, top: int, own: list[int]) -> None:
        """Adapt the search to its own points, best first, and move to the best of any origin."""
        step = generation.x[own[0]] - self.members[member]
        self.chains[member].learn(step, generation.key(own[0]) < self.keys[member], len(own) == 1)
        if (key := generation.key(top)) < self.keys[member]:
            self.members[member], self.keys[member] = generation.x[top], key

    def _end_stretch(self, member: int) -> None:
        if self.keys[member] == self.before:
            self.exhausted[member] = True
            del self.chains[member]
        self._begin_breeding(self.stretch - self.left)
