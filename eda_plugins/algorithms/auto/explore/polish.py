"""The local search that suits a block."""

from __future__ import annotations

from dataclasses import replace

from eda_plugins.algorithms.auto.explore.cma import CMA
from eda_plugins.algorithms.auto.local.gauss_newton import GaussNewton
from eda_plugins.algorithms.auto.local.multipliers import MethodOfMultipliers
from eda_plugins.algorithms.auto.local.quasi_newton import QuasiNewton
from eda_plugins.algorithms.auto.local.sqp import SQP
from eda_plugins.algorithms.auto.local.wolfe import Wolfe
from eda_plugins.algorithms.auto.moves.base import Move, Setting, Table, look_up
from eda_plugins.algorithms.auto.moves.traits import Is

LOCAL: Table = {
    Is.NO_GRADIENT: (CMA,),
    Is.CONSTRAINED | Is.LARGE_JACOBIAN: (MethodOfMultipliers, CMA),
    Is.CONSTRAINED: (SQP, MethodOfMultipliers, CMA),
    Is.GIVEN_RESIDUALS: (GaussNewton, QuasiNewton),
    Is.GIVEN_GRADIENT: (Wolfe,),
    Is.ANYTHING: (QuasiNewton,),
}


class Local(Move, tag="local"):
    """Stands for the first move in its row of ``LOCAL`` that does not decline."""

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        begun = (move.begin(setting) for move in look_up(LOCAL, setting.flags))
        return next(filter(None, begun), None)


class Reals(Move, tag="reals"):
    """Stands for the local search of the real variables, with the integers held."""

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        smooth = replace(setting, traits=replace(setting.traits, has_gradient=True))
        return None if setting.box.step.all() else Local.begin(smooth)


class Resume(Move, tag="resume"):
    """Stands for the move that has paused."""

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        if setting.paused is not None:
            setting.paused.resume()
        return setting.paused
