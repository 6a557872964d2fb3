"""The algorithms of eda-plugins as nevergrad optimisers. Importing this registers them all.

>>> import nevergrad as ng
>>> import nevergrad_eda
>>> ng.optimizers.registry["RPEnsEDA"] is nevergrad_eda.RPEnsEDA
True
"""

from eda_plugins import algorithms as _algorithms
from nevergrad_eda import _registry
from nevergrad_eda._configured import ParametrizedEDA
from nevergrad_eda._front import _Front  # noqa: F401 (dumps name it here)
from nevergrad_eda._function import as_function
from nevergrad_eda._optimizer import EDAOptimizer

__all__ = ["EDAOptimizer", "ParametrizedEDA", "as_function"]
__all__ += filter(_algorithms.is_ours, _algorithms.names())

_algorithms.watch(_registry.offer)


def __getattr__(name: str) -> ParametrizedEDA:
    if name not in _registry.OFFERED:
        advice = _algorithms.advice(name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}. {advice}")
    _algorithms.get(name)  # an installed one gets its help text once it is imported
    return _registry.OFFERED[name]


def __dir__() -> list[str]:
    return [*globals(), *_registry.OFFERED]
