"""Base functions, each with its least value 0.

Each maps a C-contiguous array (..., m) to (...) and may overwrite its argument. Each reduces
row by row, so a row's value does not depend on the rows around it.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ._problem import Array


def rotate(z: Array, matrix: Array) -> Array:
    """Multiply the row vectors of z, shaped (points, groups, m), by the matrix.

    A stacked product makes one BLAS call of one shape per point. A single product over the
    whole batch would round differently from one batch size to the next.
    """
    return np.matmul(z, matrix)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def _sum_of_sine_squares(z: Array) -> Array:
    """Sum sin(pi z)^2 = (1 - cos(2 pi z)) / 2, overwriting z.

    NumPy has a SIMD float64 tangent but no such cosine, and this form has no cancellation
    near the optimum.
    """
    z *= np.pi
    np.tan(z, out=z)
    z *= z
    z /= z + 1.0
    return np.einsum("...i->...", z)


@lru_cache(maxsize=16)
def _elliptic_weights(m: int) -> Array:
    return np.logspace(0.0, 6.0, m)


def sphere(z: Array) -> Array:
    """The sum of squares."""
    return _dot(z, z)


def elliptic(z: Array) -> Array:
    """Squares with weights that grow geometrically from 1 to 1e6."""
    z *= z
    return _dot(z, _elliptic_weights(z.shape[-1]))


def rastrigin(z: Array) -> Array:
    """The sum of z^2 - 10 cos(2 pi z) + 10."""
    return sphere(z) + 20.0 * _sum_of_sine_squares(z)


def ackley(z: Array) -> Array:
    """20 - 20 exp(-0.2 sqrt(mean z^2)) + e - exp(mean cos(2 pi z))."""
    m = z.shape[-1]
    funnel = np.expm1(-0.2 * np.sqrt(sphere(z) / m))
    ripple = np.expm1(_sum_of_sine_squares(z) * (-2.0 / m))
    return -20.0 * funnel - np.e * ripple


def schwefel_12(z: Array) -> Array:
    """Schwefel's problem 1.2: the sum of the squared partial sums."""
    return sphere(np.cumsum(z, axis=-1))


def rosenbrock(z: Array) -> Array:
    """The sum of 100 (z_i^2 - z_{i+1})^2 + (z_i - 1)^2, least at z = 1."""
    # One long loop over the flat array; the terms that straddle two rows are left out below.
    valley = z * z
    valley.reshape(-1)[:-1] -= z.reshape(-1)[1:]
    z -= 1.0
    return 100.0 * sphere(valley[..., :-1]) + sphere(z[..., :-1])
