"""Train a policy for gymnasium's CartPole on two worker processes: `pip install gymnasium`.

The variables are the 520 weights of a small network. An evaluation is one episode from a random
start, so its score is noisy, and it moves in whole steps.
"""

import math

import gymnasium
import numpy as np

import eda_plugins

BUDGET, LONGEST = 500, 200
SHAPES = [(4, 24), (24,), (24, 16), (16,)]
ENDS = np.cumsum([math.prod(shape) for shape in SHAPES])


def first_weights(rng):
    """As a library would draw them. Their size tells the search how far to step."""
    layers = [rng.normal(0, shape[0] ** -0.5, shape) for shape in SHAPES]
    return np.concatenate([layer.ravel() for layer in layers])


def steps_lost(weights, seed=None):
    """By how many steps the pole falls too soon."""
    first, bias, second, last = map(np.reshape, np.split(weights, ENDS[:-1]), SHAPES)
    world = gymnasium.make("CartPole-v1")
    seen, _ = world.reset(seed=seed)
    for step in range(LONGEST):
        push = np.tanh(np.tanh(seen @ first + bias) @ second) @ last
        seen, _, fallen, _, _ = world.step(int(push > 0))
        if fallen:
            return LONGEST - step
    return 0


def main():
    start = first_weights(np.random.default_rng(0))
    result = eda_plugins.minimize(
        steps_lost, x0=start, method="AdaptiveSphereEDA", max_evals=BUDGET, noisy=True, workers=2
    )
    print(f"Steps of {LONGEST} for which the pole stays up, over 10 new episodes")
    for name, weights in (("at the start", start), (f"after {BUDGET} episodes", result.x)):
        lost = np.mean([steps_lost(weights, seed) for seed in range(10)])
        print(f"  {name}: {LONGEST - lost:.0f}")


if __name__ == "__main__":
    main()
