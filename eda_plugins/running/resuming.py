"""Takes up the checkpoint of ``minimize``, unless it is of another run."""

from __future__ import annotations

import os
from collections.abc import Callable

import numpy as np

from eda_plugins._types import Array
from eda_plugins.loop.controls import Controls
from eda_plugins.loop.search import Search
from eda_plugins.search.scores import Scores
from eda_plugins.storage import checkpoint

# A batch may round differently from one point.
_ROUNDING = 1e-9


def resume(path: str | os.PathLike[str], wanted: Search) -> Search:
    """The saved search, with the budget of the ``wanted`` one."""
    saved = Search.load(path)
    theirs = Controls(saved).setup()
    for name, value in Controls(wanted).setup().items():
        numeric = isinstance(value, np.ndarray) and isinstance(theirs.get(name), np.ndarray)
        if not np.array_equal(value, theirs.get(name, value), equal_nan=numeric):
            raise _another_run(path, f"{name} differs")
    Controls(saved).go_on_as(wanted)
    return saved


def require_same_constraints(
    path: str | os.PathLike[str], saved: Search, measure: Callable[[Array], Array | None]
) -> None:
    """Refuse constraints by which the saved best point is not what it was.

    Args:
        measure: Today's columns for a batch of one; None without constraints.
    """
    run = Controls(saved).run
    best = run.best
    # Without a finite value the point may have lost its worker, and its constraints with it.
    if best is None or not saved.n_evals or not np.isfinite(best.f):
        return
    point = Controls(saved).space.decode(best.x[None])
    try:
        now = measure(point)
    except Exception:  # they may work only on the workers; if not, the run will raise this
        return
    width = 0 if now is None else now.shape[1]
    if checkpoint.format_of(path) == 1:  # which held only the summed violation
        run.n_constraints = width
    if width not in (run.n_constraints, best.scores.constraints.shape[1]):
        raise _another_run(path, f"it had {run.n_constraints} constraints, not {width}")
    violation = Scores.of(best.scores.objectives, now).violation[0]
    size = 1 + (0 if now is None else np.abs(now[np.isfinite(now)]).max(initial=0))
    if np.isclose(violation, best.violation, rtol=_ROUNDING, atol=_ROUNDING * size):
        return
    # Noisy constraints cannot be compared.
    if now is None or np.array_equal(now, np.asarray(measure(point)), equal_nan=True):
        raise _another_run(path, "the constraints differ")


def _another_run(path: str | os.PathLike[str], cause: str) -> ValueError:
    return ValueError(
        f"the checkpoint {path} is of another run ({cause}): "
        "repeat that run's arguments, or name another file"
    )
