"""Moves made in other coordinates: in logarithms, or in a random subspace."""

from __future__ import annotations

import copy
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.explore.cma import CMARestart
from eda_plugins.algorithms.auto.explore.polish import Local
from eda_plugins.algorithms.auto.explore.starts import RandomStart
from eda_plugins.algorithms.auto.moves.base import WIDE, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.moves.traits import spans_decades
from eda_plugins.algorithms.auto.trials import Trial
from eda_plugins.models.base import Distribution
from eda_plugins.models.embedded import Embedded
from eda_plugins.models.noise import normal
from eda_plugins.models.shaped import Shaped
from eda_plugins.search.box import LIMIT, Box
from eda_plugins.search.state import Saved

# An embedding has this many dimensions for each that matters, or its way to the optimum is long
# and leaves the box; and at least so many, as the count is rough and misses light directions.
_PER_DIRECTION, _FEWEST = 3, 40
# It is worth it only if its gradients are several times cheaper, and gets the cost of a few full
# ones.
_CHEAPER, _FULL_GRADIENTS = 4, 3


class View(Saved):
    """Coordinates in ``inner`` for the points of ``outer``."""

    outer: Box
    inner: Box

    @abstractmethod
    def decode(self, u: Array) -> Array:
        """The outer points for the rows of ``u``."""

    @abstractmethod
    def encode(self, x: Array) -> Array:
        """The coordinates of a point, as nearly as there are any."""

    @abstractmethod
    def lift(self, distribution: Distribution) -> Distribution:
        """A distribution of coordinates, as one of points."""

    def inside(self, setting: Setting) -> Setting:
        """The setting in which a move begins in these coordinates."""
        start, last = self.encode(setting.start), copy.copy(setting.last)
        if last is not None:
            last.position = start
        # Given derivatives are by the outer variables.
        traits = replace(setting.traits, given=tuple({"residuals"} & {*setting.traits.given}))
        inner: dict[str, Any] = {"box": self.inner, "incumbent": start, "traits": traits}
        return replace(setting, **inner, last=last, visited=None)


class Logarithms(View, tag="logarithms"):
    """The logarithm of each variable whose range spans decades, and the others as they are."""

    def __init__(self, box: Box) -> None:
        self.outer, self.which = box, np.flatnonzero(spans_decades(box))
        self.sign = np.sign(box.lower[self.which])
        ends = self.encode(box.lower), self.encode(box.upper)
        inner = self.inner = copy.copy(box)
        inner.lower, inner.upper = np.minimum(*ends), np.maximum(*ends)
        logged, width = spans_decades(box), inner.upper - inner.lower
        inner.centre = np.where(logged, inner.lower + width / 2, box.centre)
        inner.sigma = np.where(logged, width / np.sqrt(12), box.sigma)
        inner.scale = np.where(logged, inner.sigma, box.scale)
        inner.uniform = box.uniform | logged

    def decode(self, u: Array) -> Array:
        x = u.copy()
        x[:, self.which] = self.sign * np.exp(u[:, self.which])
        return np.clip(x, self.outer.lower, self.outer.upper, out=x)

    def encode(self, x: Array) -> Array:
        u = x.copy()
        u[self.which] = np.log(abs(x[self.which]))
        return u

    def lift(self, distribution: Distribution) -> Distribution:
        mean, spread = self.decode(distribution.mean[None])[0], distribution.spread().copy()
        spread[self.which] *= abs(mean[self.which])
        return Shaped.diagonal(mean, spread)


class Subspace(View, tag="subspace"):
    """The points ``origin + u @ basis``. Each row of ``basis`` is about as long as a step."""

    def __init__(self, box: Box, origin: Array, basis: Array) -> None:
        self.outer, self.origin, self.basis, dim = box, origin, basis, len(basis)
        far, zeros = np.full(dim, LIMIT), np.zeros(dim)
        self.inner = Box(-far, far, zeros, np.ones(dim), zeros, reflect=False)

    def decode(self, u: Array) -> Array:
        x = u @ self.basis
        x += self.origin
        return np.clip(x, self.outer.lower, self.outer.upper, out=x)

    def encode(self, x: Array) -> Array:
        return self.inner.centre

    def lift(self, distribution: Distribution) -> Distribution:
        return Embedded(self.outer, self.origin, self.basis, distribution)


