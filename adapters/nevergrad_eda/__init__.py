"""The algorithms of eda-plugins as nevergrad optimisers. Importing this registers them all.

>>> import nevergrad as ng
>>> import nevergrad_eda
>>> ng.optimizers.registry["RPEnsEDA"] is nevergrad_eda.RPEnsEDA
True
"""

from eda_plugins import algorithms as _algorithms
from eda_plugins.search.options import suggest as _suggest
from nevergrad_eda._configured import ParametrizedEDA
from nevergrad_eda._configured import register as _register
from nevergrad_eda._front import _Front  # noqa: F401 (dumps name it here)
from nevergrad_eda._function import as_function
from nevergrad_eda._optimizer import EDAOptimizer

__all__ = ["EDAOptimizer", "ParametrizedEDA", "as_function"]
__all__ += _algorithms.names()

globals().update({name: _register(name) for name in _algorithms.names()})


def __getattr__(name: str) -> ParametrizedEDA:
    # The signature tells type checkers what the names from the table are.
    raise AttributeError(
        f"module {__name__!r} has no attribute {name!r}. {_suggest(name, __all__)}"
    )
