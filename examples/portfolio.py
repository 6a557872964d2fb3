"""The portfolio of least tail risk among 30 assets: an objective with kinks, within constraints."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import eda_plugins

# Simulated monthly returns: a market, three sectors, and each asset's own heavy-tailed luck.
rng = np.random.default_rng(0)
sector = np.arange(30) % 3
expected = rng.uniform(0.002, 0.012, 30)
shocks = rng.normal(0, 0.03, (500, 1)) + rng.normal(0, 0.02, (500, 3))[:, sector]
returns = expected + shocks * expected / 0.007 + 0.02 * rng.standard_t(4, (500, 30))


def tail_risk(weights):
    """The mean loss in the worst 5% of the months."""
    return -np.sort(returns @ weights)[:25].mean()


constraints = [
    LinearConstraint(expected, lb=0.008),
    LinearConstraint(np.eye(3)[sector].T, ub=0.4),
    NonlinearConstraint(lambda weights: weights @ weights, 0, 1 / 15),  # as spread as 15 equal ones
    {"type": "eq", "fun": lambda weights: weights.sum() - 1},
]
result = eda_plugins.minimize(
    tail_risk, [(0, 1)] * 30, constraints=constraints, max_evals=4000, seed=1
)

print(result.message)
print(f"Tail risk {result.fun:.4f}, with {np.sum(result.x > 0.001)} assets")
for name, multiplier in result.active.items():
    print(f"{name} holds it back: its multiplier is {multiplier:.3g}")
