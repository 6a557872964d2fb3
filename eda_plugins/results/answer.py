"""What a run has found, as the rows that its printout and its page both show."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from eda_plugins.results import wording
from eda_plugins.results.model import Model
from eda_plugins.results.notes import name_of


class Variable(NamedTuple):
    """One variable of the answer.

    Attributes:
        text: Its value, for a fit to the digits that its standard error allows.
        error: That error; empty if it has none.
        bound: "lower" or "upper" if a fitted parameter lies on that bound.
    """

    name: str
    value: Any
    text: str
    error: str
    bound: str


def point(model: Model) -> Any:
    """The best point, as the objective takes it; None for a front."""
    return model._known.get("shown_x", [model._known["x"]])[0]


def variables(model: Model, most: int, items: int | None = None) -> tuple[list[Variable], int]:
    """The first variables, with so many ``items`` of a list; and how many there are."""
    best, fit, found = point(model), model._fit, []
    if best is None:
        return [], 0
    plain = isinstance(best, np.ndarray)
    values = list(wording.leaves(best.ravel()[:most] if plain else best))
    columns = {} if fit is None else {name_of(model, at): at for at in fit.fitted.tolist()}
    for name, value in values[:most]:
        text, error, bound = wording.shown(value, items), "", ""
        if fit is not None and (at := columns.get(name)) is not None:
            text, error = wording.within(value, fit.stderr[at]), wording.error_of(fit.stderr[at])
            bound = ("", "upper", "lower")[fit.active_mask[at]]
        found.append(Variable(name, value, text, error, bound))
    return found, best.size if plain else len(values)


def on_bounds(model: Model) -> list[str]:
    """The fitted parameters that lie on a bound."""
    if (fit := model._fit) is None:
        return []
    return [name_of(model, at) for at in fit.fitted[fit.active_mask[fit.fitted] != 0]]


def tied(model: Model) -> list[tuple[str, str, float]]:
    """Fitted parameters of which one can make up for the other, and their correlation."""
    pairs = [] if model._fit is None else model._fit.tied
    return [(name_of(model, first), name_of(model, second), each) for first, second, each in pairs]


def scatter(model: Model) -> str:
    """The goodness of a fit; empty if there is none."""
    if (fit := model._fit) is None or not math.isfinite(fit.scatter):
        return ""
    return f"{fit.scatter:.3g}, with {fit.degrees_of_freedom} degrees of freedom"


def importance(model: Model) -> dict[str, float]:
    """That of each variable for which it is known, the greatest first."""
    # Rounded as it is shown, so that equals stay in their order.
    found = wording.leaves(model.importance)
    known = [(name, float(f"{value:.3g}")) for name, value in found if not math.isnan(value)]
    return dict(sorted(known, key=lambda item: -item[1]))


def notable(model: Model) -> list[tuple[str, int, Any]]:
    """The ends of a front and its knee: what each is, its row, and its point."""
    rows = model._known.get("notable", [])
    titles = [f"least f{number}" for number in range(1, len(rows))] + ["knee"]
    return list(zip(titles, rows, model._known.get("notable_x", []), strict=False))


def objective(model: Model, column: int, value: float) -> str:
    """A value of one objective, with digits enough to tell the points of the front apart."""
    assert model.front is not None
    extent = float(np.ptp(model.front[:, column])) if np.isfinite(value) else 0.0
    return (
        wording.within(value, extent / 1000)
        if 0 < 100 * extent < abs(value)
        else wording.shown(value)
    )


def spending(model: Model) -> list[tuple[str, int]]:
    return sorted(((k, n) for k, n in (model.spent or {}).items() if n), key=lambda item: -item[1])


def groups(model: Model) -> list[list[str]]:
    """The variables that interact. One group of all shows nothing: a failed test gives that too."""
    found = [[name_of(model, at) for at in group] for group in model.groups or ()]
    return [] if _is_one_group(model) else found


def structure(model: Model, most: int) -> str:
    if _is_one_group(model):
        return "no split was found, so all variables are searched together"
    sizes = [str(len(group)) for group in model.groups or ()]
    parts = [f"{len(sizes)} of sizes {wording.some(sizes, most)}" if sizes else "none"]
    for name, which in (("separable", model.separable), ("idle", model.idle)):
        if which is not None and len(which):
            parts.append(f"{len(which)} {name} variables")
    return "; ".join(parts)


def leading(best: Any, most: int) -> dict[str, Any]:
    """The first values of a point, by name."""
    best = best.ravel()[:most] if isinstance(best, np.ndarray) else best
    return dict(itertools.islice(wording.leaves(best), most))


def _is_one_group(model: Model) -> bool:
    return [len(group) for group in model.groups or ()] == [len(model._free)]
