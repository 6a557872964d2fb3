"""Two objectives and 200 variables: swap pymoo's NSGA-II for AutoEDA.

A rod that conducts heat is cut into 200 slices, each of its own cross-section. It should be light,
and its tip should stay cool while heat enters along its whole length. The best rods are known, so
both fronts can be judged.
"""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.indicators.igd_plus import IGDPlus
from pymoo.optimize import minimize

from pymoo_eda import AutoEDA

SLICES, THINNEST, THICKEST = 200, 0.1, 2.0
FLOW = np.linspace(1, 0.01, SLICES)  # through each slice, from the cooled end to the tip


def mass_and_temperature(sections):
    return np.column_stack([sections.mean(axis=1), 300 + 100 * (FLOW / sections).mean(axis=1)])


class Rod(Problem):
    def __init__(self):
        super().__init__(n_var=SLICES, n_obj=2, xl=THINNEST, xu=THICKEST)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = mass_and_temperature(x)


# In the best rods, each section grows with the root of its flow.
best = np.clip(np.outer(np.geomspace(0.1, 20, 500), np.sqrt(FLOW)), THINNEST, THICKEST)
distance = IGDPlus(mass_and_temperature(best), zero_to_one=True)

for algorithm in (NSGA2(), AutoEDA()):
    result = minimize(Rod(), algorithm, ("n_eval", 10_000), seed=1)
    (lightest, coolest), (heaviest, hottest) = result.F.min(axis=0), result.F.max(axis=0)
    print(
        f"{type(algorithm).__name__:>8}: {len(result.F)} rods of mass {lightest:.2f} to "
        f"{heaviest:.2f} and {hottest:.0f} to {coolest:.0f} K, IGD+ {distance(result.F):.4f}"
    )

result.algorithm.model.plot().savefig("front.png")
print("The front and what was learned are in front.png")
