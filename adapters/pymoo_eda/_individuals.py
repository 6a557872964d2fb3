"""Making and reading pymoo's individuals, without its slow general accessors."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from eda_plugins._types import Array, Indices
from eda_plugins.results import infeasible
from eda_plugins.search import ranking
from eda_plugins.search.options import real
from eda_plugins.search.scores import Scores, with_equalities

TAG = "eda_id"
"""The key in ``Individual.data`` of (the run's id, the point's id)."""


def make(points: Iterable[Any]) -> list[Individual]:
    """An individual for each X. They share one config, which takes most of the time to build."""
    blank = vars(Individual())
    members = []
    for point in points:
        member = Individual.__new__(Individual)
        member.__dict__ = fields = blank.copy()
        fields["_X"], fields["data"], fields["evaluated"] = point, {}, set()
        members.append(member)
    return members


def population(members: Sequence[Individual]) -> Population:
    return np.fromiter(members, dtype=object, count=len(members)).view(Population)


def untagged_copy(member: Individual) -> Individual:
    """A copy that belongs to no run, and can be evaluated without changing the original."""
    twin = copy.copy(member)
    twin.X, twin.evaluated = copy.copy(member.X), set(member.evaluated)
    twin.data = {key: value for key, value in member.data.items() if key != TAG}
    return twin


def read_told(infills: Any, n_obj: int) -> list[Individual]:
    """Check what was given to ``tell``."""
    told = list(infills) if isinstance(infills, np.ndarray | list | tuple) else [infills]
    for row, member in enumerate(told):
        if not isinstance(member, Individual):
            raise ValueError(
                "tell takes the evaluated individuals that ask gave: a Population, a list or one "
                f"Individual, not {type(member).__name__}"
            )
        value = member.F
        for key in "FGH":
            if np.iscomplexobj(getattr(member, key)):
                raise ValueError(f"individual {row} has a complex {key}: give real numbers")
        if isinstance(value, np.ndarray) and value.shape == (n_obj,):
            continue
        if value is None or np.size(value) == 0:
            raise ValueError(
                f"individual {row} has no F: evaluate it before telling, for instance with "
                "algorithm.evaluator.eval(problem, pop). Give NaN for a failed evaluation"
            )
        if np.size(value) != n_obj:
            needed = "one" if n_obj == 1 else n_obj
            raise ValueError(
                f"individual {row} has {np.size(value)} values in F, and needs {needed}"
            )
        member.F = np.array(value, dtype=float).ravel()
    return told


def results(members: list[Individual], constrained: bool) -> tuple[Array, Array]:
    """Each individual's value and violation."""
    f = np.concatenate([member.F for member in members], dtype=float)
    if not constrained:
        return f, np.zeros(len(f))
    # Violations within pymoo's tolerance tie at the tolerance, not at zero: when an epsilon
    # schedule tightens it, a best point from the laxer days then gives way by itself.
    return f, np.fmax(_violations(members), [m.config.get("cv_eps", 0.0) for m in members])


def constraint_values(members: list[Individual], problem: Any, raw: bool = False) -> Array | None:
    """A row for each individual, as the core takes them: G, then H as two inequalities.

    Where these do not add up to CV, as under an epsilon or a user's own rule, CV is the only
    column. An algorithm that models each constraint takes them ``raw``, unless they disagree with
    CV on what is feasible.
    """
    if not problem.has_constraints():
        return None
    violation = _violations(members) if raw else results(members, True)[1]
    if (columns := _columns(members, problem)) is not None:
        summed = Scores.of(columns, columns).violation
        if (
            np.array_equal(summed > 0, violation > 0)
            if raw
            else np.allclose(summed, violation, rtol=1e-12, atol=0)
        ):
            return columns
    return violation[:, None]


def violated(member: Individual, problem: Any) -> dict[str, float]:
    """By how much an individual breaks each entry of G and H."""
    values = constraint_values([member], problem, raw=True)
    if values is None:
        return {}
    return infeasible.violated(constraint_names(problem, values.size), values[0])


def constraint_names(problem: Any, width: int) -> list[str]:
    """One for each column that the core has had. Those of ``keep_feasible`` come last."""
    names = [f"G[{index}]" for index in range(problem.n_ieq_constr)]
    names += 2 * [f"H[{index}]" for index in range(problem.n_eq_constr)]
    names = names if len(names) <= width else ["CV"][:width]
    return names + [f"keep_feasible[{index}]" for index in range(width - len(names))]


def _columns(members: list[Individual], problem: Any) -> Array | None:
    """None if G or H is missing."""
    parts = []
    for key, size in (("G", problem.n_ieq_constr), ("H", problem.n_eq_constr)):
        try:
            rows = np.array([getattr(m, key) if size else () for m in members])
            rows = rows.reshape(len(members), size)
        except ValueError:
            return None
        if rows.dtype == object:
            return None
        parts.append(real(f"values of {key}", rows))
    (g, h), config = parts, members[0].config
    return with_equalities(g - (config["cv_ieq"]["eps"] or 0), h, config["cv_eq"]["eps"] or 0)


def _violations(members: list[Individual]) -> Array:
    violation = real("constraints", [member.CV for member in members]).ravel()
    return np.where(np.isnan(violation), np.inf, violation)


def order(members: list[Individual], constrained: bool) -> Indices:
    """Positions of the individuals, best first, in the core's order."""
    return ranking.order(*results(members, constrained))
