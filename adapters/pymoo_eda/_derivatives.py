"""pymoo's ``dF``, ``dG`` and ``dH``, as the core takes them."""

from __future__ import annotations

from typing import Any

import numpy as np
from pymoo.core.individual import Individual

from eda_plugins._types import Array
from eda_plugins.search.options import real
from eda_plugins.search.scores import Details
from pymoo_eda._evaluator import _Evaluator


def are_coming(problem: Any, evaluator: Any) -> bool:
    """Whether ``dF`` is asked for, as our evaluator does of pymoo's automatic differentiation.

    Of any other problem it asks on trial, as some set ``dF`` only ``if "dF" in out``.
    """
    automatic = any("AutomaticDifferentiation" in kind.__name__ for kind in type(problem).__mro__)
    if automatic and type(evaluator) is _Evaluator:
        evaluator.evaluate_values_of = ["F", "G", "H", "dF", "dG", "dH"]
    elif type(evaluator) is _Evaluator and not hasattr(problem, "__object__"):
        # A wrapper such as ConstraintsAsPenalty changes F, and would pass the old dF on.
        evaluator.optional = ("dF",)
    return "dF" in evaluator.evaluate_values_of


def details(members: list[Individual], problem: Any, columns: Array | None) -> list[Details] | None:
    """Each individual's derivatives, if all have a ``dF``."""
    if not all(member._dF is not None and np.size(member._dF) for member in members):
        return None
    dim, counts = problem.n_var, (problem.n_ieq_constr, problem.n_eq_constr)
    found: list[Details] = []
    for member in members:
        if (gradient := real("values of dF", member.dF).flatten()).size != dim:
            raise ValueError(f"dF has shape {np.shape(member.dF)}, but X has {dim} variables")
        found.append({"gradient": gradient})
        g, h = (np.ravel(() if each is None else each) for each in (member.dG, member.dH))
        whole = (g.size, h.size) == (counts[0] * dim, counts[1] * dim)
        if whole and columns is not None and columns.shape[1] == counts[0] + 2 * counts[1]:
            rows = real("values of dG and dH", np.concatenate([g, h, -h])).reshape(-1, dim)
            found[-1] |= {"constraints' Jacobian": rows} if np.isfinite(rows).all() else {}
    return found
