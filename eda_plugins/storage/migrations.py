"""Brings saved state up to today's format, one version at a time. No other module knows of others.

A step takes a tree and its arrays, and returns the next version's. It reads objects as ``Plain``
data and imports no class that they were made from, so later changes cannot break it.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search import state
from eda_plugins.search.state import Plain
from eda_plugins.storage.entries import labels, points

Stored = tuple[dict[str, Any], list[Array]]

# Where public names were defined in earlier releases.
_OLD_HOMES = (
    "search.driver", "loop.driver", "loop.result", "loop.explaining", "loop.fitting",
    "loop.scipy_front",
)  # fmt: skip


def migrate(tree: dict[str, Any], arrays: list[Array]) -> Stored:
    """The tree and arrays of any released format, in today's."""
    for version, step in enumerate((_from_1, _from_2), start=1):
        if tree["format_version"] == version:
            tree, arrays = step(*state.restore(tree, arrays, plain=True))
            tree["format_version"] = version + 1
    return tree, arrays


def keep_old_imports() -> None:
    """A pickled batch, result or function names the module that it had in its release."""
    sys.modules["eda_plugins.search.loop"] = sys.modules["eda_plugins.loop.search"]
    for name in _OLD_HOMES:
        sys.modules[f"eda_plugins.{name}"] = sys.modules["eda_plugins"]


def _is_autoeda(root: Plain) -> bool:
    return root.tag == "search" and root._algorithm.tag == "AutoEDA"


def _from_1(root: Plain, objects: list[Any]) -> Stored:
    """Format 1 had one objective, and only the sum of the violations: that becomes a constraint."""
    for old in objects:
        tag = getattr(old, "tag", None)
        if tag in ("result", "ledger"):
            f, violation = (np.reshape(vars(old).pop(name), (-1, 1)) for name in ("f", "violation"))
            columns = violation if violation.any() else violation[:, :0]
            fields = {"objectives": f.astype(float), "constraints": columns}
            old.scores = Plain("scores", **fields, violation=violation[:, 0].astype(float))
        if tag in ("run", "ledger"):
            old.n_objectives = 1
        if tag == "run":
            old.n_constraints = 0
    if _is_autoeda(root):
        root._algorithm = Plain("AutoEDA", searcher=_searcher_from_1(root._algorithm))
    return state.capture(root)


def _searcher_from_1(old: Plain) -> Plain:
    """As much of format 2's engine as the next step reads."""
    if schedule := old.schedule:
        schedule.escort = Plain("escort", spent=0)
        for block in schedule.blocks:
            block.traits = Plain("traits", kind=block.kind, constrained=False)
            block.findings = {}
            if block.move:
                block.move.step_size = block.move.reach
    found = old.discovery if old.discovery and old.discovery.stage == "done" else None
    fields = {"spent": old.spent, "traits": old.texture, "schedule": schedule}
    return Plain("single", **fields, structure=found, referee=None)


def _from_2(root: Plain, objects: list[Any]) -> Stored:
    """A run gains its record. Of AutoEDA, only that is kept."""
    if _is_autoeda(root):
        return {"record": _record_from_2(root)}, []
    for old in objects:
        if getattr(old, "tag", None) == "run":
            old.record = Plain("record")
    return state.capture(root)


def _record_from_2(search: Plain) -> dict[str, Any]:
    space, run, ledger = search._space, search._run, search._ledger
    engine, awaited = search._algorithm.searcher, np.flatnonzero(ledger.awaited)
    pending = {id: point for id, (_, point) in ledger.loose.items()}
    pending |= dict(zip((ledger.first_id + awaited).tolist(), ledger.x[awaited], strict=True))
    counts = ("n_objectives", "n_constraints", "max_evals", "n_evals", "n_generations")
    record = {
        "method": "AutoEDA",
        "seed": search._seed,
        **{f"option_{name}": value for name, value in run.options.items()},
        **{name: getattr(space, name) for name in ("lower", "upper", "integers")},
        **{name: getattr(run, name) for name in counts},
        "next_id": ledger.next_id,
        "generator": run.rng.bit_generator.state,
        "pending_ids": np.array(sorted(pending), dtype=int),
        "pending_x": _decoded(space, [pending[id] for id in sorted(pending)]),
        "noisy": False,
        "spent": dict(engine.spent),
    }
    if best := run.best:
        record |= points("best", [best.id], search._best_x[None], best.scores)
    if engine.tag == "tracer":
        record |= _front_from_2(space, ledger, engine.archive)
    else:
        record |= _findings_from_2(space, run, engine, record["spent"])
    return {name: value for name, value in record.items() if value is not None}


