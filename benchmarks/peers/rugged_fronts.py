"""AutoEDA beside NSGA-II on fronts with a rotated Rastrigin function, in 40 variables.

    python -m benchmarks.peers.rugged_fronts [RUNS]

It prints median hypervolumes after 20,000 evaluations, as shares of the rectangle between the
origin and the objectives at the centre of the box. NSGA-II's are kept in runs/rugged_fronts.json.
"""

import json
import sys
from pathlib import Path

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

import eda_plugins
from benchmarks.sets.fronts_set import Scalable

STORED = Path(__file__).parent / "runs" / "rugged_fronts.json"
_DIM, _BUDGET, _BOUND = 40, 20_000, 5.0
_RNG = np.random.default_rng(0)
_TURNS, _CENTRES = (
    np.linalg.qr(_RNG.normal(size=(2, _DIM, _DIM)))[0],
    _RNG.uniform(-3, 3, (2, _DIM)),
)


def _rastrigin(x, k):
    z = (x - _CENTRES[k]) @ _TURNS[k]
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)


def rugged_and_smooth(x):
    return [_rastrigin(x, 0), ((x - _CENTRES[1]) ** 2).sum(axis=1)]


def both_rugged(x):
    return [_rastrigin(x, 0), _rastrigin(x, 1)]


def rugged_distance(x):
    """As ZDT4, but rotated."""
    t, g = 0.5 + x[:, 0] / (2 * _BOUND), 1 + _rastrigin(np.c_[0 * x[:, 0], x[:, 1:]], 0) / _DIM
    return [t, g - np.sqrt(t * g)]


def volume(objectives, front):
    corner = np.ravel(objectives(np.zeros((1, _DIM))))
    return float(moocore.hypervolume(front / corner, ref=[1, 1]))


def ours(objectives, seed):
    bounds, settings = [(-_BOUND, _BOUND)] * _DIM, {"n_objectives": 2, "vectorized": True}
    result = eda_plugins.minimize(
        lambda x: np.column_stack(objectives(x)), bounds, max_evals=_BUDGET, seed=seed, **settings
    )
    return volume(objectives, result.fun)


def nsga2(objectives, seed):
    bound = np.full(_DIM, _BOUND)
    problem = Scalable(objectives, None, None, 0, -bound, bound)
    return volume(objectives, minimize(problem, NSGA2(), ("n_eval", _BUDGET), seed=seed).F)


def main():
    seeds = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 5))
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    print(f"{'':20}{'AutoEDA':>9}{'NSGA-II':>9}")
    for objectives in (rugged_and_smooth, both_rugged, rugged_distance):
        theirs = stored.setdefault(objectives.__name__, [])
        theirs += [round(nsga2(objectives, seed), 4) for seed in seeds[len(theirs) :]]
        STORED.write_text(json.dumps(stored) + "\n")
        median = np.median([ours(objectives, seed) for seed in seeds])
        print(f"{objectives.__name__:20}{median:9.3f}{np.median(theirs):9.3f}", flush=True)


if __name__ == "__main__":
    main()