@dataclass
class Decoded(Trial, tag="decoded"):
    """A trial in a view's coordinates."""

    trial: Trial
    view: View

    @property
    def vital(self) -> bool:
        return self.trial.vital

    def __len__(self) -> int:
        return len(self.trial)

    def values(self, rows: Indices) -> Array:
        return self.view.decode(self.trial.values(rows))


class Viewed(Move, tag="viewed"):
    """Runs the move ``INNER`` in a view; by default in logarithms."""

    INNER: ClassVar[type[Move]]

    def __init__(self, view: View, inner: Move) -> None:
        super().__init__(view.outer, view.decode(inner.position[None])[0], inner.step_size)
        self.view, self.inner = view, inner

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        suits = spans_decades(setting.box).any()
        return cls._within(Logarithms(setting.box), setting) if suits else None

    @classmethod
    def _within(cls, view: View, setting: Setting) -> Viewed | None:
        inner = cls.INNER.begin(view.inside(setting))
        return cls(view, inner) if inner else None

    @property
    def needs_base(self) -> bool:
        return self.inner.needs_base

    @property
    def multipliers(self) -> Array | None:
        return self.inner.multipliers

    def plan(self, setting: Setting) -> Trial | None:
        trial = self.inner.plan(
            replace(setting, box=self.view.inner, incumbent=self.inner.position)
        )
        return trial and Decoded(trial, self.view).with_details(trial.detailed)

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        assert isinstance(trial, Decoded)
        inner, before = self.inner, self.inner.position
        inner.learn(trial.trial, outcome)
        if inner.position is not before:
            self.position = self.view.decode(inner.position[None])[0]
        self.step_size, self.ending = inner.step_size, inner.ending

    def resume(self) -> None:
        super().resume()
        self.inner.resume()

    def distribution(self) -> Distribution:
        return self.view.lift(self.inner.distribution())


class LogStart(Viewed, tag="log_start"):
    INNER, independent = RandomStart, True


class LogCMA(Viewed, tag="log_cma"):
    INNER, independent = CMARestart, True


class LogLocal(Viewed, tag="log_local"):
    INNER = Local

    @property
    def converged(self) -> bool:
        return self.inner.converged

    def findings(self) -> dict[str, Array]:
        found = self.inner.findings()
        if "jacobian" in found:
            assert isinstance(self.view, Logarithms)
            slopes = np.ones(self.box.dim)
            slopes[self.view.which] = abs(self.position[self.view.which])
            slopes[self.view.which] *= self.view.sign
            found |= {"jacobian": found["jacobian"] / slopes, "jacobian_at": self.position}
        return found


class Embedding(Viewed, tag="embedding"):
    """A local search in a random embedding, as in REMEDA (Sanyang and Kaban 2016).

    Such a subspace holds the optimum if few directions matter.
    """

    INNER = Local

    def __init__(self, view: View, inner: Move) -> None:
        super().__init__(view, inner)
        self.allowance = _FULL_GRADIENTS * view.outer.dim

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        box, dim = setting.box, max(_FEWEST, _PER_DIRECTION * setting.traits.directions)
        if _CHEAPER * dim > box.dim or box.step.any():
            return None
        basis = normal(setting.run.rng, int(dim), box.dim) * box.sigma / np.sqrt(int(dim))
        return cls._within(Subspace(box, setting.start, basis), setting)

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        super().learn(trial, outcome)
        self.allowance -= len(trial)
        if self.ending or self.allowance <= 0:
            # The subspace's minimum need not be one of the block.
            self.ending, self.step_size = Ending.STALLED, min(max(self.step_size, 1e-3), WIDE)

    def findings(self) -> dict[str, Array]:
        assert isinstance(self.view, Subspace)
        return {"embedding": self.view.basis.T}
