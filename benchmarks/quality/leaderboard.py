"""AutoEDA's share of wins on samples of nevergrad's benchmark families, by the recommendation.

    python -m benchmarks.quality.leaderboard [FAMILY ...] [--draw 3] [--settings 40]

Nevergrad's own experiments need torch and gym, so their settings are listed here. A draw picks the
settings and their instances, each of which is run once. Draws 0 to 2 were used in development. The
peers' losses are kept in `peers/runs/leaderboard.json`, and made if they are missing. A tie counts
half.
"""

import argparse
import itertools
import json
import warnings
from functools import cache
from pathlib import Path

import nevergrad as ng
import numpy as np
from nevergrad.functions import ArtificialFunction, ExperimentFunction, corefuncs
from nevergrad.optimization import metamodel

import nevergrad_eda  # noqa: F401  Registers AutoEDA.

STORED = Path(__file__).parents[1] / "peers" / "runs" / "leaderboard.json"
_NAMES = (
    "hm rastrigin griewank rosenbrock ackley lunacek deceptivemultimodal bucherastrigin multipeak "
    "sphere doublelinearslope stepdoublelinearslope cigar altcigar ellipsoid altellipsoid "
    "stepellipsoid discus bentcigar deceptiveillcond deceptivemultimodal deceptivepath"
)
_LONG = (50, 200, 800, 3200, 12800)
# Losses closer than this are a tie.
_SAME = 1e-9
# Variables times evaluations. The peers take up to half an hour on one setting beyond this.
_MOST_CHOICES = 10**6


@cache
def _peaks(dim):
    return np.cos(np.arange(101)[:, None] + np.sqrt(np.arange(dim)))


def _multipeak(x):
    """Nevergrad's function, which takes half a second in 3000 variables, without its loops."""
    heights = np.arange(101) / 101 + np.exp(
        np.minimum(((x - _peaks(len(x))) ** 2).sum(axis=1), 100)
    )
    return min(heights.min(), 1e4)


def _real(dims, budgets, workers=1, **more):
    def make(name, rotation, dim):
        function = ArtificialFunction(name, dim, rotation=rotation, **more)
        function._func = _multipeak if name == "multipeak" else function._func
        return function

    return make, (_NAMES.split(), (True, False), dims, (workers,), budgets)


def _discrete(name, kind, dim, arity):
    if kind == "Softmax":
        space = ng.p.Choice(range(arity), repetitions=dim)
    else:
        space = ng.p.TransitionChoice(range(arity), repetitions=dim, ordered=kind == "Ordered")
    return ExperimentFunction(corefuncs.DiscreteFunction(name, arity), space.set_name(kind))


_DISCRETE = (
    ("onemax", "leadingones", "jump"),
    ("Unordered", "Softmax", "Ordered"),
    (10, 50, 200, 1000, 5000),
    (2, 3, 7, 30),
    (1, 10),
    (50, 500, 5000),
)
_LENGLER = "DiscreteLenglerOnePlusOne"
# What makes a function; the lists of its arguments, the workers and the budgets; two more peers.
FAMILIES = {
    "yabbob": (*_real((2, 10, 50), _LONG[:3]), "CMA", "Cobyla"),
    "yaparabbob": (*_real((2, 10, 50), _LONG, workers=100), "CMA", "TwoPointsDE"),
    "yahdbbob": (*_real((100, 1000, 3000), _LONG), "OnePlusOne", _LENGLER),
    "yasmallbbob": (*_real((2, 10, 50), (10, 20, 40)), "OnePlusOne", "Cobyla"),
    "yaboundedbbob": (*_real((40,), (10, 20, 40, 100, 300), bounded=True), "OnePlusOne", "CMA"),
    "yanoisybbob": (
        *_real((2, 3, 5, 10, 15, 20, 50), (3200, 12800, 51200, 102400), noise_level=100),
        "TBPSA",
        "NoisyDiscreteOnePlusOne",
    ),
    "instrum_discrete": (_discrete, _DISCRETE, "DiscreteOnePlusOne", _LENGLER),
}


def sample(family, draw, count):
    """Some settings, each with a seed."""
    settings = list(itertools.product(*FAMILIES[family][1]))
    if family == "instrum_discrete":
        settings = [each for each in settings if each[2] * each[-1] <= _MOST_CHOICES]
    rng = np.random.default_rng([draw, list(FAMILIES).index(family)])
    return [
        (settings[at], 10_000 * draw + int(at)) for at in rng.permutation(len(settings))[:count]
    ]


def loss(family, setting, seed, name):
    *arguments, workers, budget = setting
    function = FAMILIES[family][0](*arguments)
    function.parametrization.random_state.seed(seed)
    function(*function.parametrization.args)  # draws the instance before any optimiser does
    np.random.seed(seed)  # noqa: NPY002  Some peers draw from it.
    optimizer = ng.optimizers.registry[name](function.parametrization, budget, workers)
    best = optimizer.minimize(function, batch_mode=True)
    return float(np.nan_to_num(function.evaluation_function(best), nan=1e300, posinf=1e300))


def win(ours, theirs):
    return 0.5 if np.isclose(ours, theirs, rtol=_SAME, atol=_SAME) else float(ours < theirs)


def peers_losses(family, setting, seed):
    key = f"{family} {seed} " + " ".join(map(str, setting))
    if key not in (stored := _stored()):
        found = [loss(family, setting, seed, name) for name in ("NGOpt", *FAMILIES[family][2:])]
        stored = _stored() | {key: found}
        lines = [f"{json.dumps(key)}: {json.dumps(row)}" for key, row in sorted(stored.items())]
        STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return stored[key]


def _stored():
    return json.loads(STORED.read_text()) if STORED.exists() else {}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--draw", type=int, default=3)
    parser.add_argument("--settings", type=int, default=40)
    parser.add_argument("--longest", type=int, default=np.inf, help="leave out larger budgets")
    parser.add_argument("--losses", action="store_true", help="list the settings that are lost")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    # NGOpt's meta-model takes the float of an array of one number, which NumPy 2.4 refuses.
    metamodel.float = lambda value: np.asarray(value, dtype=float).item()
    print("| Family | Settings | Against NGOpt | Against two others |\n" + "|---" * 4 + "|")
    for family in given.families or FAMILIES:
        wins = []
        for setting, seed in sample(family, given.draw, given.settings):
            if setting[-1] <= given.longest:
                ours = loss(family, setting, seed, "AutoEDA")
                theirs = peers_losses(family, setting, seed)
                wins.append([win(ours, each) for each in theirs])
                if given.losses and not min(wins[-1]):
                    print(*setting, *(f"{each:10.4g}" for each in (ours, *theirs)), flush=True)
        first, *shares = np.mean(wins, axis=0)
        others = (f"{n} {s:.0%}" for n, s in zip(FAMILIES[family][2:], shares, strict=True))
        print(f"| {family} | {len(wins)} | {first:.0%} | {', '.join(others)} |", flush=True)


if __name__ == "__main__":
    main()
