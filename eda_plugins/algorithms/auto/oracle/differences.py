"""Finite differences. Lengths are in units of ``box.sigma``."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.trials import Points, Steps
from eda_plugins.search.box import Box
from eda_plugins.search.errors import PLACES
from eda_plugins.search.scores import Scores

# Over wider steps, high differences would show the function and not its error.
_WIDEST_SPACING = 1e-2


def shortest(at: Array | float) -> Array:
    """The least step from these values that rounding does not swallow."""
    return np.asarray(4 * np.spacing(np.abs(at)))


def probes(box: Box, position: Array, index: Indices, delta: float | Array, both: bool) -> Steps:
    """A step of ``delta`` along each variable of ``index``, and with ``both`` then the way back."""
    at = position[index]
    step = np.maximum((delta * box.sigma)[index], shortest(at))
    step = np.where(box.upper[index] - at >= step, step, -step)
    if both:
        back = np.where((step > 0) & (at - step >= box.lower[index]), -step, 2 * step)
        index, at, step = np.tile(index, 2), np.tile(at, 2), np.concatenate([step, back])
    value = np.minimum(np.maximum(at + step, box.lower[index]), box.upper[index])
    return Steps(position, index, value)


class ErrorLine(Points, tag="error_line"):
    """Points along a line from a position, whose values show the error of each output."""

    @classmethod
    def leaving(
        cls, box: Box, position: Array, spacing: float, rng: np.random.Generator
    ) -> ErrorLine:
        """All its points but the position itself."""
        spacing = min(spacing, _WIDEST_SPACING)
        reach = np.minimum(PLACES[-1] * spacing * box.sigma, (box.upper - box.lower) / 2)
        way = rng.uniform(-1, 1, box.dim) * reach * (box.step == 0)
        way = np.where((box.lower < position + way) & (position + way < box.upper), way, -way)
        return cls(position + PLACES[1:, None] / PLACES[-1] * way)


def derivatives(box: Box, trial: Steps, changes: Array, both: bool) -> tuple[Array, Array | None]:
    """The gradients and, with ``both``, the second derivatives.

    The last axis of ``changes`` runs over the probes, and that of the results over all variables.
    What was not measured, or is not finite, is NaN.
    """
    steps = (trial.value - trial.base[trial.index]) / box.sigma[trial.index]
    slopes, count = changes / steps, len(steps) // (1 + both)

    def spread_out(measured: Array) -> Array:
        wide = np.full((*changes.shape[:-1], box.dim), np.nan)
        wide[..., trial.index[:count]] = np.where(np.isfinite(measured), measured, np.nan)
        return wide

    if not both:
        return spread_out(slopes), None
    h1, h2, s1, s2 = steps[:count], steps[count:], slopes[..., :count], slopes[..., count:]
    central = (s1 * h2 - s2 * h1) / (h2 - h1)  # exact for a parabola
    # Where one side failed, the other will do.
    central = np.where(np.isfinite(central), central, np.where(np.isfinite(s1), s1, s2))
    return spread_out(central), spread_out(2 * (s1 - s2) / (h1 - h2))


def of_residuals(box: Box, trial: Steps, scores: Scores, base: Array, both: bool) -> Array:
    """The Jacobian of the residuals that came with the probes; 0 where it was not measured."""
    changes = np.full((len(trial), len(base)), np.nan)
    for row in range(len(trial)):
        if (residuals := scores.detail("residuals", row)) is not None:
            changes[row] = residuals - base
    return np.nan_to_num(derivatives(box, trial, changes.T, both)[0], copy=False)


def oblique(box: Box, position: Array, steps: Array, both: bool) -> Points:
    """Each row of ``steps``, and with ``both`` then each backwards."""
    points = (np.vstack([steps, -steps]) if both else steps) * box.sigma
    points += position
    return Points(np.minimum(np.maximum(points, box.lower, out=points), box.upper, out=points))


def oblique_gradient(
    box: Box, position: Array, trial: Points, changes: Array, index: Indices
) -> Array:
    """The gradient in the variables of ``index``, from probes that span them."""
    from scipy.linalg.lapack import dgesv

    # The steps as they were rounded.
    count, spans = len(index), ((trial.points - position) / box.sigma)[:, index]
    if len(spans) > count:
        spans, changes = spans[:count] - spans[count:], changes[:count] - changes[count:]
    *_, solved, singular = dgesv(spans, np.where(np.isfinite(changes), changes, 0))
    gradient = np.zeros(box.dim)
    gradient[index] = np.nan if singular else solved
    return gradient
