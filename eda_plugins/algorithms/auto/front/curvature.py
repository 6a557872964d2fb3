"""Curvature that is learned for each objective, and so serves a sum with any weights."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.state import Saved

# Where the curvature is too slight to limit a variable's step, this does, in box.sigma.
_LONGEST = 2.0
# Objectives that cancel in the sum still count for this part of their slopes there.
_CANCELLED = 0.1
_MOST_PAIRS, _MOST_NUMBERS = 100, 2**21


class Curvature(Saved, tag="curvature"):
    """What is known of each objective's Hessian. Lengths are in units of ``box.sigma``.

    Attributes:
        diagonal: A row for each objective; None until it is measured.
        steps, changes: The latest steps, and how each objective's slope changed over them.
    """

    def __init__(self, n_objectives: int, dim: int) -> None:
        self.diagonal: Array | None = None
        self.steps, self.changes = np.empty((0, dim)), np.empty((0, n_objectives, dim))

    def add(self, step: Array, change: Array) -> None:
        memory = int(np.clip(_MOST_NUMBERS // change.size, 4, min(2 * len(step), _MOST_PAIRS) + 2))
        self.steps = np.concatenate([self.steps[1 - memory :], step[None]])
        self.changes = np.concatenate([self.changes[1 - memory :], change[None]])

    def forget(self) -> None:
        self.diagonal, self.steps, self.changes = None, self.steps[:0], self.changes[:0]

    def solve(self, weights: Array, jacobian: Array, free: Array) -> Array:
        """Each row of ``jacobian``, times the inverse Hessian of the weighted sum (L-BFGS)."""
        assert self.diagonal is not None
        slope = np.maximum(abs(weights @ jacobian), _CANCELLED * (weights @ abs(jacobian)))
        bend = np.maximum(abs(weights @ self.diagonal), slope / _LONGEST)
        inverse = np.where(free & (bend > 0), 1 / bend, 0)
        s, y = self.steps * free, (weights @ self.changes) * free
        products = np.einsum("ij,ij->i", s, y)
        upwards = products > 1e-8 * np.linalg.norm(s, axis=1) * np.linalg.norm(y, axis=1)
        s, y, products = s[upwards], y[upwards], products[upwards]
        rows, parts = jacobian * free, []
        for k in reversed(range(len(s))):
            parts.append(rows @ s[k] / products[k])
            rows -= np.outer(parts[-1], y[k])
        rows *= inverse * (products[-1] / (y[-1] ** 2 @ inverse) if len(s) else 1)
        for k, part in enumerate(reversed(parts)):
            rows += np.outer(part - rows @ y[k] / products[k], s[k])
        return rows
