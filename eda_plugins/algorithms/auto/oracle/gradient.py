"""Estimates a gradient by finite differences. Lengths are in units of ``box.sigma``."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.oracle import differences
from eda_plugins.algorithms.auto.trials import Points, Steps, Trial
from eda_plugins.search.box import Box
from eda_plugins.search.state import Saved

# The longest forward probe, the longest over a jump, and the longest along a conjugate direction.
_LONGEST, _OVER_JUMP, _LONGEST_OBLIQUE = 0.3, 1e-2, 0.05
# Central differences cancel the curvature, so they can be this much longer.
_CENTRAL, _LONG_CENTRAL = 50, 10
# Only an error beyond that of double precision makes probes longer than this.
_SHORT = 1e-4
# A conjugate probe rises by this many roundings, or by this share of a step's gain if that is more.
_ROUNDINGS, _GAIN_SHARE = 10, 1e-6
# It spans at least this many of the gaps between floating-point numbers.
_SPACINGS = 1e3

Axes = Callable[[Array], Array | None]
"""Gives conjugate directions in the variables of a mask, a row each."""


def central_length(forward: float) -> float:
    """The length of central probes, where forward ones of this length are best.

    It grows as the cube root of the error, and not the square root (Shi et al. 2022, section 2).
    """
    return float(min(_CENTRAL * forward, forward ** (2 / 3)))


class FiniteDifferences(Saved, tag="finite_differences"):
    """Forward differences at first, and central ones when those are no longer good enough.

    Probes go along the variables, where their error is the same at every step and so cancels.
    With a full Hessian they go along its conjugate directions instead, short where it is stiff and
    long where it is soft. That keeps them exact in the narrowest valley, and beside a kink.

    Attributes:
        delta: The length of a probe along a variable.
        error: That of a value.
        jump: The size of the discontinuities that the probes must reach over.
        bend: The mean second derivative, which is huge at a kink.
        diagonal: The Hessian's, from the last central differences along the variables.
        index: The variables of the last probes.
    """

    def __init__(self, box: Box, delta: float) -> None:
        self.box, self.delta, self.central = box, min(delta, _LONGEST), False
        self.error = self.jump = 0.0
        self.bend = math.inf
        self.diagonal: Array | None = None
        self.index = np.flatnonzero(box.step == 0)

    def make_central(self) -> None:
        self.central, self.delta = True, central_length(self.delta)

    @property
    def is_long(self) -> bool:
        """Whether a probe may rise steeply without having met a wall."""
        return self.jump > 0 or self.delta > _OVER_JUMP

    @property
    def spacing(self) -> float:
        """That of a line which shows the error: longer steps would take a kink for one."""
        forward = max(self.delta / _CENTRAL, self.delta**1.5) if self.central else self.delta
        return forward / 3

    def rescale(self, factor: float) -> None:
        """Suit the probes to an error that is this many times what was assumed."""
        self.delta = min(self.delta * factor ** (1 / (2 + self.central)), _LONGEST)

    def plan(self, at: Array, index: Indices, axes: Axes | None, gain: float) -> Trial:
        """The probes of the variables ``index``. ``gain`` is that of the latest steps."""
        self.index = index
        if axes is not None and (steps := self._steps(at, axes, gain)) is not None:
            return differences.oblique(self.box, at, steps, self.central)
        return differences.probes(self.box, at, index, self.delta, self.central)

    def read(self, at: Array, trial: Trial, changes: Array, curvature: float) -> Array:
        """The gradient; 0 where it was not measured."""
        if isinstance(trial, Steps):
            gradient, bends = differences.derivatives(self.box, trial, changes, self.central)
            if bends is not None:
                self.bend, self.diagonal = float(np.mean(bends[self.index])), bends
        else:
            assert isinstance(trial, Points)
            gradient = differences.oblique_gradient(self.box, at, trial, changes, self.index)
            self.bend = curvature / self.box.dim
        gradient[~np.isfinite(gradient)] = 0
        return gradient

    def adapt(self, curvature: float) -> None:
        """Balance the error of the values against the error from curvature."""
        forward = min(2 * math.sqrt(self.error / curvature), _LONGEST)
        balanced = central_length(forward) if self.central else forward
        self.delta = max(balanced, min(math.sqrt(self.jump / curvature), _OVER_JUMP), 1e-30)

    def _steps(self, at: Array, conjugate: Axes, gain: float) -> Array | None:
        """Conjugate steps in the variables that have room, and straight ones in the others."""
        box, index = self.box, self.index
        room = np.minimum(at - box.lower, box.upper - at) / box.sigma
        free = np.zeros(box.dim, dtype=bool)
        free[index] = room[index] > 10 * self.delta
        if not free.any() or (axes := conjugate(free)) is None:
            return None
        # An error that grows with the value would drown a long central probe.
        longer = _LONG_CENTRAL if self.delta > _SHORT else 2 * _CENTRAL
        least = _ROUNDINGS * self.error * (longer if self.central else 1)
        reach = abs(axes)
        shortest = _SPACINGS * np.spacing(abs(at[free])) / box.sigma[free]
        longest = np.minimum(room[free], max(_LONGEST_OBLIQUE, 10 * self.delta))
        wanted = math.sqrt(max(least, _GAIN_SHARE * gain, self.jump))
        lengths = np.maximum(wanted, 1 / (reach / shortest).max(axis=1))
        axes *= np.minimum(lengths, 1 / (reach / longest).max(axis=1))[:, None]
        if not np.isfinite(axes).all():
            return None
        if len(axes) == box.dim:
            return axes
        steps = np.diag(np.where(box.upper - at < at - box.lower, -self.delta, self.delta))
        steps[np.ix_(free, free)] = axes
        return steps[index]
