"""The losses of ``least_squares``, as a change of the residuals whose squares then sum to them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.errors import EPSILON
from eda_plugins.search.options import real
from eda_plugins.search.scores import Details

NAMES = ("linear", "soft_l1", "huber", "cauchy", "arctan")


@dataclass
class Loss:
    """SciPy's ``loss`` and ``f_scale``, and the residuals in the forms that people have them.

    Attributes:
        unmasked: The most residuals that a masked array has left so far.
    """

    kind: Any = "linear"
    scale: float = 1.0
    unmasked: int = field(default=0, compare=False, repr=False)

    def details(self, given: Any, jacobian: Array | None) -> Details:
        """What a search is told of one point."""
        if given is None:
            raise ValueError("fun must return the residuals, but returned None")
        raw, jacobian = _in_parts(*self._without_masked(given, jacobian))
        found = {"residuals": raw}
        if self.kind != "linear":
            with np.errstate(all="ignore"):
                z = (raw / self.scale) ** 2
                rho, first, second = self._rho(z)
                ratio = np.sqrt(np.where(z > 0, rho / z, first))
                slopes = first / ratio
                found = {
                    "residuals": raw * ratio,
                    "raw residuals": raw,
                    "slopes of residuals": slopes,
                    # As in SciPy, after Triggs et al. (2000).
                    "weights of residuals": np.sqrt(np.fmax(first + 2 * second * z, EPSILON)),
                }
                jacobian = None if jacobian is None else jacobian * slopes[:, None]
        return found if jacobian is None else found | {"residuals' Jacobian": jacobian}

    def _without_masked(self, given: Any, jacobian: Array | None) -> tuple[Array, Array | None]:
        if not np.ma.isMaskedArray(given):
            return np.asarray(given).flatten(), jacobian
        kept = ~np.ma.getmaskarray(given).ravel()
        self.unmasked = max(self.unmasked, int(kept.sum()))
        if kept.sum() < self.unmasked:
            # A masked array also masks what overflows. That is a failure, and no better fit.
            failed = np.full(self.unmasked, np.nan, np.result_type(given.dtype, float))
            return failed, None if jacobian is None else jacobian[: self.unmasked]
        return given.compressed().copy(), None if jacobian is None else jacobian[kept]

    def _rho(self, z: Array) -> tuple[Array, Array, Array]:
        """The loss of squared residuals, and its first and second derivative."""
        if callable(self.kind):
            rows = real("values of loss", self.kind(z))
            if rows.shape != (3, len(z)):
                raise ValueError(f"loss must return shape (3, {len(z)}), not {rows.shape}")
            return rows[0], rows[1], rows[2]
        if self.kind == "soft_l1":
            root = np.sqrt(1 + z)
            return 2 * z / (root + 1), 1 / root, -0.5 / root**3
        if self.kind == "huber":
            root = np.sqrt(np.maximum(z, 1))
            return np.where(z <= 1, z, 2 * root - 1), 1 / root, -0.5 * (z > 1) / root**3
        if self.kind == "cauchy":
            return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2
        return np.arctan(z), 1 / (1 + z * z), -2 * z / (1 + z * z) ** 2


def _in_parts(residuals: Array, jacobian: Array | None) -> tuple[Array, Array | None]:
    """Real numbers. As in lmfit, a complex residual gives two: its real and its imaginary part."""
    if np.iscomplexobj(residuals):
        residuals = np.column_stack([residuals.real, residuals.imag]).ravel()
        if jacobian is not None:
            jacobian = np.hstack([jacobian.real, jacobian.imag]).reshape(len(residuals), -1)
    if jacobian is not None and np.iscomplexobj(jacobian):
        raise ValueError("the Jacobian is complex, but the residuals are real")
    return real("residuals", residuals), jacobian