def _front_from_2(space: Plain, ledger: Plain, archive: Plain) -> dict[str, Any]:
    """The archive's members, and the results that it had not had yet."""
    told, extras = np.flatnonzero(ledger.told), sorted(ledger.extras, key=lambda each: each.id)
    ids = [*archive.ids, *(ledger.first_id + told), *(each.id for each in extras)]
    x = [*archive.store[archive.places], *ledger.x[told], *(each.x for each in extras)]
    parts = [(archive.scores, slice(None)), (ledger.scores, told)]
    parts += [(each.scores, slice(None)) for each in extras]
    width = max(scores.constraints.shape[1] for scores, _ in parts)
    columns = [scores.constraints[rows] for scores, rows in parts]
    joined = Plain(
        "scores",
        objectives=np.vstack([scores.objectives[rows] for scores, rows in parts]),
        constraints=np.vstack([np.pad(g, [(0, 0), (0, width - g.shape[1])]) for g in columns]),
    )
    return points("front", np.array(ids, dtype=int), _decoded(space, x), joined)


def _findings_from_2(space: Plain, run: Plain, engine: Plain, spent: dict[str, int]) -> Any:
    found: dict[str, Any] = {"noisy": bool(engine.traits.noisy)}
    if engine.referee and (answer := engine.referee.answer):
        found |= points("estimate", [answer.id], _decoded(space, [answer.x]), answer.scores)
    if (known := engine.structure) and known.groups is not None:
        found["groups"] = labels(space, known.groups, known.separable, known.idle)
    if (schedule := engine.schedule) is None:
        return found
    whole = schedule.blocks[-1]
    for index, block in enumerate(schedule.blocks):
        kind = block.traits.kind
        name = {"group": f"group {index}", "whole": "all variables"}.get(kind, kind)
        spent |= {name: spent.get(name, 0) + block.spent} if block.spent else {}
    if idle := schedule.escort.spent:
        spent["idle workers"] = spent.get("idle workers", 0) + idle
    if run.n_constraints and not whole.traits.constrained:
        found["multipliers"] = np.zeros(run.n_constraints)
    found |= whole.findings
    if "embedding" in found:
        found["embedding"] = _widened(space, found["embedding"].T, 0.0).T
    centre = run.best.x if run.best else run.box.centre
    centre = centre if schedule.merged is None else schedule.merged
    if engine.traits.noisy:
        centre = whole.move.position if whole.move else run.box.centre
    spread = np.zeros(len(centre))
    for block in schedule.blocks[:-1] or [whole]:
        spread[block.variables] = _spread_from_2(block.move) if block.move else block.box.sigma
    return found | {
        "centre": _widened(space, centre, space.lower),
        "spread": _widened(space, spread),
    }


def _spread_from_2(move: Plain) -> Array:
    """The standard deviations of a move's distribution."""
    if view := getattr(move, "view", None):
        spread = _spread_from_2(move.inner)
        if view.tag == "subspace":
            return np.sqrt(spread**2 @ view.basis**2)
        spread[view.which] *= abs(move.position[view.which])
        return spread
    if (shape := getattr(move, "shape", None)) is None:
        return move.step_size * move.box.sigma
    if shape.tag == "full_shape":
        return move.unit * np.linalg.norm(shape.root, axis=0)
    paths, rank = shape.paths, len(shape.paths)
    strength = 1 / (paths.shape[1] * 1.5 ** np.arange(rank))
    overlap = np.eye(rank) - np.triu(paths @ paths.T, 1) * strength
    right = strength[:, None] * np.linalg.solve(overlap, paths)
    return move.unit * np.sqrt(1 + ((2 * paths + paths @ paths.T @ right) * right).sum(axis=0))


def _widened(space: Plain, values: Array, fill: Any = 0.0) -> Array:
    wide = np.full((*values.shape[:-1], len(space.lower)), fill)
    wide[..., space.free] = values
    return wide


def _decoded(space: Plain, rows: list[Array]) -> Array:
    x = _widened(space, np.reshape(rows, (len(rows), len(space.free))), space.lower)
    whole = space.integers
    x[:, whole] = np.clip(np.rint(x[:, whole]) + 0.0, space.lower[whole], space.upper[whole])
    return x
