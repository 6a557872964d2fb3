"""The losses of ``least_squares``, as a change of the residuals whose squares then sum to them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.options import real
from eda_plugins.search.scores import Details

NAMES = ("linear", "soft_l1", "huber", "cauchy", "arctan")


@dataclass
class Loss:
    """SciPy's ``loss`` and ``f_scale``."""

    kind: Any = "linear"
    scale: float = 1.0

    def details(self, given: Any, jacobian: Array | None) -> Details:
        """What a search is told of one point."""
        if given is None:
            raise ValueError("fun must return the residuals, but returned None")
        raw = real("residuals", given).flatten()
        found = {"residuals": raw}
        if self.kind != "linear":
            with np.errstate(all="ignore"):
                z = (raw / self.scale) ** 2
                value, slope = self._rho(z)
                ratio = np.sqrt(np.where(z > 0, value / z, slope))
                found = {"residuals": raw * ratio, "raw residuals": raw}
                jacobian = None if jacobian is None else jacobian * (slope / ratio)[:, None]
        return found if jacobian is None else found | {"residuals' Jacobian": jacobian}

    def _rho(self, z: Array) -> tuple[Array, Array]:
        """The loss of squared residuals, and its derivative."""
        if callable(self.kind):
            rows = real("values of loss", self.kind(z))
            if rows.shape != (3, len(z)):
                raise ValueError(f"loss must return shape (3, {len(z)}), not {rows.shape}")
            return rows[0], rows[1]
        if self.kind == "soft_l1":
            return 2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z)
        if self.kind == "huber":
            return np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1))
        if self.kind == "cauchy":
            return np.log1p(z), 1 / (1 + z)
        return np.arctan(z), 1 / (1 + z * z)
