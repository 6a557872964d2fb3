"""Whether a run is done: its history, its verdict in words, and the rule of the option ``tol``."""

from __future__ import annotations

from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.record import Doubt
from eda_plugins.search.run import Run

# A run stops when it is this many times as long as at its last gain: usually, if the function
# looks rugged, and if it has shown several minima.
_PATIENCE, _IF_RUGGED, _AMONG_MANY = 3, 4.5, 9
# The last part of a run, in which a gain means that it is still falling.
_LATE = 0.2
# A value below this has run away.
_BOTTOMLESS = -1e100
# A hypervolume's reference lies this share of the front's extent beyond it.
_MARGIN = 0.1
# The exact hypervolume takes too long beyond this many objectives.
_MOST_EXACT = 4
_DOUBTS: dict[str, str] = {
    Doubt.UNTESTED: "the run ended before values could confirm it",
    Doubt.LOWER: "lower values were found beside it",
    Doubt.KINK: "it lies on a kink, along which the value may still fall",
    Doubt.EDGE: "the function fails beside it, and may still fall along that edge",
    Doubt.FLAT: "the value does not change around it",
}
_COLLAPSED = "Converged: the model has collapsed, which it can also do short of a minimum."


def history_of(run: Run) -> Array:
    """Rows of (evaluations, value, violation), of which the last is the answer's."""
    rows, answer = run.record.history.rows, run.record.estimate or run.best
    if answer is None:
        return rows
    if not len(rows) or rows[-1, 1] != answer.f:
        rows = np.vstack([rows, [run.n_evals, answer.f, answer.violation]])
    return rows[np.isfinite(rows[:, 1]) & np.append(np.diff(rows[:, 0]) > 0, True)]


def hypervolumes(rows: Array, count: int, front: Array) -> tuple[Array, Array]:
    """The counts of a front's history and ``count``, and the hypervolume reached by each."""
    import moocore

    if not (len(front) and np.isfinite(front).all()):
        return np.empty(0), np.empty(0)
    extent = np.ptp(front, axis=0)
    reference = front.max(axis=0) + _MARGIN * np.where(extent > 0, extent, 1)
    measure = moocore.hypervolume if front.shape[1] <= _MOST_EXACT else _approximate
    counts = np.unique(rows[rows[:, 0] < count, 0])
    volumes = [
        measure(f, ref=reference) for f in (*(rows[rows[:, 0] == n, 1:] for n in counts), front)
    ]
    # The fronts that were noted may hold more points than the one returned.
    return np.append(counts, count), np.minimum(np.maximum.accumulate(volumes), volumes[-1])


def _approximate(front: Array, ref: Array) -> float:
    import moocore

    return float(moocore.hv_approx(front, ref=ref, nsamples=2000))


def has_stalled(run: Run, tol: float) -> bool:
    """Whether it has long gained no more than ``tol``."""
    record = run.record
    if run.best is None or run.n_objectives > 1 or run.best.key[:2] != (False, 0):
        return False
    counts, values, violations = record.history.rows.T
    level = run.best.f + tol * max(1.0, abs(run.best.f))
    reached = counts[(values <= level) & (violations == 0)].min(initial=run.n_evals)
    many = record.minima is not None and len(record.minima) > 1
    patient = run.n_evals >= reached * (
        _AMONG_MANY if many else _IF_RUGGED if record.rugged else _PATIENCE
    )
    return bool(patient)


def in_words(facts: dict[str, Any], history: Any, n_optima: int) -> str:
    """The verdict for a ``Model``'s facts and history."""
    local = facts["searches_locally"]
    if facts["converged"]:
        return _converged(facts["starts"], n_optima - 1) if local else _COLLAPSED
    if not len(history):
        return "Not converged: there is no finite value."
    early = history.nfev.searchsorted((1 - _LATE) * facts["nfev"], side="right")
    before, last, lately = history[max(early - 1, 0)], history[-1], "in the last fifth of the run"
    if "hypervolume" in history.dtype.names:
        growth = 1 - before.hypervolume / (last.hypervolume or 1)
        return f"A front has no test of convergence: {growth:.2%} of its hypervolume came {lately}."
    if len(runaway := facts.get("runaway", ())) or last.fun <= _BOTTOMLESS:
        return _unbounded(facts, runaway)
    if facts["noisy"]:
        return "Not converged: under noise there is no test of convergence."
    if doubt := facts.get("doubt"):
        return f"Not converged: a local search ended at the answer, but {_DOUBTS[doubt]}."
    name, what = ("violation", "violation") if before.violation else ("fun", "value")
    if (fall := before[name] - last[name]) > facts.get("negligible", 0) * (
        name == "fun"
    ) or not early:
        amount = f", by {fall:.3g} {lately}" if early else ""
        return f"Not converged: the {what} was still falling{amount}."
    cause = "no local search has ended at the answer" if local else "the model has not collapsed"
    return f"Not converged: {cause}, though the value has stopped falling."


def _unbounded(facts: dict[str, Any], runaway: Array) -> str:
    name, reached = "the value", facts["fun"]
    if len(runaway):
        at = runaway[0]
        name, reached = facts["names"][at] if facts["names"] else f"x[{at}]", facts["x"][at]
    return f"Not converged: the problem looks unbounded, as {name} has run to {reached:.3g}."


def _converged(starts: int, others: int) -> str:
    reached = "Only one start" if starts <= 1 else f"{starts} independent starts"
    words = f"Converged: a local search ended at the answer. {reached} reached it."
    if others > 0:
        words += f" {others} other {'minimum was' if others == 1 else 'minima were'} found."
    return words
