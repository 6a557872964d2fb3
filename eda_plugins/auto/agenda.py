"""Which moves a block runs, and in what order.

The moves are "smooth", "descend", "sweep" and "evolve"; "glance" is a sweep of three rounds, and
"afresh" is an evolution from a random point with a larger population.
"""

from __future__ import annotations

from eda_plugins.auto.survey import Texture

# Evaluations a variable from which a sweep beats smoothing, and from which a glance is affordable.
_SWEEP_BUDGET, _GLANCE_BUDGET = 40, 8


def opening(kind: str, texture: Texture, rugged: bool, per_variable: float) -> list[str]:
    """The first moves, given the evaluations there are for each variable."""
    wide = ["smooth"] if rugged else []
    if texture.noisy:
        return [*wide, "evolve"]
    if not texture.sloped:
        return [*wide, "evolve", "sweep"]
    if kind == "separable" and (per_variable >= _SWEEP_BUDGET or not rugged):
        return ["sweep", "descend", "sweep"]
    # Unless they form a group, the variables may be separable under some transform.
    if rugged:
        return ["smooth", "descend", *(["sweep", "descend"] if kind != "group" else []), "evolve"]
    glance = ["glance"] if kind == "whole" and per_variable >= _GLANCE_BUDGET else []
    return [*glance, "descend", "evolve"]


def restart(kind: str, texture: Texture, count: int) -> list[str]:
    """The moves of restart number ``count``, from 1."""
    if texture.noisy:
        return ["evolve"] if count % 4 else ["smooth", "evolve"]
    polish = "descend" if texture.sloped else "evolve"
    if kind == "separable":
        return ["sweep" if count % 2 else "smooth", polish]
    return ["afresh", polish] if count % 2 else ["smooth", polish, "sweep", polish]
