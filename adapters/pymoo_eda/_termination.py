"""What a pymoo termination allows and why it ends a run, and the termination used by default."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pymoo.core.termination import TerminateIfAll, TerminateIfAny
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.termination.fmin import MinimumFunctionValueTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination

from eda_plugins import StopReason
from eda_plugins._types import Array
from eda_plugins.search import ranking
from pymoo_eda import _individuals as individuals

_LEAST_EVALS = 100_000
_EVALS_PER_VARIABLE = 1000
_IDLE_SHARE = 0.2
_RELATIVE_GAIN = 1e-9
# A front is looked at this often in a budget, and gains by moving this part of its extent.
_LOOKS, _FRONT_GAIN = 50, 1e-3


def evaluation_limit(termination: Any, generation_size: int | None = None) -> int | None:
    """The count of evaluations at which this termination is sure to stop, if there is one.

    Args:
        generation_size: The evaluations that each generation of a limit buys, if any.
    """
    limit = _limit(termination, generation_size)
    return None if limit == math.inf else math.ceil(limit)


def _limit(termination: Any, size: int | None) -> float:
    if isinstance(termination, MaximumGenerationTermination):
        count = termination.n_max_gen
        return math.inf if size is None or count in (None, math.inf) else size * math.ceil(count)
    if isinstance(termination, MaximumFunctionCallTermination):
        return math.inf if termination.n_max_evals is None else termination.n_max_evals
    if isinstance(termination, TerminationCollection):
        return min((_limit(part, size) for part in termination.terminations), default=math.inf)
    if isinstance(termination, TerminateIfAny | DefaultTermination):
        return min((_limit(part, size) for part in termination.criteria), default=math.inf)
    if isinstance(termination, TerminateIfAll):
        return max((_limit(part, size) for part in termination.criteria), default=math.inf)
    return math.inf


def reason_of(termination: Any) -> StopReason | None:
    """Why this termination has ended a run that had evaluations left; None if it has not."""
    if not termination.has_terminated():
        return None
    if termination.force_termination:
        return StopReason.CALLBACK
    if reason := next(filter(None, map(reason_of, parts_of(termination))), None):
        return reason
    if isinstance(termination, MaximumGenerationTermination):
        return StopReason.BUDGET
    if isinstance(termination, TimeBasedTermination):
        return StopReason.TIME
    if isinstance(termination, MinimumFunctionValueTermination):
        return StopReason.TARGET
    return StopReason.TOL


def parts_of(termination: Any) -> Any:
    """The terminations that this one combines."""
    return getattr(termination, "criteria", None) or getattr(termination, "terminations", ())


class _DefaultTermination(MaximumFunctionCallTermination):
    """Stops at a budget that grows with the dimension, or when a fifth of it brought no gain.

    It counts evaluations, as a generation may hold one point or thousands, and measures gains
    relative to the best result, so that the problem's units do not matter.
    """

    __module__ = "pymoo_eda"

    # With several objectives: the front at the last gain, and the count at the last look.
    front: Array | None = None
    looked_at = 0

    def __init__(self, n_var: int) -> None:
        super().__init__(max(_LEAST_EVALS, _EVALS_PER_VARIABLE * n_var))
        self.record: ranking.Key | None = None
        self.recorded_at = 0

    def _update(self, algorithm: Any) -> float:
        n_eval = algorithm.evaluator.n_eval
        if self._front_gains(algorithm) if algorithm.problem.n_obj > 1 else self._gains(algorithm):
            self.recorded_at = n_eval
        if n_eval - self.recorded_at >= _IDLE_SHARE * self.n_max_evals:
            return 1.0
        return float(super()._update(algorithm))

    def _gains(self, algorithm: Any) -> bool:
        f, violation = individuals.results(list(algorithm.opt), algorithm.problem.has_constraints())
        return self._is_record(ranking.key(float(f[0]), violation[0]))

    def _is_record(self, key: ranking.Key) -> bool:
        if self.record is not None and all(
            math.isclose(new, old, rel_tol=_RELATIVE_GAIN)
            for new, old in zip(key, self.record, strict=True)
        ):
            return False
        self.record = key
        return True

    def _front_gains(self, algorithm: Any) -> bool:
        """Whether the violation has fallen, or the front reaches further or beats an old point."""
        if algorithm.evaluator.n_eval - self.looked_at < self.n_max_evals / _LOOKS:
            return False
        self.looked_at = algorithm.evaluator.n_eval
        new, violation = algorithm.opt.get("F", "CV")
        old = self.front
        gains = self._is_record((not np.isfinite(new).all(), float(violation.min()), 0.0))
        if old is not None and not gains:
            with np.errstate(all="ignore"):
                margin = _FRONT_GAIN * np.ptp(old, axis=0) + _RELATIVE_GAIN * abs(old).max(axis=0)
                wider = (new.min(axis=0) < old.min(axis=0) - margin).any()
                gains = bool(wider or (new[:, None] < old - margin).all(axis=2).any())
        self.front = new if gains else old
        return gains
