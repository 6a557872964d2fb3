"""Functions of no suite. They have no official files, so they ignore `data`."""

from __future__ import annotations

import numpy as np

from ._cec2005 import DEFAULT_DIM, Shifted
from ._functions import ackley, griewank
from ._instances import Folder, generator
from ._problem import Array, Problem

_SHIFTED = {"griewank": (griewank, 600.0), "ackley": (ackley, 32.0)}


def shifted(name: str, dim: int | None, seed: int, data: Folder | None) -> Problem:
    """Griewank's or Ackley's function, with a seeded optimum in the middle 80% of the box."""
    base, half_width = _SHIFTED[name]
    dim = DEFAULT_DIM if dim is None else dim
    optimum = half_width * generator(seed, name).uniform(-0.8, 0.8, dim)
    return Problem(
        name,
        Shifted(base, optimum),
        np.full(dim, -half_width),
        half_width,
        f_opt=0.0,
        x_opt=optimum,
        groups=[] if base is ackley else [np.arange(dim)],
    )


def _branin(x: Array) -> Array:
    u, v = x.T
    valley = v - 5.1 / (4 * np.pi**2) * u * u + 5 / np.pi * u - 6
    return valley * valley + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10


def branin(dim: int | None, seed: int, data: Folder | None) -> Problem:
    """Branin's function of two variables; `x_opt` is the middle one of its three optima."""
    if dim not in (None, 2):
        raise ValueError(f"branin depends on exactly 2 variables, not {dim}")
    x_opt = np.array([np.pi, 2.275])
    f_opt = float(_branin(x_opt[None])[0])
    return Problem("branin", _branin, [-5, 0], [10, 15], f_opt=f_opt, x_opt=x_opt, groups=[[0, 1]])
