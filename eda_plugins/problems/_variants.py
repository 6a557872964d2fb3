"""Harder versions of any problem: hidden in a larger space, or started far from the optimum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._instances import generator, orthonormal, switch, whole_number
from ._problem import Array, Indices, Problem

# The standard deviation of a uniform variable, as a share of its range.
_UNIFORM_STD = 1 / np.sqrt(12)
_FAR_SHARE = 0.1


@dataclass
class _Embedded:
    """The inner problem at centre + scale * (some of the variables, or directions)."""

    inner: Problem
    centre: Array
    scale: Array
    chosen: Indices
    basis: Array | None  # (d, D) with orthonormal rows; replaces `chosen`

    def __call__(self, x: Array) -> Array:
        if self.basis is None:
            u = x.take(self.chosen, axis=1)
            # Rounding must not carry a point on the boundary out of the inner box.
            limit = np.abs(u) <= 1.0
            point = self.centre + self.scale * u
            np.clip(point, self.inner.lower, self.inner.upper, out=point, where=limit)
            return self.inner(point)
        return self.inner(self.centre + self.scale * np.matmul(self.basis, x[:, :, None])[:, :, 0])

    def scaled(self, offset: Array) -> Array:
        """An inner length in outer units; 0 for a variable whose bounds are equal."""
        return np.divide(offset, self.scale, out=np.zeros_like(offset), where=self.scale > 0)

    def spread(self, values: Array, idle: float, dim: int) -> Array:
        """A vector with these values for the chosen variables and `idle` for the others."""
        vector = np.full(dim, idle)
        vector[self.chosen] = values
        return vector

    def lift(self, point: Array | None, dim: int) -> Array | None:
        """The shortest outer point that maps to this inner one."""
        if point is None:
            return None
        u = self.scaled(point - self.centre)
        return self.spread(u, 0.0, dim) if self.basis is None else u @ self.basis


def embed(problem: Problem, dim: int, *, rotated: bool = False, seed: int = 0) -> Problem:
    """Hide a problem of d variables in [-1, 1]^dim, where only d directions matter.

    The problem's box is mapped to [-1, 1]^d and laid along d random variables or, if `rotated`,
    along d random orthonormal directions. Memory is O(d dim).

    A rotated embedding also evaluates the function outside its own box, so `f_opt` holds only
    if nothing there is lower, and its box grows if the rotation carries the optimum out of it.
    An unbounded variable stays unbounded, and its start region is what maps to [-1, 1].

    Examples:
        >>> from eda_plugins.problems import get
        >>> embed(get("branin"), 1_000_000, rotated=True).dim
        1000000
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"embed takes a Problem, got {type(problem).__name__}: "
            "wrap a batch function as Problem(name, function, lower, upper)"
        )
    dim = whole_number(f"dim of a space that holds {problem.name}", dim, problem.dim)
    rng = generator(seed, "embedding")
    chosen = rng.choice(dim, problem.dim, replace=False)
    basis = orthonormal(rng, dim, problem.dim).T.copy() if switch("rotated", rotated) else None
    function = _Embedded(problem, *_frame(problem), chosen, basis)
    x_opt, x0 = function.lift(problem.x_opt, dim), function.lift(problem.x0, dim)
    sigma0 = None if problem.sigma0 is None else function.scaled(problem.sigma0)
    bounded = np.isfinite(problem.upper - problem.lower)

    groups: list[Indices] | None
    if rotated:
        reach = max([1.0, *(np.abs(x).max() for x in (x_opt, x0) if x is not None)])
        upper = np.full(dim, reach if bounded.all() else np.inf)
        lower = -upper
        sigma0 = None if sigma0 is None else sigma0.max()
        groups = [np.arange(dim)]
    else:
        low, high = (function.scaled(b - function.centre) for b in (problem.lower, problem.upper))
        lower = function.spread(np.where(bounded, -1.0, low), -1.0, dim)
        upper = function.spread(np.where(bounded, 1.0, high), 1.0, dim)
        x_opt, x0 = (None if x is None else x.clip(lower, upper) for x in (x_opt, x0))
        sigma0 = None if sigma0 is None else function.spread(sigma0, 2 * _UNIFORM_STD, dim)
        groups = None if problem.groups is None else [chosen[group] for group in problem.groups]
    return Problem(
        f"{problem.name} ({problem.dim}-D, {'rotated' if rotated else 'embedded'})",
        function,
        lower,
        upper,
        f_opt=problem.f_opt,
        x_opt=x_opt,
        x0=x0,
        sigma0=sigma0,
        groups=groups,
    )


def _frame(problem: Problem) -> tuple[Array, Array]:
    """Centre and half-width of the box, or of the start region where the box is open."""
    half = (problem.upper - problem.lower) / 2
    bounded = np.isfinite(half)
    centre = np.where(bounded, problem.lower, 0.0) + half
    if bounded.all():
        return centre, half
    if problem.x0 is None or problem.sigma0 is None:
        raise ValueError(f"{problem.name} has unbounded variables: give it x0 and sigma0")
    reach = problem.sigma0 / (2 * _UNIFORM_STD)
    return np.where(bounded, centre, problem.x0), np.where(bounded, half, reach)


def start_far(problem: Problem) -> Problem:
    """The same problem, started in the tenth of each range that is farthest from `x_opt`.

    `x0` and `sigma0` are the mean and standard deviation of a uniform draw from that region.
    An unbounded variable keeps the start region it has.
    """
    if problem.x_opt is None:
        raise ValueError(f"cannot start far from the optimum of {problem.name}: give it x_opt")
    centre, half = _frame(problem)
    bounded = np.isfinite(problem.upper - problem.lower)
    away = np.where(problem.x_opt > centre, -1.0, 1.0) * bounded
    return Problem(
        f"{problem.name} (far start)",
        problem,
        problem.lower,
        problem.upper,
        f_opt=problem.f_opt,
        x_opt=problem.x_opt,
        x0=centre + away * half * (1 - _FAR_SHARE),
        sigma0=2 * half * _UNIFORM_STD * np.where(bounded, _FAR_SHARE, 1.0),
        groups=problem.groups,
    )
