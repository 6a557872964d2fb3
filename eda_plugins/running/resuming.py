"""Takes up the checkpoint of ``minimize``, unless it is of another run."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from eda_plugins._types import Array
from eda_plugins.loop import warm
from eda_plugins.loop.controls import Controls
from eda_plugins.loop.search import Search
from eda_plugins.running.losses import Loss
from eda_plugins.search.jacobian import raw_residuals
from eda_plugins.search.scores import Result, Scores
from eda_plugins.storage import checkpoint

# A batch may round differently from one point.
_ROUNDING = 1e-9


def resume(path: Path, wanted: Search, given: tuple[str, ...]) -> Search:
    """The saved search, with the budget of the ``wanted`` one and the details now ``given``."""
    saved = Search.load(path)
    theirs = Controls(saved).setup()
    for name, value in Controls(wanted).setup().items():
        numeric = isinstance(value, np.ndarray) and isinstance(theirs.get(name), np.ndarray)
        if not np.array_equal(value, theirs.get(name, value), equal_nan=numeric):
            noisy = [bool(Controls(each).run.options.get("noisy")) for each in (saved, wanted)]
            name = "noisy" if name == "elitism" and noisy[0] != noisy[1] else name
            raise _another_run(path, f"{name} differs")
    saved = Controls(saved).getting(given)
    Controls(saved).go_on_as(wanted)
    return saved


def require_same_loss(path: Path, saved: Search, loss: Loss | None) -> None:
    """Refuse a loss by which the saved best point has another cost. None is that of no fit."""
    run = Controls(saved).run
    if (best := _valued(saved)) is None or (not run.n_residuals and "residuals" in run.given):
        return
    if bool(run.n_residuals) != (loss is not None):
        raise _another_run(
            path, f"it was made by {'least_squares' if loss is None else 'minimize'}"
        )
    raw = raw_residuals(best.scores)
    if loss is not None and raw is not None:
        residuals = loss.details(raw, None)["residuals"]
        if not np.isclose(residuals @ residuals / 2, best.f, rtol=_ROUNDING, atol=0):
            raise _another_run(path, "loss or f_scale differs")


def require_same_constraints(path: Path, saved: Search, measure: warm.Measure) -> bool:
    """Refuse constraints by which the saved best point is not what it was.

    Returns:
        Whether they could be compared.
    """
    controls = Controls(saved)
    if (best := _valued(saved)) is None:
        return False
    point, stored = controls.space.decode(best.x), best.scores.constraints[0]
    if (now := measure(point)) is None:
        return False
    if checkpoint.format_of(path) == 1:
        controls.run.n_constraints = len(now)
    if len(now) not in (controls.run.n_constraints, len(stored)):
        raise _another_run(path, f"it had {controls.run.n_constraints} constraints, not {len(now)}")
    if len(stored) == len(now):
        same = warm.still_holds(stored, now, point, measure)
    else:  # format 1 held only the summed violation
        summed = partial(_violation, measure)
        same = warm.still_holds(best.scores.violation, _summed(now), point, summed)
    if not same:
        raise _another_run(path, "the constraints differ")
    return True


def require_some_constraint(path: Path, saved: Search) -> None:
    """Refuse a run that had no constraints, where today's cannot be evaluated to compare them."""
    unconstrained = saved.n_evals and not Controls(saved).run.n_constraints
    if unconstrained and _valued(saved) and checkpoint.format_of(path) > 1:
        raise _another_run(path, "it had no constraints")


def _violation(measure: warm.Measure, point: Array) -> Array | None:
    return None if (columns := measure(point)) is None else _summed(columns)


def _summed(columns: Array) -> Array:
    return Scores.of(np.zeros((1, 1)), columns[None]).violation


def _valued(saved: Search) -> Result | None:
    """The best result. Without a finite value it may have lost its worker, and all else with it."""
    best = Controls(saved).best
    return best if best is not None and np.isfinite(best.f) else None


def _another_run(path: Path, cause: str) -> ValueError:
    return ValueError(
        f"the checkpoint {path} is of another run ({cause}): repeat that run's arguments, or "
        "name another file. A log of that run can be the new one's warm_start"
    )
