"""Orders with repeats in pymoo: AutoEDA beside simulated annealing with swaps.

    python -m benchmarks.quality.repeats

The annealing swaps two unequal items. It is given the best of four temperatures for each problem.
"""

import argparse

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from pymoo.optimize import minimize

from pymoo_eda import AutoEDA

HEATS = (0.01, 0.05, 0.2, 0.6)  # the first temperature, in mean changes of a swap at the start


def job_shop(n_jobs, n_machines, rng):
    """The makespan, where a job's k-th appearance stands for its k-th operation."""
    routes = rng.permuted(np.tile(np.arange(n_machines), (n_jobs, 1)), axis=1).tolist()
    hours = rng.integers(1, 100, (n_jobs, n_machines)).tolist()

    def makespan(x):
        done, job_free, machine_free = [0] * n_jobs, [0] * n_jobs, [0] * n_machines
        for job in x.tolist():
            machine = routes[job][done[job]]
            end = max(job_free[job], machine_free[machine]) + hours[job][done[job]]
            job_free[job] = machine_free[machine] = end
            done[job] += 1
        return max(job_free)

    return np.repeat(np.arange(n_jobs), n_machines), makespan


def partition(n_teams, size, rng):
    """The weight of a graph's edges that run between teams of equal size."""
    places = rng.random((n_teams * size, 3))
    weights = np.exp(-10 * ((places[:, None] - places) ** 2).sum(axis=2))
    return np.repeat(np.arange(n_teams), size), lambda x: weights[x[:, None] != x].sum() / 2


PROBLEMS = {
    "job shop, 6 x 6": (job_shop, 6, 6),
    "job shop, 10 x 5": (job_shop, 10, 5),
    "job shop, 10 x 10": (job_shop, 10, 10),
    "2 teams of 30": (partition, 2, 30),
    "5 teams of 8": (partition, 5, 8),
    "8 teams of 10": (partition, 8, 10),
}


def autoeda(items, cost, budget, seed):
    class Orders(Problem):
        def _evaluate(self, x, out):
            assert (np.sort(x) == items).all(), "a point is not valid"
            out["F"] = np.array([cost(row) for row in x])

    class Shuffled(Sampling):
        def _do(self, problem, n, random_state=None, **kwargs):
            return random_state.permuted(np.tile(items, (n, 1)), axis=1)

    problem = Orders(len(items), xl=0, xu=items[-1], vtype=int)
    return minimize(problem, AutoEDA(sampling=Shuffled()), ("n_eval", budget), seed=seed).F[0]


def annealing(items, cost, budget, seed, heat):
    rng = np.random.default_rng(seed)
    x = rng.permutation(items)
    best = now = cost(x)
    changes = []
    for step in range(1, budget):
        i = j = 0
        while x[i] == x[j]:
            i, j = rng.integers(len(x), size=2)
        y = x.copy()
        y[i], y[j] = x[j], x[i]
        value = cost(y)
        if step <= 30:
            changes.append(abs(value - now))
            unit = np.mean(changes)
        if value - now <= heat * unit * 0.05 ** (step / budget) * rng.exponential():
            x, now, best = y, value, min(best, value)
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=3000)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    seeds = range(1, arguments.seeds + 1)
    print("| Problem | AutoEDA | Annealing | Excess |\n|---|---|---|---|")
    for name, (make, *sizes) in PROBLEMS.items():
        run = *make(*sizes, np.random.default_rng(0)), arguments.budget
        ours = np.median([autoeda(*run, seed) for seed in seeds])
        theirs = min(np.median([annealing(*run, seed, heat) for seed in seeds]) for heat in HEATS)
        print(f"| {name} | {ours:.4g} | {theirs:.4g} | {ours / theirs - 1:+.1%} |", flush=True)


if __name__ == "__main__":
    main()
