"""Base functions, each with its least value 0, at the origin unless it says otherwise.

Each maps a C-contiguous array (..., m) to (...) and may overwrite its argument. Each reduces
row by row, so a row's value does not depend on the rows around it.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ._problem import Array

# Larger matrices leave the cache, and a product per point then costs several times as much.
_LARGEST_STACKED = 200


def rotate(z: Array, matrix: Array) -> Array:
    """Multiply the row vectors of z, shaped (points, groups, m), by the matrix.

    A stacked product makes one BLAS call of one shape per point. A single product over the
    whole batch, used for large matrices, rounds differently from one batch size to the next.
    """
    if len(matrix) <= _LARGEST_STACKED:
        return np.matmul(z, matrix)
    return (z.reshape(-1, len(matrix)) @ matrix).reshape(z.shape)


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


def largest_magnitude(z: Array) -> Array:
    """The maximum norm."""
    return np.abs(z, out=z).max(axis=-1)


def griewank(z: Array) -> Array:
    """1 + the sum of z_i^2 / 4000 - the product of cos(z_i / sqrt(i))."""
    bowl = sphere(z) / 4000.0
    z /= np.sqrt(np.arange(1, z.shape[-1] + 1))
    return bowl + (1.0 - np.cos(z, out=z).prod(axis=-1))


def weierstrass(z: Array) -> Array:
    """The sum over k = 0..20 of 2^-k (1 - cos(2 pi 3^k z)): the usual form, as 3^k is odd."""
    values = np.zeros(z.shape[:-1])
    for k in range(21):
        z -= np.rint(z)  # Whole periods change nothing, and large angles are slow.
        values += 2.0 ** (1 - k) * _sum_of_sine_squares(z.copy())
        z *= 3.0
    return values


def griewank_of_rosenbrock(z: Array) -> Array:
    """One-dimensional Griewank of the Rosenbrock value of each cyclic pair, least at z = 1."""
    pair = 100.0 * (z * z - np.roll(z, -1, axis=-1)) ** 2 + (z - 1.0) ** 2
    return sphere(pair) / 4000.0 + 2.0 * _sum_of_sine_squares(pair / (2.0 * np.pi))


def expanded_schaffer(z: Array) -> Array:
    """Schaffer's F6 summed over the cyclic pairs of variables."""
    z *= z
    z += np.roll(z, -1, axis=-1)
    return (0.5 + (np.sin(np.sqrt(z)) ** 2 - 0.5) / (1.0 + 0.001 * z) ** 2).sum(axis=-1)
