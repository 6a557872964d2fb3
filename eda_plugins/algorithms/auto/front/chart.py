"""The best values of the other variables, as a smooth function of those that steer."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.front.survey import middle
from eda_plugins.search.box import Box
from eda_plugins.search.state import Saved

# The first nodes lie this near the base, in box.scale, so that they stay in its basin. Each ring
# of nodes predicts well enough for one that is this many times as wide.
_FIRST_REACH, _GROWTH = 0.04, 4.0
# Draws reach this far from the middle, in box.scale: a little past the bounds, where fronts end.
_DRAW_REACH = 1.9
# This part of them is stretched, as a front may end where several variables are at their bounds.
_TO_CORNERS, _STRETCH = 0.1, 5.0
# A node is the best of so many sites. Fitting costs the cube of the nodes, so they are limited.
_CANDIDATES = 64
_MOST_NODES, _MOST_NUMBERS = 150, 2**21


class Chart(Saved, tag="chart"):
    """Interpolates solved points, the nodes, with cubic radial basis functions.

    Attributes:
        base: The first node. The others are stored relative to it, and share its later gains.
        sites, offsets: Each node's steering variables, in ``box.scale``, and its other ones.
    """

    def __init__(self, box: Box, steering: Indices, base: Array) -> None:
        self.box, self.steering, self.base = box, steering, base
        self.sites, self.offsets = np.zeros((1, len(steering))), np.zeros((1, box.dim))
        self.coefficients = np.zeros((len(steering) + 2, box.dim))

    @property
    def reach(self) -> float:
        """How far from the base the next node may lie."""
        rings = (len(self.sites) - 1) // min(len(self.steering), 2)
        return _FIRST_REACH * _GROWTH**rings

    @property
    def growing(self) -> bool:
        """Whether the nodes are still kept near the base."""
        return self.reach < _DRAW_REACH

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Values of the steering variables from all over their range."""
        box, own = self.box, self.steering
        shares = rng.uniform(-_DRAW_REACH, _DRAW_REACH, (count, len(own)))
        shares[rng.random(count) < _TO_CORNERS] *= _STRETCH
        return np.clip(middle(box)[own] + shares * box.scale[own], box.lower[own], box.upper[own])

    def predict(self, values: Array) -> Array:
        """The whole points for these values of the steering variables."""
        x = self._basis(self._sites(values)) @ self.coefficients
        x += self.base
        x[:, self.steering] = values
        return np.clip(x, self.box.lower, self.box.upper, out=x)

    def next_start(self, rng: np.random.Generator) -> Array:
        """The prediction where the next node is most wanted: within reach, far from the others."""
        from scipy.spatial.distance import cdist

        sites = self._sites(self.draw(rng, _CANDIDATES))
        if self.growing:
            sites *= self.reach / np.linalg.norm(sites, axis=1, keepdims=True).clip(self.reach)
        site = sites[cdist(sites, self.sites).min(axis=1).argmax()]
        own = self.steering
        return self.predict((self.base[own] + site * self.box.scale[own])[None])[0]

    def add(self, x: Array) -> None:
        """Make a node of ``x``. It replaces the nearest if that is at its site, or for room."""
        site = self._sites(x[None, self.steering])
        distances = np.linalg.norm(self.sites - site, axis=1)
        full = len(self.sites) >= min(_MOST_NODES, _MOST_NUMBERS // len(x) + 2)
        kept = np.ones(len(distances), dtype=bool)
        kept[distances.argmin()] = not full and distances.min() > _FIRST_REACH / 10
        self.sites = np.vstack([self.sites[kept], site])
        self.offsets = np.vstack([self.offsets[kept], x - self.base])
        basis, count = self._basis(self.sites), len(self.sites)
        tail = np.pad(basis[:, count:].T, ((0, 0), (0, basis.shape[1] - count)))
        self.coefficients = (
            np.linalg.pinv(np.vstack([basis, tail]), 1e-12)[:, :count] @ self.offsets
        )

    def _sites(self, values: Array) -> Array:
        return (values - self.base[self.steering]) / self.box.scale[self.steering]

    def _basis(self, sites: Array) -> Array:
        from scipy.spatial.distance import cdist

        return np.hstack([cdist(sites, self.sites) ** 3, np.ones((len(sites), 1)), sites])
