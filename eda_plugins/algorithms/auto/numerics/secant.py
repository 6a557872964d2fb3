"""Curvature learned from how the slope changed over the last steps."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.state import Saved

_MOST_PAIRS = 100
_MOST_NUMBERS = 2**22


class Secant(Saved, tag="secant"):
    """A low-rank inverse Hessian: the BFGS update in the compact form of Byrd et al. (1994)."""

    def __init__(self, dim: int) -> None:
        self.memory = int(np.clip(_MOST_NUMBERS // dim, 8, min(2 * dim + 6, _MOST_PAIRS)))
        self.steps = self.changes = np.empty((0, dim))
        self.curvature = 0.0  # along the last step, weighted to its stiffest directions

    def add(self, step: Array, change: Array) -> None:
        """Remember how the slope changed over ``step``, if the function curved upwards."""
        length = np.linalg.norm(step)
        step, change = step / length, change / length
        if 1e-10 * np.linalg.norm(change) < step @ change < np.inf:
            self.steps = np.vstack([self.steps[1 - self.memory :], step])
            self.changes = np.vstack([self.changes[1 - self.memory :], change])
            self.curvature = float(change @ change / (step @ change))

    def newton(self, slope: Array, free: Array) -> Array | None:
        """The step to the model's minimum in the ``free`` variables; None without a model."""
        from scipy.linalg.blas import dtrsv

        s, y, g = self.steps, self.changes, slope * free
        if not free.all():
            s, y = s * free, y * free
            usable = np.einsum("ij,ij->i", s, y) > 1e-10 * np.linalg.norm(y, axis=1)
            s, y = s[usable], y[usable]
        if not len(s):
            return None
        products = s @ y.T  # only the upper triangle is read
        scale = products[-1, -1] / (y[-1] @ y[-1])
        first = dtrsv(products, s @ g)
        step = scale * (g - first @ y)
        step += dtrsv(products, products.diagonal() * first - y @ step, trans=1) @ s
        return -step if step @ g > 0 else None
