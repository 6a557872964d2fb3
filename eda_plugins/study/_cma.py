"""pycma's full and separable CMA-ES as contenders."""

from __future__ import annotations

from typing import Any

import cma
import numpy as np

from ._objective import Objective, Runner
from ._spec import unknown

_SETTINGS = {
    "verbose": -9,
    "verb_log": 0,
    "signals_filename": "",
    "seed": np.nan,  # Leaves the global generator alone; `randn` is ours.
    "maxiter": np.inf,
    "tolfun": 0,
    "tolfunhist": 0,
    "tolx": 0,
}


def optimizer_names() -> list[str]:
    """What may follow ``cma:``."""
    return ["full", "sep"]


def optimizer(name: str, options: dict[str, Any]) -> Runner:
    """The function that runs ``cma:name``; ``options`` are pycma's own."""
    for key, value in options.items():
        if key not in cma.CMAOptions():
            raise unknown("pycma option", key, cma.CMAOptions(), "see cma.CMAOptions()")
        if "'" in repr(value) or '"' in repr(value):
            raise ValueError(f"option {key} holds text, which pycma would evaluate: give a number")

    def run(objective: Objective, seed: int) -> None:
        rng = np.random.default_rng(seed)
        settings = {
            **_SETTINGS,
            "CMA_diagonal": name == "sep",
            "randn": lambda *shape: rng.standard_normal(shape),
            **options,
        }
        # A search that can go no further starts again with twice the population (IPOP).
        while objective.evaluations < objective.budget:
            x0, sigma0 = objective.start(rng)
            strategy = cma.CMAEvolutionStrategy(np.zeros(objective.dim), 1.0, dict(settings))
            while True:
                steps = strategy.ask()
                # `fold` is pycma's kind of bound handling, for a whole batch at once.
                values = objective(objective.fold(x0 + sigma0 * np.array(steps)))
                worst = np.max(values, where=np.isfinite(values), initial=0.0)
                strategy.tell(steps, np.where(np.isfinite(values), values, 2 * worst + 1).tolist())
                if strategy.stop():
                    break
            settings["popsize"] = 2 * strategy.popsize

    return run
