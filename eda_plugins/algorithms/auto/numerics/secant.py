"""Curvature learned from how the slope changed over the last steps."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.state import Saved

MOST_FULL = 512
"""Up to this many variables, a full Hessian costs little beside the evaluations of a slope."""

# Beside a kink one step can show almost no curvature, which must not blow up the whole Hessian.
_MOST_GROWTH = 3.0
# Up to this many variables, the limited memory holds all the steps that a bowl takes.
_FEW = 128
_MOST_PAIRS = 100
_MOST_NUMBERS = 2**22


class Secant(Saved, tag="secant"):
    """A low-rank inverse Hessian: the BFGS update in the compact form of Byrd et al. (1994)."""

    def __init__(self, dim: int) -> None:
        most = max(min(_MOST_NUMBERS // dim, _MOST_PAIRS), 8)
        self.memory = 2 * dim + 6 if dim <= _FEW else most
        self.steps = self.changes = np.empty((0, dim))
        self.curvature = 0.0  # along the last step, weighted to its stiffest directions

    def add(self, step: Array, change: Array) -> None:
        """Remember how the slope changed over ``step``, if the function curved upwards."""
        step, change, bend, square = _per_length(step, change)
        if bend:
            self.steps = np.concatenate([self.steps[1 - self.memory :], step[None]])
            self.changes = np.concatenate([self.changes[1 - self.memory :], change[None]])
            self.curvature = square / bend

    def newton(self, slope: Array, free: Array) -> Array | None:
        """The step to the model's minimum in the ``free`` variables; None without a model."""
        from scipy.linalg.blas import dtrsv

        s, y, g = self.steps, self.changes, slope * free
        if np.count_nonzero(free) < len(free):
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


class FullSecant(Saved, tag="full_secant"):
    """A full inverse Hessian, by the BFGS update. It forgets nothing, as following a kink needs."""

    def __init__(self, dim: int, past: Secant) -> None:
        self.inverse = np.eye(dim)
        self.curvature = 0.0
        for step, change in zip(past.steps, past.changes, strict=True):
            self.add(step, change)

    def add(self, step: Array, change: Array) -> None:
        step, change, bend, square = _per_length(step, change)
        if not bend:
            return
        if not self.curvature:
            self.inverse /= bend
        self.curvature = square / bend
        image = self.inverse @ change
        ratio = float(bend / (change @ image))
        if ratio > 1:
            # The update is quick to shorten steps but slow to lengthen them (Al-Baali 1998).
            ratio = min(ratio, _MOST_GROWTH)
            self.inverse *= ratio
            image *= ratio
        half = step[:, None] * (((1 + change @ image / bend) / 2 * step - image) / bend)
        self.inverse += half + half.T

    def newton(self, slope: Array, free: Array) -> Array | None:
        if not self.curvature:
            return None
        step = np.zeros(len(slope))
        step[free] = self.within(free) @ slope[free]
        return -step if step @ slope > 0 else None

    def within(self, free: Array) -> Array:
        """The inverse Hessian in the free variables, while the others are held."""
        if np.count_nonzero(free) == len(free):
            return self.inverse
        held = ~free
        cross = self.inverse[np.ix_(held, free)]
        with suppress(np.linalg.LinAlgError):
            solved = np.linalg.solve(self.inverse[np.ix_(held, held)], cross)
            return self.inverse[np.ix_(free, free)] - cross.T @ solved
        return self.inverse[np.ix_(free, free)]

    def axes(self, free: Array) -> Array | None:
        """Conjugate directions in the free variables, a row each, all of curvature 1."""
        from scipy.linalg.lapack import dpotrf

        inverse = self.within(free).copy()
        inverse.flat[:: len(inverse) + 1] *= 1 + 1e-14 * len(inverse)  # against rounding
        axes, failed = dpotrf(inverse)
        return None if failed or not self.curvature else axes


def _per_length(step: Array, change: Array) -> tuple[Array, Array, float, float]:
    """The pair for a step of length 1; their product, or 0 unless it curves upwards; and y'y."""
    length = np.sqrt(step @ step)
    step, change = step / length, change / length
    bend, square = float(step @ change), float(change @ change)
    return step, change, bend if 1e-10 * math.sqrt(square) < bend < math.inf else 0.0, square
