"""The share of COCO's targets that the answer reaches on bbob's functions, once noise is added.

    python -m benchmarks.quality.noise [NOISE ...] [--runs 3] [--each]

There are 10 variables and 10,000 evaluations. CMA-ES is pycma's, whose answer is its last mean; it
has the better of its usual population and four times that. Its errors are kept in
`peers/runs/noise.json`, and made if they are missing.
"""

import argparse
import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.sets.case import solve
from benchmarks.sets.guarded import bbob

STORED = Path(__file__).parents[1] / "peers" / "runs" / "noise.json"
DIM, BUDGET, FUNCTIONS = 10, 10_000, range(1, 25)
TARGETS = np.logspace(2, -8, 51)
POPULATIONS = (10, 40)
NOISES = {
    "outliers": lambda rng, n: (rng.random(n) < 0.1) * rng.standard_cauchy(n),
    "faint": lambda rng, n: rng.normal(0, 1e-4, n),
    "loud": lambda rng, n: rng.normal(0, 0.1, n),
}


def noisy(number, noise, seed):
    case, rng = bbob(number, DIM, BUDGET, seed), np.random.default_rng(seed)
    return replace(case, f=lambda x: case.f(x) + NOISES[noise](rng, len(x)), truth=case.f)


def _cma(case, size, seed):
    import cma

    # The optima lie inside the box, and the functions are defined beyond it.
    options = {"seed": seed, "verbose": -9, "popsize": size}
    search = cma.CMAEvolutionStrategy(np.zeros(DIM), 2, options)
    while search.countevals < BUDGET and search.sigma * search.D.max() > 1e-11:
        x = search.ask()
        search.tell(x, list(case.f(np.array(x))))
    return float(f"{case.truth(np.clip(search.mean, -5, 5)[None])[0] - case.best:.3g}")


def theirs(noise, size, seed):
    stored, key = json.loads(STORED.read_text()), f"{noise}, {size}, {seed}"
    if key not in stored:
        stored[key] = [_cma(noisy(number, noise, seed), size, seed) for number in FUNCTIONS]
        lines = [f"{json.dumps(key)}: {json.dumps(row)}" for key, row in stored.items()]
        STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return stored[key]


def shares(errors):
    """For each function."""
    return (np.array(errors)[:, :, None] <= TARGETS).mean(axis=(0, 2))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("noises", nargs="*", metavar="NOISE", help=", ".join(NOISES))
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--each", action="store_true", help="also print each function's shares")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(1, given.runs + 1)
    print("| Noise | AutoEDA | CMA-ES |\n|---|---|---|")
    for noise in given.noises or NOISES:
        own = shares([[solve(noisy(n, noise, s), s).error for n in FUNCTIONS] for s in seeds])
        peers = [shares([theirs(noise, size, s) for s in seeds]) for size in POPULATIONS]
        peer = max(peers, key=np.mean)
        print(f"| {noise} | {own.mean():.3f} | {peer.mean():.3f} |", flush=True)
        for number, *row in zip(FUNCTIONS, own, peer, strict=True) if given.each else ():
            print(f"f{number}", *(f"{share:.2f}" for share in row), end="; ")


if __name__ == "__main__":
    main()
