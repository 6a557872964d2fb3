"""What `common_seeds` is worth on simulators that take a seed: the true cost of the answer.

python -m benchmarks.quality.common_seeds [--runs 15]
"""

import argparse
from statistics import median

import numpy as np

from eda_plugins import minimize

_EPISODES = 300


def pendulum(x, seed):
    """Each row's cost of a swing-up from a random state, with a network of three hidden units."""
    rng = np.random.default_rng(seed)
    angle, speed = rng.uniform([[-np.pi], [-1]], [[np.pi], [1]], (2, np.size(seed, 0)))
    first, second, cost = x[:, :9].reshape(-1, 3, 3), x[:, 9:], 0.0
    for _ in range(120):
        seen = np.stack(np.broadcast_arrays(np.cos(angle), np.sin(angle), speed / 4), axis=-1)
        hidden = np.tanh((first * seen[:, None]).sum(axis=2))
        torque = 2 * np.tanh((hidden * second).sum(axis=1))
        cost = cost + ((angle + np.pi) % (2 * np.pi) - np.pi) ** 2 + 0.1 * speed**2
        speed = np.clip(speed + 0.05 * (15 * np.sin(angle) + 3 * torque), -8, 8)
        angle = angle + 0.05 * speed
    return cost


def stock(x, seed):
    """Each row's daily cost of three goods, each ordered up to one level when below another."""
    rng = np.random.default_rng(seed)
    low, high = x[:, :3], x[:, :3] + x[:, 3:]
    level, cost = high, 0.0
    for demand in rng.exponential([4, 9, 15], (40, np.size(seed, 0), 3)):
        level = level - demand
        cost = cost + np.maximum(level, -9 * level) + 30 * (level < low)
        level = np.where(level < low, high, level)
    return cost.sum(axis=1) / 40


# The function, its box and its budget. A seed is a list: of one number for all rows, or one each.
SIMULATORS = (pendulum, [(-4, 4)] * 12, 4000), (stock, [(0, 150)] * 6, 1500)


def true_cost(simulator, box, budget, seed, common):
    rng = np.random.default_rng(seed)

    def fun(x, seed=None):
        return simulator(x, [seed] if common else rng.integers(2**31, size=len(x)))

    settings = {"max_evals": budget, "seed": seed, "vectorized": True}
    x = minimize(fun, box, noisy=True, common_seeds=common, **settings).x
    return simulator(np.tile(x, (_EPISODES, 1)), np.arange(_EPISODES)).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=15)
    seeds = range(1, parser.parse_args().runs + 1)
    print("| Simulator | Independent seeds | Common seeds |\n" + "|---" * 3 + "|")
    for each in SIMULATORS:
        costs = (
            median(true_cost(*each, seed, common) for seed in seeds) for common in (False, True)
        )
        print(f"| {each[0].__name__} | {' | '.join(f'{cost:.4g}' for cost in costs)} |", flush=True)


if __name__ == "__main__":
    main()
