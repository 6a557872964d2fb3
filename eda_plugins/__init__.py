"""Estimation-of-distribution algorithms for large continuous black-box problems.

``minimize`` solves a problem in one call, and ``Search`` is the same loop as ask and tell. The
packages ``pymoo_eda`` and ``nevergrad_eda`` offer every algorithm to those frameworks.
"""

from eda_plugins.loop import migrations as _migrations
from eda_plugins.loop.driver import minimize
from eda_plugins.loop.model import Model
from eda_plugins.loop.scipy_front import scipy_method
from eda_plugins.loop.search import Search

_migrations.keep_old_imports()

__all__ = ["Model", "Search", "minimize", "scipy_method"]
