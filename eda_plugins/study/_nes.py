"""Natural evolution strategies as contenders: the usual choices for thousands of weights.

None knows bounds, so each searches in units of the study's step, and its points are folded into
the box as those of ``cma:sep`` are. Each answers with its mean.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import rankdata

from ._instance import Array
from ._objective import Contender, Objective
from ._spec import check_options, summary

# Adam's usual constants (Kingma and Ba 2015).
_BETA_1, _BETA_2, _EPSILON = 0.9, 0.999, 1e-8
# Below this, CR-FM-NES's rate for its one direction is not positive.
_FEWEST_VARIABLES = 6


def snes(objective: Objective, seed: int, popsize: int | None = None) -> None:
    """The separable natural evolution strategy (Schaul et al. 2011), with the paper's settings."""
    rng, dim = np.random.default_rng(seed), objective.dim
    point, size = _in_steps(objective, rng), popsize or _usual_size(dim)
    utilities = np.maximum(0, math.log(size / 2 + 1) - np.log(np.arange(1, size + 1)))
    utilities = utilities / utilities.sum() - 1 / size
    eta_sigma = (3 + math.log(dim)) / (5 * math.sqrt(dim))
    mean, sigma = np.zeros(dim), np.ones(dim)
    objective.recommend(lambda: point(mean))
    while True:
        z = rng.standard_normal((size, dim))
        u = np.empty(size)
        u[np.argsort(objective(point(mean + sigma * z)))] = utilities
        mean += sigma * (u @ z)
        sigma *= np.exp(eta_sigma / 2 * (u @ (z * z - 1)))


def openai_es(objective: Objective, seed: int, popsize: int = 64, rate: float = 0.2) -> None:
    """OpenAI's evolution strategy (Salimans et al. 2017): mirrored pairs, centred ranks and Adam.

    Its width stays at the study's step, and ``rate`` is Adam's, as a share of that.
    """
    rng, dim = np.random.default_rng(seed), objective.dim
    point, pairs = _in_steps(objective, rng), (popsize + 1) // 2
    mean, first, second = np.zeros((3, dim))
    objective.recommend(lambda: point(mean))
    for t in range(1, objective.budget + 2):
        z = rng.standard_normal((pairs, dim))
        ranks = rankdata(objective(point(np.vstack([mean + z, mean - z])))) / (2 * pairs)
        gradient = (ranks[:pairs] - ranks[pairs:]) @ z / (2 * pairs)
        first += (1 - _BETA_1) * (gradient - first)
        second += (1 - _BETA_2) * (gradient**2 - second)
        mean -= rate * first / (1 - _BETA_1**t) / (np.sqrt(second / (1 - _BETA_2**t)) + _EPSILON)


def cr_fm_nes(objective: Objective, seed: int, popsize: int | None = None) -> None:
    """CR-FM-NES (Nomura and Ono 2022), by its authors' package crfmnes."""
    from crfmnes import CRFMNES

    dim, point = objective.dim, _in_steps(objective, np.random.default_rng(seed))
    pairs = ((popsize or _usual_size(dim)) + 1) // 2
    strategy = CRFMNES(
        dim,
        lambda column: objective(point(column[:, 0])),
        np.zeros((dim, 1)),
        1.0,
        2 * pairs,
        seed=seed,
        use_constraint_violation=False,
    )
    objective.recommend(lambda: point(strategy.m[:, 0]))
    # Long after it has converged, its update may overflow. The run then ends with its best point.
    with np.errstate(all="ignore"):
        while np.isfinite(strategy.sigma * strategy.D).all() and np.isfinite(strategy.v).all():
            strategy.one_iteration()


_RUNNERS: dict[str, Callable[..., None]] = {
    "SNES": snes,
    "CR-FM-NES": cr_fm_nes,
    "OpenAI-ES": openai_es,
}


def optimizer_names() -> list[str]:
    """What may follow ``nes:``."""
    return list(_RUNNERS)


def optimizer(name: str, options: dict[str, Any]) -> Contender:
    """``nes:name``, with the options of its function."""
    run = _RUNNERS[name]
    check_options(options, run, skip=2)
    popsize, rate = options.get("popsize", 2), options.get("rate", 1)
    if not isinstance(popsize, int) or popsize < 2:
        raise ValueError(f"popsize must be a whole number of at least 2, not {popsize!r}")
    if not isinstance(rate, int | float) or not 0 < rate < math.inf:
        raise ValueError(f"rate must be a positive number, not {rate!r}")
    check = _require_variables if run is cr_fm_nes else None
    return Contender(partial(run, **options), summary(run), check=check)


def _require_variables(objective: Objective) -> None:
    if objective.dim < _FEWEST_VARIABLES:
        raise ValueError(f"it needs at least {_FEWEST_VARIABLES} variables")


def _usual_size(dim: int) -> int:
    return 4 + int(3 * math.log(dim))


def _in_steps(objective: Objective, rng: np.random.Generator) -> Callable[[Array], Array]:
    """The map from steps away from the start to points of the box."""
    x0, sigma0 = objective.start(rng)
    return lambda steps: objective.fold(x0 + sigma0 * steps)
