"""Train a linear classifier through pymoo on its error rate, a loss that has no gradient.

The 640 variables are a weight for each of 64 pixels and 10 digits. The images are the UCI
handwritten digits (Alpaydin and Kaynak) that come with scikit-learn: `pip install scikit-learn`.
"""

import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from sklearn.datasets import load_digits

import pymoo_eda

BUDGET = 10_000
TRAIN, TEST = slice(0, 1200), slice(1200, None)


class Digits(Problem):
    """The share of the training images that a set of weights gets wrong."""

    def __init__(self):
        super().__init__(n_var=64 * 10, xl=-1.0, xu=1.0)
        pixels, self.labels = load_digits(return_X_y=True)
        self.images = pixels - pixels[TRAIN].mean(axis=0)

    def error_rate(self, weights, part):
        scores = self.images[part] @ weights.reshape(64, 10)
        return np.mean(scores.argmax(axis=1) != self.labels[part])

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = np.array([self.error_rate(weights, TRAIN) for weights in x])


def main():
    problem = Digits()
    result = minimize(problem, pymoo_eda.AutoEDA(), ("n_eval", BUDGET), seed=1)
    print(f"Error rate after {BUDGET:,} evaluations (guessing gives 90%)")
    print(f"  training images: {result.F[0]:.1%}")
    print(f"  unseen images:   {problem.error_rate(result.X, TEST):.1%}")


if __name__ == "__main__":
    main()
