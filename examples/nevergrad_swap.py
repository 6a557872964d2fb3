"""Swap one line of a nevergrad script, and compare on a 200-variable Rastrigin function."""

import nevergrad as ng
import numpy as np

import nevergrad_eda

DIM, BUDGET = 200, 10_000
OPTIMUM = np.random.default_rng(0).uniform(-4, 4, DIM)


def rastrigin(x: np.ndarray) -> float:
    z = x - OPTIMUM
    return float(np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z))))


def search_space() -> ng.p.Array:
    array = ng.p.Array(shape=(DIM,), lower=-5, upper=5)
    array.random_state.seed(1)
    return array


def main() -> None:
    before = ng.optimizers.TwoPointsDE(search_space(), budget=BUDGET)
    after = nevergrad_eda.RPEnsEDA(search_space(), budget=BUDGET)
    for optimizer in (before, after):
        best = optimizer.minimize(rastrigin)
        print(f"{optimizer.name:<12} loss {best.loss:7.1f} after {optimizer.num_tell} evaluations")
    print(f"What {after.name} learned: {after.model}")


if __name__ == "__main__":
    main()
