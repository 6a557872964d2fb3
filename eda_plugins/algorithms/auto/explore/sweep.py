"""A line sweep: a global search along every variable at once, for separable variables."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.local.parabola import vertex
from eda_plugins.algorithms.auto.moves.base import Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Points, Steps, Trial, usable

# How far an unbounded variable is searched, in units of box.sigma.
_WINDOW = 4.0
# Values tried for each variable, unless they would fill too much memory.
_ROUNDS, _MOST_NUMBERS, _NUMBERS_AT_ONCE = 80, 2**22, 2**14
# Rounds without a gain on a rugged function: if the variables are separable, and if they may be.
_PATIENCE, _DOUBTFUL_PATIENCE = 20, 5
# The arithmetic of a round grows with the rounds before it.
_MOST_EFFORT = 4
_NEAREST = np.array([0, 1, -1, 2, -2])
_SHARES = np.array([1, 1 / 2, 1 / 8, 1 / 32])


class Sweep(Move, tag="sweep"):
    """Each round tries one new value of each variable, then all the best values together.

    A variable goes to the minimum of a parabola through three neighbouring values if one promises
    a gain, and otherwise splits the gap in which a better value takes the least curvature: the
    Brent-STEP rule of Baudis and Posik (2015). All is measured from one fixed position, so it works
    through any increasing transform of the objective.

    Unless the variables are known to be separable, it ends as soon as changing only some of them
    beats changing all.
    """

    def __init__(self, setting: Setting, rounds: int = _ROUNDS, patient: bool = False) -> None:
        box, position = setting.box, setting.box.rounded(setting.start)
        super().__init__(box, position, 0.1)
        self.rounds = min(rounds, 3 + _MOST_NUMBERS // box.dim)
        self.separable, self.refuted = setting.traits.kind == "separable", False
        self.patience = 2 + 40 // box.dim
        if setting.traits.rugged or patient:
            self.patience += _PATIENCE if self.separable or patient else _DOUBTFUL_PATIENCE
        window = np.where(box.bounded, np.inf, _WINDOW * box.sigma)
        self.lower = np.maximum(box.lower, position - window)
        self.upper = np.minimum(box.upper, position + window)
        # One column a variable: the values tried, in order, and the change that each made.
        self.values, self.changes = position[None], np.zeros((1, box.dim))
        self.merged = position
        self.merging = self.gained = False
        self.idle = 0

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        # Where sweeps are the right search, each after the first two goes twice as far.
        separable = setting.traits.kind == "separable"
        effort = (
            min(2 ** max(setting.made.get(cls.tag, 0) - 1, 0), _MOST_EFFORT) if separable else 1
        )
        sweep = cls(setting, effort * _ROUNDS)
        sweep.patience += (effort - 1) * _PATIENCE
        return sweep

    @property
    def needs_base(self) -> bool:
        return True

    def plan(self, setting: Setting) -> Trial | None:
        dim = self.box.dim
        if self.merging:
            return Points(self._merges())
        if setting.left < dim + 1:
            return None
        cut = setting.run.rng.uniform(0.4, 0.6, dim)
        known = self.values, self.changes, self.lower, self.upper, cut
        width = max(1, _NUMBERS_AT_ONCE // len(self.values))
        chosen = [
            next_values(*(part[..., start : start + width] for part in known))
            for start in range(0, dim, width)
        ]
        values = np.concatenate(chosen)
        return Steps(
            self.position, np.arange(dim), self._whole(values) if self.box.step.any() else values
        )

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        f, base = usable(outcome.scores), float(usable(outcome.base)[0])
        if isinstance(trial, Steps):
            values = np.vstack([self.values, trial.value])
            changes = np.vstack([self.changes, f - base])
            order = values.argsort(axis=0, kind="stable")
            self.values = np.take_along_axis(values, order, axis=0)
            self.changes = np.take_along_axis(changes, order, axis=0)
            noticeable = 1e-15 * abs(base)
            gains = changes[-1] < changes[:-1].min(axis=0) - noticeable
            self.merged = np.where(gains, trial.value, self.merged)
            self.merging = bool(gains.any() and (self.merged != self.position).sum() > 1)
            self.idle = 0 if gains.any() or len(values) <= 3 else self.idle + 1
            done = bool(np.isinf(base))
        else:
            self.merging = False
            done = self.refuted = bool(f[0] > f.min() or np.isinf(f[0]))
        done |= not self.merging and (len(self.values) > self.rounds or self.idle >= self.patience)
        self.gained |= outcome.gained
        if done:
            self.ending = Ending.STALLED if self.gained or self.separable else Ending.KNOWN

    def _whole(self, values: Array) -> Array:
        """For each integer the nearest whole value that is new, if one is near."""
        box = self.box
        options = np.clip(np.rint(values) + _NEAREST[:, None], box.lower + 0.5, box.upper - 0.5)
        new = np.array([(self.values != option).all(axis=0) for option in options])
        return np.where(box.step > 0, options[new.argmax(axis=0), np.arange(box.dim)], values)

    def _merges(self) -> Array:
        """The best values all together, and unless separable, only those that gained most."""
        if self.separable:
            return self.merged[None]
        changed = np.count_nonzero(self.merged != self.position)
        counts = np.unique(np.maximum(np.ceil(_SHARES * changed), 2))[::-1]
        rank = self.changes.min(axis=0).argsort(kind="stable").argsort()
        return np.where(rank < counts[:, None], self.merged, self.position)


def next_values(t: Array, f: Array, lower: Array, upper: Array, cut: Array) -> Array:
    """The value to try next in each column. A gap is split at the fraction ``cut``."""
    columns = np.arange(t.shape[1])
    best = f.min(axis=0)
    span = np.where(np.isfinite(f), f, best).max(axis=0) - best
    # The ends of the range count as good as their neighbours.
    edges = np.vstack([lower, t, upper])
    height = np.sqrt(np.minimum(f - best, span) + 1e-3 * span + 1e-300)
    height = np.vstack([height[0], height, height[-1]])
    gap = (np.diff(edges, axis=0) / (height[1:] + height[:-1])).argmax(axis=0)
    low, high = edges[gap, columns], edges[gap + 1, columns]
    split = low + (high - low) * cut
    if len(t) < 3:
        return split
    place, value = vertex(t[:-2], t[1:-1], t[2:], f[:-2], f[1:-1], f[2:])
    # Only the outermost parabolas may point beyond their three values.
    below, above = t[:-2].copy(), t[2:].copy()
    below[0], above[-1] = -np.inf, np.inf
    value[~((below < place) & (place < above))] = np.inf
    place = np.clip(place, lower, upper)
    value[(place == t[:-2]) | (place == t[1:-1]) | (place == t[2:])] = np.inf
    triple = np.fmin(value, np.inf).argmin(axis=0)
    # Every other round, polishing a basin yields to looking for a deeper one.
    promising = value[triple, columns] < best - (1e-10 if len(t) % 2 else 0.1) * span
    return np.where(promising, place[triple, columns], split)
