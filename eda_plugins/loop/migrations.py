"""Brings the saved state of earlier formats up to today's. No other module knows of them."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.algorithm import AutoEDA
from eda_plugins.algorithms.auto.block import Block
from eda_plugins.algorithms.auto.discovery import Discovery
from eda_plugins.algorithms.auto.moves.base import Move, Outcome, Setting
from eda_plugins.algorithms.auto.numerics.adaptive import Shaped
from eda_plugins.algorithms.auto.schedule import Schedule
from eda_plugins.algorithms.auto.single import Single
from eda_plugins.algorithms.auto.structure import Structure
from eda_plugins.algorithms.auto.survey import Traits
from eda_plugins.algorithms.auto.trials import Trial
from eda_plugins.loop.ledger import Ledger
from eda_plugins.search import state
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Result, Scores

# Format 1's parts of AutoEDA. They are read as plain records, and today's are made from those.
_RECORDS_1 = (
    "AutoEDA", "block", "descent", "discovery", "evolution", "full_shape", "low_rank_shape",
    "mixtures", "points", "relief", "sample", "schedule", "scores", "secant", "smoothing", "steps",
    "sweep", "texture", "turn",
)  # fmt: skip
_MOVES_1 = {
    "descend": "local", "evolve": "evolution", "afresh": "restart", "smooth": "smoothing",
    "sweep": "sweep", "glance": "trial_sweep",
}  # fmt: skip


def restore(tree: dict[str, Any], arrays: list[Array]) -> Any:
    """The object that a tree of any released format holds."""
    if tree["format_version"] == state.FORMAT_VERSION:
        return state.restore(tree, arrays)[0]
    stand_ins = {tag: type(tag, (state.Saved,), {"tag": tag}) for tag in _RECORDS_1}
    root, objects = state.restore(tree, arrays, stand_ins)
    for old in objects:
        _add_scores(old)
    if getattr(getattr(root, "_algorithm", None), "tag", None) == "AutoEDA":
        root._algorithm = _autoeda(root._algorithm)
        # The points under way become late ones: they can be told, and count.
        root._ledger.close()
    return root


def keep_old_imports() -> None:
    """A ``Batch`` that was pickled beside a format 1 search names the module it had then."""
    sys.modules["eda_plugins.search.loop"] = sys.modules["eda_plugins.loop.search"]


def _add_scores(old: Any) -> None:
    """Format 1 had one objective, and only the sum of the violations: that becomes a constraint."""
    fields = getattr(old, "__dict__", {})
    if isinstance(old, Result | Ledger):
        f, violation = (np.reshape(fields.pop(name), (-1, 1)) for name in ("f", "violation"))
        fields["scores"] = Scores.of(f.astype(float), violation if violation.any() else None)
    if isinstance(old, Run | Ledger):
        fields["n_objectives"] = 1
    if isinstance(old, Run):
        fields["n_constraints"] = 0


class _Interrupted(Move, tag="interrupted"):
    """Shows where a move stood, until its block starts it again from there."""

    def __init__(self, old: Any) -> None:
        super().__init__(old.box, old.position, old.reach)
        self.ending, self.model = "region", super().distribution()
        if old.tag == "evolution":
            self.model = Shaped(old.position, old.unit, *_factors(old.shape))

    @classmethod
    def begin(cls, setting: Setting) -> None: ...

    def plan(self, setting: Setting) -> None: ...

    def learn(self, trial: Trial, outcome: Outcome) -> None: ...

    def distribution(self) -> Any:
        return self.model


def _factors(old: Any) -> tuple[Array, Array]:
    shape = object.__new__(state.tagged(old.tag))
    vars(shape).update(vars(old))
    return shape.factors()


def _autoeda(old: Any) -> AutoEDA:
    old.run.options["ref_dirs"] = None
    algorithm = AutoEDA(old.run)
    new = algorithm.searcher = Single(old.run)
    new.workers, new.spent, new.traits = old.workers, old.spent, Traits(**vars(old.texture))
    if old.schedule is None:
        return algorithm
    new.schedule = Schedule(old.run, [_block(block) for block in old.schedule.blocks], new._left())
    new.schedule.merged = old.schedule.merged
    if old.may_group or old.discovery is not None:
        new.structure = _structure(old, new.traits)
    new.stage = "search" if old.stage == "search" else "grouping"
    return algorithm


def _structure(old: Any, traits: Traits) -> Structure:
    new = Structure(old.run, traits)
    if old.discovery is None:
        return new
    found = new.discovery = object.__new__(Discovery)
    # No effect was recorded as faint, so there is no second look.
    vars(found).update(vars(old.discovery), effects=np.full(old.run.box.dim, np.inf), size=0.0)
    new.stage, new.context = ("" if old.stage == "search" else old.stage), old.run.box.centre
    if found.done:
        new.groups, new.separable, new.idle = found.groups, found.separable, found.idle
    if old.stage == "circles" and old.run.best:
        new.context = old.run.best.x
    if not new.stage:
        new.variables = new.variables[:0]
    return new


def _block(old: Any) -> Block:
    traits = replace(Traits(**vars(old.texture), **vars(old.relief)), walled=old.walled)
    new = Block(old.run, old.variables, replace(traits, kind=old.kind))
    new.spent, new.urgent, new.recent = old.spent, old.urgent, old.recent
    if old.move is not None:
        new.move = _Interrupted(old.move)
        again = [] if old.move.done else [{"descent": "local"}.get(old.move.tag, old.move.tag)]
        new.agenda = again + [_MOVES_1[name] for name in old.agenda]
        new.made = {"restart": old.restarts // 2, "smoothing": old.smoothings}
    return new
