"""pymoo's evaluator, with less work for each individual."""

from __future__ import annotations

from typing import Any

import numpy as np
from pymoo.core.evaluator import Evaluator


class _Evaluator(Evaluator):
    """Calls the problem and fills in the individuals just as its base class does.

    Attributes:
        optional: Derivatives that are asked for, in case the problem gives them. In
            ``evaluate_values_of``, they would make pymoo evaluate a given population again.
    """

    __module__ = "pymoo_eda"

    optional: tuple[str, ...] = ()

    def _eval(self, problem: Any, pop: Any, evaluate_values_of: Any, **kwargs: Any) -> None:
        self.fill(problem, pop, np.array([m.X for m in pop.tolist()]), evaluate_values_of, **kwargs)

    def fill(self, problem: Any, pop: Any, x: Any, wanted: Any, **kwargs: Any) -> Any:
        """Evaluate individuals whose X are the rows of ``x``, and return the problem's output."""
        members = pop.tolist()
        extra = [key for key in self.optional if key not in wanted]
        asked = [*wanted, *extra]
        out = problem.evaluate(x, return_values_of=asked, return_as_dictionary=True, **kwargs)
        for key in extra:
            if np.isposinf(out[key]).all():  # how pymoo fills what a problem has not set
                del out[key]
        if extra:
            self.optional = ("dF", "dG", "dH") if "dF" in out else ()
        for key, values in out.items():
            if key in ("F", "G", "H") and np.ndim(values) == 2:
                # An individual's G and H are empty to begin with.
                if values.size:
                    for member, row in zip(members, values, strict=True):
                        setattr(member, key, row.copy())
            elif values is not None:
                pop.set(key, values)
        keys = set(out)
        for member in members:
            member.evaluated |= keys
        return out
