"""Swap pymoo's DE for an EDA: only the algorithm changes.

Both minimise a shifted Rastrigin function of 200 variables with the same budget.
"""

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from pymoo_eda import AutoEDA


class ShiftedRastrigin(Problem):
    def __init__(self, n_var):
        super().__init__(n_var=n_var, xl=-5.0, xu=5.0)
        self.optimum = np.random.default_rng(0).uniform(-4, 4, n_var)

    def _evaluate(self, x, out, *args, **kwargs):
        z = x - self.optimum
        out["F"] = (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)


problem = ShiftedRastrigin(200)
for algorithm in (DE(), AutoEDA()):
    result = minimize(problem, algorithm, ("n_eval", 30_000), seed=1)
    print(
        f"{type(algorithm).__name__:>8}: best value {result.F[0]:7.1f} in {result.exec_time:.1f} s"
    )

# An EDA also returns what it learned.
model = result.algorithm.model
distance = np.abs(model.mean - problem.optimum)
print(f"The model's mean is within 0.5 of the optimum in {(distance < 0.5).sum()} of 200 variables")
print(model)
