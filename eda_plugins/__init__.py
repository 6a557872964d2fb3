"""Estimation-of-distribution algorithms for large continuous black-box problems.

``minimize`` solves a problem in one call, and ``Search`` is the same loop as ask and tell. The
packages ``pymoo_eda`` and ``nevergrad_eda`` offer every algorithm to those frameworks.
"""

from eda_plugins.learned import Model
from eda_plugins.search.driver import minimize
from eda_plugins.search.loop import Search

__all__ = ["Model", "Search", "minimize"]
