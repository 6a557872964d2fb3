"""Every algorithm of ``eda_plugins`` as a pymoo algorithm.

>>> from pymoo.optimize import minimize
>>> from pymoo.problems import get_problem
>>> from pymoo_eda import RPEnsEDA
>>> result = minimize(get_problem("sphere", n_var=20), RPEnsEDA(), ("n_eval", 5000), seed=1)
>>> result.algorithm.evaluator.n_eval
5000
"""

from typing import TYPE_CHECKING

from eda_plugins import algorithms as _algorithms
from pymoo_eda._algorithm import EDA

# Checkpoints name these here, so that their modules may move.
from pymoo_eda._classes import _blank  # noqa: F401
from pymoo_eda._classes import class_for as _class_for
from pymoo_eda._evaluator import _Evaluator  # noqa: F401
from pymoo_eda._output import _FrontOutput, _Output  # noqa: F401
from pymoo_eda._problem import _Problem, as_problem  # noqa: F401
from pymoo_eda._termination import _DefaultTermination  # noqa: F401

__all__ = ["EDA", "as_problem"]

if TYPE_CHECKING:
    # A type checker cannot read the table. It can call any name, and subclass those declared here.
    def __getattr__(name: str) -> type[EDA]: ...

    class AutoEDA(EDA): ...

    class UMDAc(EDA): ...

    class EMNA(EDA): ...

    class EDEDA(EDA): ...

    class UCEDA(EDA): ...

    class MCEDA(EDA): ...

    class AMaLGaM(EDA): ...

    class EDAMCC(EDA): ...

    class CauchyEDAMCC(EDA): ...

    class SphereEDA(EDA): ...

    class RPEnsEDA(EDA): ...

    class TRPEnsEDA(EDA): ...

    class REMEDA(EDA): ...

    class MLCC(EDA): ...

    class CCVIL(EDA): ...

    class DECCG(EDA): ...

    class MASWChains(EDA): ...

    class UMDA(EDA): ...

    class PBIL(EDA): ...

    class GOMEA(EDA): ...

    class AdaptiveSphereEDA(EDA): ...
else:
    __all__ += filter(_algorithms.is_ours, _algorithms.names())

    def __getattr__(name):
        if name.startswith("_") or name not in _algorithms.names():
            advice = _algorithms.advice(name)
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}. {advice}")
        return _class_for(_algorithms.get(name))

    def __dir__():
        return [*globals(), *_algorithms.names()]
