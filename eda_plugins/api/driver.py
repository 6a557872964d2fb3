"""For the modules that do not yet import from ``minimize`` and ``arguments``."""

from eda_plugins.api.arguments import bounds_around
from eda_plugins.api.minimize import minimize as _minimize
from eda_plugins.running.objective import Residuals

__all__ = ["Residuals", "bounds_around", "minimize"]

minimize = _minimize
INTERRUPTED = "Interrupted."
STOPPED_BY_CALLBACK = "The callback stopped the run."
