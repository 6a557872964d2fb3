"""REMEDA."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.base import (
    Algorithm,
    common_options,
    selection_size,
)
from eda_plugins.algorithms.memory import total_memory
from eda_plugins.algorithms.remeda_stage import POINTS_PER_DIMENSION, WORST, Stage, gains
from eda_plugins.algorithms.revised import revised
from eda_plugins.algorithms.sizing import fitted_pop_size
from eda_plugins.models.base import Distribution
from eda_plugins.models.projections import entries
from eda_plugins.search.options import Option, number, one_of, whole
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation

__all__ = ["REMEDA", "box_bound"]

# Up to this many variables there is nothing to save by searching for d.
_FEW = 10

# The budget that pays for a stage at each d up to that many; and the same with a given population.
_EVERY_STAGE, _GIVEN_SIZE = 40_000, 10_000

# The search for d ends here, or where the embedding would have more than this many entries.
_MOST_D, _MOST_ENTRIES = 100, 2**25

# Coordinates asked for at a time: a population of a million variables comes in parts.
_BATCH = 2**24


class REMEDA(Algorithm, tag="REMEDA"):
    """Random embedding EDA, for functions of many variables in which few directions matter.

    A full Gaussian EDA searches a random subspace of d dimensions, so its cost in evaluations does
    not grow with D. Unless d is given it rises from 1, a stage at a time, while that brings a gain.
    The rest of the budget goes to new subspaces through the best point. The result's
    ``model.embedding`` and ``model.d`` describe the subspace in which the last gain was made.

    Sanyang and Kaban (2016), "REMEDA: random embedding EDA for optimising functions with intrinsic
    dimension", Parallel Problem Solving from Nature XIV.
    """

    OPTIONS = (
        *revised(
            common_options(selection_ratio=0.25),
            pop_size={"doc": "Points a generation. By default 25 d, or fewer on a small budget."},
            bound_handling={"default": "reflect"},
        ),
        Option(
            "d",
            None,
            "The dimension of the embedding, D at most; about twice the number of directions that "
            "matter is best. By default it is searched for.",
            whole(1),
        ),
        Option(
            "embedding",
            "gaussian",
            'The entries of the embedding: "gaussian", "binary" or "sparse".',
            one_of("gaussian", "binary", "sparse"),
        ),
        Option(
            "tolerance",
            1e-8,
            "The relative gain below which a stage has converged, or has brought nothing.",
            number(0, 1),
        ),
    )

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.origin = run.box.centre
        self.sigma: Array | None = None  # from a warm start
        self.seed = int(run.rng.integers(2**63))
        self.restarting = False
        self.record = WORST
        d = self._first_d()
        # Two embeddings are held, and the model's spread takes a third array of that size.
        if (needed := 3 * 8 * d * run.box.dim) > total_memory():
            raise ValueError(
                f"d={d}: embedding {run.box.dim:,} variables needs about {needed / 1e9:,.0f} GB of "
                "memory, more than this machine has. Use a smaller d, or RPEnsEDA"
            )
        self.stage = self._stage(d)
        self.champion = self.stage

    def ask(self) -> Array:
        wanted = self.stage.pop_size - self.stage.fresh
        return self.stage.draw(min(wanted, max(1, _BATCH // self.run.box.dim)))

    def spare(self, n: int) -> Array:
        return self.stage.draw(n)

    def waits_for_stragglers(self) -> bool:
        return False

    def tell(self, generation: Generation) -> None:
        stage = self.stage
        stage.tell(generation)
        gained = gains(stage.best, self.record, self.run)
        if gained:
            self.champion = stage
        if not stage.converged:
            return
        self.record = min(self.record, stage.best)
        self.restarting |= not gained or not self._may_grow(stage.d)
        if self.restarting:
            assert self.run.best is not None
            self.origin, self.seed = self.run.best.x, int(self.run.rng.integers(2**63))
        self.sigma = None
        # A subspace just large enough is often ill conditioned, so restarts try up to twice the d.
        grow = self._may_grow(stage.d) and stage.d < 2 * self.champion.d
        self.stage = self._stage(stage.d + grow)

    def warm_start(self, generation: Generation) -> bool:
        """Lay the subspaces through the best point; with enough points, take their spread too."""
        self.origin = generation.x[generation.order[0]].copy()
        if len(generation) >= self.stage.pop_size:
            rows = generation.order[: selection_size(self.run, self.stage.pop_size)]
            spread = generation.x[rows].std(axis=0, ddof=1)
            self.sigma = np.where(spread > 0, spread, self.run.box.sigma)
        self.champion = self.stage = self._stage(self.stage.d)
        return True

    def distribution(self) -> Distribution:
        return self.champion.model

    def findings(self) -> dict[str, Any]:
        return {"embedding": self.champion.model.basis.T}

    def _first_d(self) -> int:
        dim, budget = self.run.box.dim, self.run.max_evals
        if self.run.options["d"] or dim <= _FEW:
            return min(self.run.options["d"] or dim, dim)
        if budget is None or budget >= (
            _GIVEN_SIZE if self.run.options["pop_size"] else _EVERY_STAGE
        ):
            return 1
        # Too little for a stage at each d: begin with as many dimensions as the population bears.
        return min(_FEW, fitted_pop_size(self.run, budget, breadth=1) // 6) or 1

    def _may_grow(self, d: int) -> bool:
        dim = self.run.box.dim
        return not self.run.options["d"] and d < min(dim, _MOST_D, _MOST_ENTRIES // dim)

    def _stage(self, d: int) -> Stage:
        run, box = self.run, self.run.box
        sigma = box.sigma if self.sigma is None else self.sigma
        if d == box.dim:
            # All of space: a random basis could only be ill conditioned or singular.
            basis = np.diag(sigma * math.sqrt(3 / d))
        else:
            # A row at a time from one seed, so that a larger subspace contains the smaller.
            basis = np.empty((d, box.dim))
            rng = np.random.default_rng(self.seed)
            for row in basis:
                row[:] = entries(rng, run.options["embedding"], 1, box.dim)[0]
            # At a factor of 1 / d the first generation has the spread sigma. The paper's is 1, in
            # half-ranges, which for a large d would fold it into the box many times over.
            whole_range = box.uniform & (self.sigma is None)
            basis *= math.sqrt(3) * sigma * np.where(whole_range, min(1, 3 / d), 1 / d)
        default = fitted_pop_size(run, POINTS_PER_DIMENSION * d, breadth=1)
        return Stage(run, self.origin, basis, run.options["pop_size"] or default)


def box_bound(norm: float, d: int, intrinsic_dim: int, epsilon: float = 0.05) -> float:
    """How far from the origin a Gaussian embedding must be searched: the paper's theorem 2.

    If f depends on ``intrinsic_dim`` directions and has an optimum of length ``norm`` among them,
    and R is a D x ``d`` matrix of standard normal numbers, then with probability at least
    1 - ``epsilon`` some y no longer than the bound makes R y optimal.

    >>> round(box_bound(1.0, d=25, intrinsic_dim=4), 2)
    1.81

    Raises:
        ValueError: If ``d`` is too small for the theorem; the message names the least that does.
    """
    d = Option("d", 1, "", whole(1)).accept(d)
    intrinsic_dim = Option("intrinsic_dim", 1, "", whole(1)).accept(intrinsic_dim)
    if not 0 < epsilon < 1:
        raise ValueError(f"epsilon={epsilon!r}: must be a probability between 0 and 1")
    if not 0 <= norm < math.inf:
        raise ValueError(f"norm={norm!r}: must be the length of a vector")
    needed = math.sqrt(intrinsic_dim) + math.sqrt(-2 * math.log(epsilon))
    if math.sqrt(d) <= needed:
        raise ValueError(
            f"d={d}: for intrinsic_dim={intrinsic_dim} and epsilon={epsilon:g} the theorem gives "
            f"a bound only from d={math.floor(needed**2) + 1}"
        )
    return norm / (math.sqrt(d) - needed)
