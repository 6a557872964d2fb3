"""What an algorithm is, and the loop that most of them share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.memory import require_points
from eda_plugins.algorithms.sizing import fitted_pop_size
from eda_plugins.models.base import Distribution
from eda_plugins.models.start import Start
from eda_plugins.search import buffers
from eda_plugins.search.options import (
    Option,
    at_least,
    flag,
    number,
    one_of,
    per_variable,
    positive_per_variable,
    resolve,
    whole,
)
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Front, Generation, Wanted
from eda_plugins.search.state import Saved

_COLLAPSED = 1e-6

POP_SIZE = Option(
    "pop_size", None, "Points a generation. By default the paper's, or fewer on a small budget.",
    whole(2),
)  # fmt: skip
ELITISM = Option(
    "elitism", True, "Keep the best point so far in the selection. Turn off for noisy objectives.",
    flag,
)  # fmt: skip
NOISY = Option("noisy", False, "Declares that repeats of a point give different values.", flag)
RUN_OPTIONS = (
    Option("x0", None, "A point to evaluate first and to start around.", per_variable),
    Option(
        "sigma0",
        None,
        "Standard deviation of the first generation, for all variables or for each. By default "
        "it is uniform in the box; a sixth of the range around `x0`; and 1 where a side is open.",
        positive_per_variable,
    ),
    Option(
        "bound_handling",
        "clip",
        'How a point is brought into the box: "clip" or "reflect".',
        one_of("clip", "reflect"),
    ),
    Option(
        "tol",
        None,
        "Stop once the search has converged, and has long gained no more than this, relative to a "
        "value above 1. By default the whole budget is spent.",
        at_least(0),
    ),
)


def common_options(selection_ratio: float) -> tuple[Option, ...]:
    """The options that every algorithm of the papers takes."""
    doc = "The share of a generation that the model is fitted to."
    ratio = Option("selection_ratio", selection_ratio, doc, number(0, 1))
    return (POP_SIZE, ratio, ELITISM, NOISY, *RUN_OPTIONS)


class Algorithm(Saved, ABC):
    """A state machine that plans a generation in ``ask`` and learns from it in ``tell``.

    The two alternate. The search repairs the points to the box, cuts them to the budget and keeps
    the best; it may call ``spare`` in between. The class's name is the algorithm's public name,
    and the first line of its docstring is its summary.
    """

    OPTIONS: ClassVar[tuple[Option, ...]] = RUN_OPTIONS
    NEEDED_OPTIONS: ClassVar[tuple[str, ...]] = ()
    """The options that the code of a base class reads, which ``OPTIONS`` must therefore keep."""
    SEVERAL_OBJECTIVES: ClassVar[bool] = False
    """Whether it finds a front. It then writes ``front``, ``front_ids`` and ``archived``."""
    USES_GRADIENTS: ClassVar[bool] = False
    """Whether the frameworks should give it the derivatives of a problem with one objective."""
    MODELS_CONSTRAINTS: ClassVar[bool] = False
    """Whether it needs each constraint's own value, even where a framework ranks by another sum."""
    EVEN_GENERATIONS: ClassVar[bool] = True
    """Whether its generations are a measure of work. If not, pymoo counts evaluations instead."""
    DISCRETE: ClassVar[bool] = False
    """Whether the frameworks should give it choices and permutations as such."""
    SETTLED: ClassVar[bool] = True
    """Whether its saved fields are part of the checkpoint format. If not, a later release starts it
    afresh from the run's record, with the known points as a warm start."""

    def __init__(self, run: Run) -> None:
        self.run = run
        if pop_size := run.options.get("pop_size"):
            require_points("pop_size", pop_size, run.box.dim)

    @classmethod
    def check_options(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return every option's value, or raise ValueError on an unknown or invalid one."""
        options = resolve(cls.__name__, cls.OPTIONS, given)
        return options | {"elitism": False} if options.get("noisy") else options

    @abstractmethod
    def ask(self) -> Array:
        """The next generation: a new C-ordered float64 array with at least one row."""

    @abstractmethod
    def tell(self, generation: Generation) -> None:
        """Learn from the results, among which any planned point may be missing."""

    @abstractmethod
    def distribution(self) -> Distribution:
        """Where the search is looking now."""

    def spare(self, n: int) -> Array:
        """``n`` more points, for workers that would idle or to replace lost points."""
        return self.distribution().sample(self.run.rng, n)

    def waits_for_stragglers(self) -> bool:
        """Whether the planned points matter as such, as probes do, and are worth a short wait.

        If not, a generation ends as soon as it has enough results, spare or planned.
        """
        return True

    def comparison(self) -> int:
        """A number that is the same for all points that will be ranked together."""
        return self.run.n_generations

    def warm_start(self, generation: Generation) -> bool:
        """Offer points from elsewhere before the first ``ask``, and return whether they were used.

        If they were not, they join the first generation.
        """
        return False

    def findings(self) -> dict[str, Any]:
        """The structure found, as keyword arguments of ``Model``."""
        return {}

    def has_converged(self) -> bool:
        """Whether the model has collapsed, which it may do before it has reached a minimum."""
        box = self.run.box
        narrow = np.maximum(_COLLAPSED * box.scale, box.step / 20)
        return self.run.n_generations > 0 and bool((self.distribution().spread() <= narrow).all())

    def is_reporting(self) -> bool:
        """Whether its next points only measure something for the result."""
        return False

    def front(self, waiting: Generation, wanted: Wanted) -> Front:
        """With several objectives, the points to return. It changes no state.

        Args:
            waiting: The results that ``tell`` has not had yet.
        """
        raise TypeError(f"{type(self).__name__} minimises one objective")

    def front_ids(self) -> Indices:
        """The ids of the points that ``tell`` has had and ``front`` may yet return."""
        return np.empty(0, dtype=int)

    def archived(self) -> Front | None:
        """Those points themselves, if there are several objectives."""
        return None


class SimpleEDA(Algorithm):
    """Select the best of a generation, fit a distribution to them, and draw the next from it."""

    OPTIONS = common_options(selection_ratio=0.5)
    NEEDED_OPTIONS = ("pop_size", "selection_ratio", "elitism")
    PAPER_POP_SIZE: ClassVar[int] = 300

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.pop_size: int = run.options["pop_size"] or self.default_pop_size()
        self.model: Distribution = Start(run.box)

    @abstractmethod
    def fit(self, selected: Array) -> Distribution:
        """The distribution for these points, best first. ``selected`` may be overwritten."""

    def default_pop_size(self) -> int:
        return fitted_pop_size(self.run, self.PAPER_POP_SIZE, 1.0)

    def ask(self) -> Array:
        if isinstance(self.model, Start) and not self.run.n_generations:
            return self.model.first_generation(self.run.rng, self.pop_size)
        return self.model.sample(self.run.rng, self.pop_size)

    def tell(self, generation: Generation) -> None:
        # While every result is the same, or failed, selection would only narrow the search blindly.
        if not (isinstance(self.model, Start) and generation.all_tied):
            self.model = self.fit(self.select(generation))

    def select(self, generation: Generation) -> Array:
        """A copy of the best points, best first. With elitism the best so far is one of them."""
        # Late and foreign points compete but add no places: old ones would keep the model wide.
        fresh = int(np.count_nonzero(generation.slot >= 0))
        size = max(fresh, min(self.pop_size, len(generation)))
        rows = generation.order[: selection_size(self.run, size)]
        best = self.run.best
        selected = buffers.empty(len(rows), self.run.box.dim)
        # Any mode but the default lets take write straight to its output.
        if not self.run.options["elitism"] or best is None or best.id in generation.ids[rows]:
            return generation.x.take(rows, axis=0, out=selected, mode="clip")
        generation.x.take(np.roll(rows, 1), axis=0, out=selected, mode="clip")
        selected[0] = best.x
        return selected

    def distribution(self) -> Distribution:
        return self.model

    def waits_for_stragglers(self) -> bool:
        return False

    def warm_start(self, generation: Generation) -> bool:
        if len(generation) < self.pop_size:
            return False
        self.model = self.fit(
            generation.x[generation.order[: selection_size(self.run, self.pop_size)]]
        )
        return True


def selection_size(run: Run, population: int) -> int:
    """T for a generation of this size: at least the two points that a spread takes."""
    return min(population, max(2, round(run.options["selection_ratio"] * population)))
