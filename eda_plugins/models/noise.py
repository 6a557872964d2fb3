"""Fast standard normal numbers, the main cost of most algorithms here."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search import buffers
from eda_plugins.search.buffers import BLOCK, row_blocks

# Below this, the calls of the transform cost more than it saves.
_FEW = 1000


def normal(rng: np.random.Generator, *shape: int) -> Array:
    """Standard normal numbers in single precision, several times faster than the generator's own.

    The Box-Muller transform runs on vector instructions, where the generator's method cannot.
    Its 32-bit uniforms end the tails at 6.7 standard deviations. The numbers are only ever steps
    from a double-precision mean, so they do not limit the precision of a search.
    """
    out = np.empty(shape, dtype=np.float32)
    flat = out.reshape(-1)
    if flat.size < _FEW:
        return rng.standard_normal(dtype=np.float32, out=out)
    for start in range(0, flat.size, BLOCK):
        block = flat[start : start + BLOCK]
        half = (len(block) + 1) // 2
        radius, angle = _polar(rng, half)
        radius *= np.float32(-2)
        np.sqrt(radius, out=radius)
        first, second = block[:half], block[half:]
        np.cos(angle, out=first)
        first *= radius
        np.sin(angle[: len(second)], out=second)
        second *= radius[: len(second)]
    return out


def student(rng: np.random.Generator, nu: float, *shape: int) -> Array:
    """Student t numbers in single precision, scaled to variance 1. ``nu`` must be above 2.

    Bailey's (1994) polar transform. Its sine would depend on its cosine, so is not used.
    """
    out = np.empty(shape, dtype=np.float32)
    flat = out.reshape(-1)
    nu = min(nu, 1e9)  # as good as Gaussian, and within single precision
    for start in range(0, flat.size, BLOCK // 2):
        block = flat[start : start + BLOCK // 2]
        radius, angle = _polar(rng, len(block))
        radius *= np.float32(-2 / nu)
        np.expm1(radius, out=radius)
        radius *= np.float32(nu - 2)
        np.sqrt(radius, out=radius)
        np.cos(angle, out=block)
        block *= radius
    return out


def _polar(rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    """Logarithms of uniform numbers from (0, 1], and as many uniform angles."""
    bits = rng.bit_generator.random_raw(count).view(np.int32)
    logarithm = bits[:count].astype(np.float32)
    np.abs(logarithm, out=logarithm)
    logarithm += np.float32(0.25)
    logarithm *= np.float32(2.0**-31)
    np.log(logarithm, out=logarithm)
    angle = bits[count:].astype(np.float32)
    angle *= np.float32(np.pi * 2.0**-31)
    return logarithm, angle


def diagonal_gaussian(rng: np.random.Generator, n: int, mean: Array, spread: Array) -> Array:
    """``n`` draws of independent Gaussians."""
    x = buffers.empty(n, len(mean))
    for block in row_blocks(x):
        block[...] = normal(rng, *block.shape)
        block *= spread
        block += mean
    return x
