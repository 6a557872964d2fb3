"""A new start for a fit: the change of the model that best matches what is left unexplained."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Sample, Trial, usable
from eda_plugins.search import kinds
from eda_plugins.search.jacobian import LARGEST

# The step size that the next move begins with.
_NEXT_STEP = 0.1
# The points of one trial, for each variable and in all.
_PER_VARIABLE, _MOST = 5, 100
# Where a side is open, a variable is drawn from up to so many decades around its best value.
_DECADES = 5.0
# A change that lies this nearly in the span of the Jacobian is nothing new.
_SPANNED = 1e-6


class Pursuit(Move, tag="pursuit"):
    """Draws some variables anew, and picks a point by matching pursuit (Mallat and Zhang 1993).

    The cost of a random point is mostly that of its wrong amplitudes and offsets, which a local
    search mends at once. So a point is judged by the cost that would be left if its change of the
    residuals could be rescaled, and all variables could then take a linear step.

    Attributes:
        residuals, jacobian: Those of the best point.
    """

    def __init__(self, setting: Setting, residuals: Array, jacobian: Array) -> None:
        super().__init__(setting.box, setting.incumbent, _NEXT_STEP)
        self.residuals, self.jacobian = residuals, jacobian

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        run, best = setting.run, setting.run.best
        residuals = best.scores.detail("residuals") if best else None
        if best is None or residuals is None or best.key[0] or _MOST * len(residuals) > LARGEST:
            return None
        jacobian = run.record.jacobian
        if jacobian is None or not run.record.jacobian_holds(run.box, best):
            jacobian = np.zeros((len(residuals), 1))
        return cls(setting, residuals, jacobian)

    def plan(self, setting: Setting) -> Trial:
        box, rng, at = self.box, setting.run.rng, self.position
        shape = max(min(_PER_VARIABLE * box.dim, _MOST), setting.workers), box.dim
        lots = rng.random(shape)
        changed = round(box.dim ** rng.random())
        chosen = lots <= np.sort(lots, axis=1)[:, changed - 1, None]
        points = np.where(chosen, self._draw(rng, shape), at)
        return Sample(box.repair(points)).with_details()

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        from scipy.linalg import orth

        scores, gains = outcome.scores, np.full(len(trial), -1.0)
        lengths = np.hypot.reduce(self.jacobian, axis=0, initial=0)
        span = orth(np.nan_to_num(self.jacobian / lengths, posinf=0, neginf=0), _SPANNED)
        for row in np.flatnonzero(np.isfinite(usable(scores))).tolist():
            if (found := scores.detail("residuals", row)) is not None:
                change = found - self.residuals
                new = change - span @ (change @ span)
                if (length := np.linalg.norm(new)) > _SPANNED * np.linalg.norm(change):
                    gains[row] = -(self.residuals @ new) / length
        top = scores.order()[0] if outcome.gained and gains.max() <= 0 else gains.argmax()
        self.position, self.ending = trial.point(int(top)), Ending.HANDED_OVER

    def _draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        """Anywhere within the bounds; without them, decades around the best point or the start."""
        box = self.box
        around = np.where(rng.random(shape) < 0.5, self.position, box.centre)
        around = np.where(around == 0, box.sigma * rng.choice([-1, 1], shape), around)
        decades = _DECADES * rng.random() * rng.uniform(-1, 1, shape)
        anywhere = rng.uniform(box.lower, box.upper, shape)
        return np.where(kinds.unscaled(box), around * 10**decades, anywhere)
