"""Which moves a block runs, and in what order.

The moves are "smooth", "descend", "sweep" and "evolve"; "glance" is a short sweep, and
"afresh" is an evolution from a random point with a larger population.
"""

from __future__ import annotations

from dataclasses import replace

from eda_plugins.auto.survey import Texture

# Evaluations a variable from which a sweep beats smoothing, and from which a glance is affordable.
_SWEEP_BUDGET, _GLANCE_BUDGET = 40, 4
# With this few variables a glance sees the whole box, where a smoothing may be misled.
_FEW = 5


def opening(kind: str, texture: Texture, rugged: bool, dim: int, budget: float) -> list[str]:
    """The first moves, given the size of the block and its budget."""
    if texture.good_start:
        rest = opening(kind, replace(texture, good_start=False), rugged, dim, budget)
        return ["descend" if texture.sloped else "evolve", *rest]
    wide = ["smooth"] if rugged else []
    if texture.noisy:
        return [*wide, "evolve"]
    if not texture.sloped:
        return [*wide, "evolve", "sweep"]
    if kind == "separable" and (budget >= _SWEEP_BUDGET * dim or not rugged):
        return ["sweep", "descend", "sweep"]
    # Unless they form a group, the variables may be separable under some transform.
    glance = ["glance"] if kind == "whole" and budget >= _GLANCE_BUDGET * dim else []
    if rugged:
        sweep = ["sweep", "descend"] if kind != "group" else []
        return [*(glance if dim <= _FEW else []), "smooth", "descend", *sweep, "evolve"]
    return [*glance, "descend", "evolve"]


def restart(kind: str, texture: Texture, count: int) -> list[str]:
    """The moves of restart number ``count``, from 1."""
    if texture.noisy:
        return ["evolve"] if count % 4 else ["smooth", "evolve"]
    polish = "descend" if texture.sloped else "evolve"
    if kind == "separable":
        return ["sweep" if count % 2 else "smooth", polish]
    return ["afresh", polish] if count % 2 else ["smooth", polish, "sweep", polish]
