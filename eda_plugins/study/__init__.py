"""Fair comparisons of optimisers: what the ``eda-plugins`` command does, from Python.

Tables and the HTML report come from `eda_plugins.study.report`.
"""

from ._compare import compare
from ._execute import run
from ._objective import Objective
from ._spec import StudyError
from .results import load

__all__ = ["Objective", "StudyError", "compare", "load", "run"]
