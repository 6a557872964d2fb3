"""The curvature of a Lagrangian, kept positive by Powell's damping of the BFGS update."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.state import Saved

# Along a step, the curvature may fall to this share at once (Nocedal and Wright, procedure 18.2).
_DAMPING = 0.2
# Up to this many variables all steps are remembered. With more, it pays to forget and to rescale.
_MOST_FULL = 100


class Hessian(Saved, tag="hessian"):
    """``scale * I + basis @ core @ basis.T``, where ``basis`` is orthonormal or, if None, I."""

    def __init__(self, dim: int, scale: float, memory: int) -> None:
        self.scale, self.memory = scale, memory
        self.basis: Array | None = None if dim <= _MOST_FULL else np.empty((dim, 0))
        self.core = np.zeros((dim, dim) if self.basis is None else (0, 0))
        self.steps = self.changes = np.empty((0, dim))
        self.updates = 0

    def times(self, step: Array) -> Array:
        if self.basis is None:
            return self.scale * step + self.core @ step
        return self.scale * step + self.basis @ (self.core @ (step @ self.basis))

    def matrix(self) -> Array:
        low = self.core if self.basis is None else self.basis @ self.core @ self.basis.T
        return low + self.scale * np.eye(len(low))

    def add(self, step: Array, change: Array) -> None:
        """Learn how the slope changed over ``step``."""
        length = np.linalg.norm(step)
        step, change = step / length, change / length
        if not np.isfinite(change).all():
            return
        if not self.updates and step @ change > 0:
            self.scale = max(float(step @ change), _DAMPING**4 * self.scale)
        image = self.times(step)
        old, new = step @ image, step @ change
        if not old > 0:
            return
        if new < _DAMPING * old:
            share = (1 - _DAMPING) * old / (old - new)
            change, new = share * change + (1 - share) * image, _DAMPING * old
        self.updates += 1
        if self.basis is None:
            self.core = self.core + np.outer(change, change / new) - np.outer(image, image / old)
        else:
            self._remember(step, change)

    def _remember(self, step: Array, change: Array) -> None:
        """The compact form of Byrd, Nocedal and Schnabel (1994), theorem 2.3."""
        s = self.steps = np.vstack([self.steps[1 - self.memory :], step])
        y = self.changes = np.vstack([self.changes[1 - self.memory :], change])
        # Between the mean curvature along the step and that of its stiffest part.
        self.scale = float(np.linalg.norm(change))
        products = s @ y.T
        lower = np.tril(products, -1)
        middle = np.block([[self.scale * s @ s.T, lower], [lower.T, -np.diag(products.diagonal())]])
        self.basis, upper = np.linalg.qr(np.vstack([self.scale * s, y]).T)
        core = -upper @ np.linalg.lstsq(middle, upper.T, rcond=None)[0]
        self.core = (core + core.T) / 2
