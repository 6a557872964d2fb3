"""Generations as a termination should count them, for algorithms whose own are no measure of work.

One of AutoEDA's may hold a single point, and it may probe for many without looking for a gain.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pymoo.termination.robust import RobustTermination

from eda_plugins import algorithms
from eda_plugins.algorithms.base import POP_SIZE
from pymoo_eda._termination import parts_of

_USUAL_SIZE = 100  # as pymoo's GA, DE and NSGA2 have
# So many probes for each variable count as a generation, or a run of probes might never end.
_PROBES_PER_VARIABLE = 10


def generation_size(method: str, pop_size: Any) -> int | None:
    """The evaluations that count as a generation; None if the algorithm's own generations do."""
    if algorithms.get(method).EVEN_GENERATIONS:
        return None
    return POP_SIZE.accept(pop_size) or _USUAL_SIZE


def period_step(size: int, n_var: int, probing: bool) -> int:
    """The evaluations after which a termination's ``period`` moves on by one."""
    return max(size, _PROBES_PER_VARIABLE * n_var) if probing else size


@dataclass
class Relay:
    """Stands in for the termination until pymoo updates it, and does so by this clock.

    The display, the history and the callback then see the algorithm and its termination as usual.
    """

    termination: Any
    n_gen: int
    holds_periods: bool

    def update(self, algorithm: Any) -> None:
        algorithm.termination = self.termination
        held = set(_periods(self.termination)) if self.holds_periods else set()
        own, algorithm.n_iter = algorithm.n_iter, self.n_gen
        for period in held:
            period.update = lambda _, progress=period.perc: progress
        try:
            self.termination.update(algorithm)
        finally:
            algorithm.n_iter = own
            for period in held:
                del period.update


def _periods(termination: Any) -> Iterator[Any]:
    if isinstance(termination, RobustTermination):
        yield termination
    for part in parts_of(termination):
        yield from _periods(part)
