"""For the modules that do not yet import from ``minimize`` and ``arguments``."""

from eda_plugins.api.arguments import bounds_around
from eda_plugins.api.minimize import minimize as _minimize
from eda_plugins.loop.controls import Controls
from eda_plugins.loop.search import Batch, Search
from eda_plugins.running.objective import Residuals

__all__ = ["Residuals", "bounds_around", "minimize"]

minimize = _minimize
INTERRUPTED = "Interrupted."
STOPPED_BY_CALLBACK = "The callback stopped the run."


def _next_batch(search: Search, workers: int) -> Batch:
    return Controls(search).next_batch(workers)
