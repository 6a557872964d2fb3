"""An algorithm with its options, as nevergrad's registry holds it."""

from __future__ import annotations

import os
import traceback
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from nevergrad import p
from nevergrad.optimization import base

from eda_plugins import algorithms
from eda_plugins.search.options import Option, whole
from nevergrad_eda._optimizer import EDAOptimizer

_SEED = Option("seed", None, "Seeds the run.", whole(0))
_SEEDS_OF_PARTS: WeakKeyDictionary[base.Optimizer, list[int]] = WeakKeyDictionary()


class ParametrizedEDA(base.ConfiguredOptimizer):
    """An algorithm with chosen options. Call it like any nevergrad optimiser class.

    Examples:
        >>> eda = ParametrizedEDA("RPEnsEDA", seed=1, pop_size=30)
        >>> best = eda(parametrization=5, budget=600).minimize(lambda x: x @ x)
        >>> best.loss < 1e-3
        True

    Args:
        name: The algorithm's name.
        seed: Makes a run repeat, with the points that ``eda_plugins.minimize`` evaluates for this
            seed. By default a seed is drawn from ``parametrization.random_state`` at first use.
        **options: The algorithm's options, which ``help(nevergrad_eda.RPEnsEDA)`` lists.
    """

    # Pickles name the public path, which outlives any move of this file.
    __module__ = "nevergrad_eda"

    def __init__(self, name: str, *, seed: int | None = None, **options: Any) -> None:
        # The base constructor is skipped: it cannot take open-ended or array-valued options, and
        # its trial run in 4 variables would refuse an x0 of any other length.
        checked = {}
        if options or name not in algorithms.names():  # or else an installed one can wait
            checked = algorithms.get(name).check_options(options)
        given = {option: checked[option] for option in sorted(options)}
        if seed is not None:
            given["seed"] = _SEED.accept(seed)
        self._OptimizerClass = EDAOptimizer
        self._as_config = False
        self._config = {"name": name, **given}
        settings = ", ".join(f"{option}={_brief(value)}" for option, value in given.items())
        self.name = f"{name}({settings})" if given else name

    def __call__(
        self, parametrization: int | p.Parameter, budget: int | None = None, num_workers: int = 1
    ) -> EDAOptimizer:
        """Set up a run.

        Args:
            parametrization: What to search, or the length of an unbounded array.
            budget: The number of evaluations. Default population sizes shrink to suit a small one.
            num_workers: How many evaluations run at once.
        """
        options = self.config()
        method, seed = options.pop("name"), options.pop("seed", None)
        if seed is not None:
            seed = _seed_of_part(seed)
        run = EDAOptimizer(
            parametrization, budget, num_workers, method=method, seed=seed, options=options
        )
        run.name = self.name
        run._configured_optimizer = self
        return run

    def set_name(self, name: str, register: bool = False) -> ParametrizedEDA:
        """Name this configuration, and with ``register`` add it to nevergrad's registry."""
        super().set_name(name, register)
        return self

    def load(self, filepath: str | os.PathLike[str]) -> EDAOptimizer:
        """Read what ``dump`` wrote. It is a pickle: load only files that you trust."""
        return EDAOptimizer.load(filepath)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ParametrizedEDA) and _comparable(self) == _comparable(other)

    def __hash__(self) -> int:
        return hash(self._config["name"])


def _seed_of_part(seed: int) -> int:
    """``seed``, or one derived from it if the optimiser being built already has a part with it.

    A split or a portfolio calls one configuration for each part, and the parts would move alike.
    """
    if (owner := _optimizer_being_built()) is None:
        return seed
    taken = _SEEDS_OF_PARTS.setdefault(owner, [])
    earlier = taken.count(seed)
    taken.append(seed)
    if not earlier:
        return seed
    return int(np.random.SeedSequence(seed, spawn_key=(earlier,)).generate_state(1)[0])


def _optimizer_being_built() -> base.Optimizer | None:
    """The outermost optimiser whose constructor is among the callers.

    nevergrad passes a part nothing of its owner. By their arguments, the members of a portfolio
    look just like a user's runs on one parametrization, and those must keep their seed.
    """
    owners = [
        frame.f_locals.get("self")
        for frame, _ in traceback.walk_stack(None)
        # By the signature first: reading the locals of a configuration would change its settings.
        if frame.f_code.co_name == "__init__" and "parametrization" in frame.f_code.co_varnames
    ]
    return next((each for each in reversed(owners) if isinstance(each, base.Optimizer)), None)


def _brief(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return repr(value)
    if value.size == 1:
        return repr(value.item())
    numbers = [f"{number:g}" for number in value.flat[:3]] + ["..."] * (value.size > 3)
    return f"[{', '.join(numbers)}]"


def _comparable(eda: ParametrizedEDA) -> dict[str, Any]:
    return {
        option: value.tobytes() if isinstance(value, np.ndarray) else value
        for option, value in eda.config().items()
    }
