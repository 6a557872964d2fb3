"""The points among which a model chooses."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.local.trust_region import quadratic_step
from eda_plugins.algorithms.auto.surrogate.gaussian_process import GaussianProcess
from eda_plugins.algorithms.auto.surrogate.region import Region
from eda_plugins.models.start import Start

_CANDIDATES = 120
# In radii: the reach of the steps on the model, the shortest random step, and a Hessian's probes.
_REACHES, _SHORTEST, _PROBE = (1, 2, 0.3), 0.03, 0.3
# How many categories are drawn anew on average: beside numbers, and without any.
_REDRAWN, _ALONE = 0.3, 1.5


def candidates(
    rng: np.random.Generator, region: Region, model: GaussianProcess, wanted: int
) -> Array:
    """Trust-region steps on the model's mean, and random steps from those and from the centre."""
    box, count, dim = region.box, _CANDIDATES + 2 * wanted, len(region.numbers)
    steps, pure = np.zeros((count, dim)), len(_REACHES) + 1
    if dim:
        axes = region.axes
        aims = np.vstack([_aims(model, axes @ region.metric[:dim]) @ axes, np.zeros(dim)])
        # Half go in any direction, and half along one variable or a few.
        noise, lots = rng.standard_normal((count, dim)), rng.random((count, dim))
        few = lots <= np.maximum(lots.min(axis=1, keepdims=True), 1 / dim)
        noise = np.where(rng.random((count, 1)) < 0.5, noise * few, noise @ axes)
        lengths = np.linalg.norm(noise @ region.metric[:dim], axis=1)
        steps[pure:] = (noise * (_SHORTEST ** rng.random(count) ** 2 / lengths)[:, None])[pure:]
        steps += aims[np.arange(count) % len(aims)]
    x, which = region.points(steps), region.categories
    if len(which):
        changed = rng.random((count, len(which))) < (_REDRAWN if dim else _ALONE) / len(which)
        changed[:pure] = False
        other = box.rounded(Start(box).sample(rng, count))[:, which]
        x[:, which] = np.where(changed, other, x[:, which])
    return x


def around(
    rng: np.random.Generator, region: Region, step: Array, active: Array, wanted: int
) -> Array:
    """The point of a step, and others near it, of which half keep to the active constraints."""
    count, axes = _CANDIDATES // 2 + 2 * wanted, region.axes
    noise = rng.standard_normal((count, len(step))) / np.sqrt(len(step))
    noise[::2] -= noise[::2] @ np.linalg.pinv(active @ axes) @ active @ axes
    noise *= _SHORTEST ** rng.random((count, 1))
    noise[0] = 0
    return region.points(step + noise @ axes)


def unseen(x: Array, known: Array) -> Array:
    """The rows of ``x`` that are not known, once each."""
    seen = {row.tobytes() for row in known + 0.0}
    rows = {row.tobytes(): at for at, row in enumerate(x + 0.0)}
    return x[[at for key, at in rows.items() if key not in seen]]


def _aims(model: GaussianProcess, basis: Array) -> Array:
    """Steps of each reach, and a second step after the first, in these orthonormal rows."""
    probes = _PROBE * np.vstack([0 * basis[0], basis, -basis])
    slopes = model.gradients(probes) @ basis.T
    bends = (slopes[1 : len(basis) + 1] - slopes[len(basis) + 1 :]) / (2 * _PROBE)
    values, vectors = np.linalg.eigh((bends + bends.T) / 2)
    aims = [quadratic_step(slopes[0], values, vectors, reach) for reach in _REACHES]
    there, reach = model.gradients(aims[0][None] @ basis)[0] @ basis.T, np.linalg.norm(aims[0]) / 2
    return np.array([*aims, aims[0] + quadratic_step(there, values, vectors, float(reach))])
