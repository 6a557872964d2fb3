"""The nevergrad optimiser that drives an ``eda_plugins.Search``."""

from __future__ import annotations

import math
import os
import pickle
import warnings
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from nevergrad import errors, p
from nevergrad.optimization import base, utils

from eda_plugins import Model, Search, StopReason, algorithms
from eda_plugins._types import Array
from eda_plugins.loop.controls import Controls
from eda_plugins.results import infeasible
from eda_plugins.search.options import real
from eda_plugins.storage import files
from nevergrad_eda._choices import IndexedVariables, has_choices
from nevergrad_eda._front import _Front
from nevergrad_eda._variables import Variables, cheap_violation, has_several_losses

FORMAT_VERSION = 1

# A pickle's name for each attribute of ours. An attribute may be renamed; these names may not.
_STORED = {
    "method": "_method",
    "seed": "_seed",
    "options": "_options",
    "search": "_started",
    "out": "_out",
    "sweep_at": "_sweep_at",
    "best": "_best",
}
_FIRST_SWEEP = 1000
_SEVERAL_OBJECTIVES = (
    "{} minimises one objective, but got several losses. Use AutoEDA, or combine them into one"
)


class EDAOptimizer(base.Optimizer):
    """One run of an algorithm: what calling ``RPEnsEDA`` or any ``ParametrizedEDA`` returns.

    It is used like any nevergrad optimiser, and ``model`` tells what it has learned.
    """

    # Pickles name the public path, which outlives any move of this file.
    __module__ = "nevergrad_eda"

    budget: Any
    _num_objectives: int
    _hypervolume_pareto: Any
    _callbacks: dict[str, list[Any]]
    current_bests: dict[str, utils.MultiValue]
    # The core's id for the latest draw of the ``ask`` under way, and that point.
    _drawn: tuple[int, Array] | None = None
    # Whether a chain or a portfolio has handed out one of its candidates.
    _is_part = False

    def __init__(
        self,
        parametrization: int | p.Parameter,
        budget: int | None = None,
        num_workers: int = 1,
        *,
        method: str,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        if budget is not None and not (isinstance(budget, Real) and budget >= 0):
            raise ValueError(f"budget={budget!r}: must be a number of evaluations, or None")
        self.name = method
        self._method, self._seed, self._options = method, seed, dict(options or {})
        self._started: Search | None = None
        # By uid: the core's id (None for a suggestion), the point, and whether nevergrad moved it.
        self._out: dict[str, tuple[int | None, Array, bool]] = {}
        self._sweep_at = _FIRST_SWEEP
        self._best: p.Parameter | None = None
        if seed is not None:
            self._seed_parametrization(seed)
        if np.ndim(directions := self._options.get("ref_dirs", ())) == 2:
            self.num_objectives = np.shape(directions)[1]
        # A trial, to refuse bad settings now. Users may still seed before the real one starts.
        self._new_search(seed)

    @property
    def model(self) -> Model:
        """What the run has learned so far, with variables in the order of standardised data."""
        model = (self._started or self._new_search(self._seed or 0)).model
        if self._variables.names is not None and self._variables.repeatable:
            model._show_as(self._variables.value)
        return model

    @property
    def converged(self) -> bool:
        """Whether a local search ended at the best point; ``model.verdict`` gives the reason."""
        return self.model.converged

    @property
    def stop_reason(self) -> StopReason | None:
        """Whether the budget is spent or the option ``tol`` is met; None while neither is so."""
        if self._started is not None and self._started.stop_reason is StopReason.TOL:
            return StopReason.TOL
        # Suggestions count towards nevergrad's budget, and not towards the search's.
        paid = self.num_tell - self.num_tell_not_asked
        return StopReason.BUDGET if paid >= (self._max_evals or math.inf) else None

    @property
    def history(self) -> Any:
        """``nfev``, ``fun`` and ``violation`` at each improvement, as in ``model``."""
        return self.model.history

    @property
    def optima(self) -> Any:
        """``x`` and ``fun`` of the distinct local minima, as in ``model``."""
        return self.model.optima

    @property
    def importance(self) -> Any:
        """How much each variable matters at the best point, as in ``model``."""
        return self.model.importance

    @property
    def violated(self) -> dict[str, float]:
        """By how much the best candidate breaks each constraint, worst first; empty if feasible."""
        if self._started is None or (found := Controls(self._started).best) is None:
            return {}
        scores, best = found.scores, self._best
        if self._front is not None:
            ids, _, scores = Controls(self._started).front()
            best = self._front.told[int(ids[0])]
        if best is None:
            return {}
        values = scores.constraints[0]
        names = [f"constraint_violation[{index}]" for index in range(len(values))]
        if names and cheap_violation(best):
            names[-1] = "the cheap constraints"
        return infeasible.violated(names, values)

    def ask(self) -> p.Parameter:
        """A new candidate. Never waits for a tell.

        Once the option ``tol`` is met it raises NevergradEarlyStopping, which ends ``minimize``.
        """
        if self.stop_reason is StopReason.TOL:
            raise errors.NevergradEarlyStopping("The option tol is met.")
        for callback in self._callbacks.get("ask", ()):
            callback(self)
        checked = self._suggestions or self._variables.constrained
        try:
            candidate = self._ask_checked() if checked else self._ask_unchecked()
        except BaseException:
            self._discard_drawn()
            raise
        point = self._variables.read(candidate)
        if self._drawn is None:
            self._out[candidate.uid] = (None, point, False)
        else:
            (id, drawn), self._drawn = self._drawn, None
            # A point that nevergrad repaired to meet cheap constraints takes the last draw's place.
            self._out[candidate.uid] = (id, point, point.tobytes() != drawn.tobytes())
        if len(self._out) > self._sweep_at:
            self._forget_lost()
        self._hand_over_at_tol()
        return candidate

    def tell(
        self,
        candidate: p.Parameter,
        loss: Any,
        constraint_violation: Any = None,
        penalty_style: Any = None,
    ) -> None:
        """Report a candidate's loss, whether it was asked or not.

        Args:
            candidate: From ``ask``, or a child of the parametrization.
            loss: One number, or for AutoEDA one for each objective. NaN and infinities rank last.
            constraint_violation: A number for each constraint, positive where it is broken.
            penalty_style: Ignored. No penalty is needed: feasible points rank first, and the
                others by their summed violation.
        """
        # The base method is not called: it clips the loss, and its checks cost more than the core.
        given, loss = loss, self._read_loss(candidate, loss)
        if isinstance(candidate, p.MultiobjectiveReference):
            self._set_reference(loss)
            if (candidate := candidate.value) is None:
                return
        violations = real(
            "violations", () if constraint_violation is None else constraint_violation
        )
        self.num_objectives = 1 if isinstance(loss, float) else len(loss)
        search, variables, front = self._search, self._variables, self._front
        known = candidate.uid in self._out
        if known:
            id, point, moved = self._out[candidate.uid]
            # The objective may have changed its argument in place.
            variables.write(candidate, point)
        else:
            id, point, moved = None, variables.read(candidate), False
            candidate.freeze()
        if id is None or moved:
            point = variables.nearest(point)
        if (variables.constrained or not known) and (cheap := cheap_violation(candidate)):
            violations = np.append(violations, cheap)
        row = violations.reshape(1, -1) if violations.size else None
        # Callbacks run in here, and may dump the optimiser: the core must not be ahead of it.
        if front is None:
            self._count_tell(candidate, loss)
        else:
            candidate._losses, front.least = loss, np.fmin(front.least, loss)
            # In place of nevergrad's hypervolume, unless an enclosing optimiser has told its own.
            self._count_tell(candidate, given if isinstance(given, float) else 0.0)
        self._out.pop(candidate.uid, None)
        if id is not None and search.is_pending(id):
            search.tell(id, loss, row, x=point if moved else None)
        else:
            id = Controls(search).next_id
            search.add(point, loss, row)
        if front is None:
            self._keep(candidate, point, loss, feasible=row is None or bool((row <= 0).all()))
        else:
            front.keep(search, id, candidate)
        self._is_part |= known and "optim_index" in candidate._meta
        self._hand_over_at_tol()

    def pareto_front(
        self, size: int | None = None, subset: str = "random", subset_tentatives: int = 12
    ) -> list[p.Parameter]:
        """Well-spread non-dominated candidates, with their ``losses``; at most ``pop_size``.

        They are feasible and within a ``MultiobjectiveReference``, if any told candidate is.

        Args:
            size: The most to return.
            subset, subset_tentatives: Ignored: a subset is always well spread, and has no repeats.
        """
        if self._front is None:
            return [self.provide_recommendation()]
        if not self._front.told:
            return [self.parametrization]
        self._warn_if_infeasible()
        return self._front.candidates(self._search, size, subset)

    def recommend(self) -> p.Parameter:
        """The best candidate told, with its loss; the initial value before the first tell.

        If AutoEDA has found the function noisy, it is the point that did best on average. Else for
        a function marked as noisy, it is nevergrad's pessimistic best over repeated tells.
        If the budget is spent and no candidate was feasible, a warning says what is violated.

        With several losses there is no best: it is a copy of ``pareto_front(1)[0]``, for callbacks.
        """
        if self._front is not None:
            if not self._front.told:
                return self.parametrization
            # Without losses, which nevergrad's early stopping could not compare. Its own `copy`
            # would draw the choices again.
            return self._variables.candidate(self._variables.read(self.pareto_front(1)[0]))
        self._warn_if_infeasible()
        search = self._started
        if search and Controls(search).estimate and self._variables.repeatable:
            candidate = self._variables.candidate(np.asarray(search.best_x))
            candidate.loss = search.best_f
            return candidate
        noisy = not self.parametrization.function.deterministic
        if self._best is None or (noisy and len(self.archive)):
            return super().recommend()
        return self._best

    def dump(self, filepath: str | os.PathLike[str]) -> None:
        """Pickle the optimiser. If that fails or is interrupted, the file keeps its old content."""
        with files.replacing(filepath) as file:
            pickle.dump(self, file)

    def __getstate__(self) -> dict[str, Any]:
        inherited = dict(vars(self))
        own = {name: inherited.pop(attribute) for name, attribute in _STORED.items()}
        for transient in ("_variables", "_drawn"):
            inherited.pop(transient, None)
        return {"format_version": FORMAT_VERSION, "inherited": inherited, **own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format_version"] > FORMAT_VERSION:
            raise ValueError(
                f"this optimiser was dumped in format version {state['format_version']}, but this "
                f"release reads up to version {FORMAT_VERSION}: upgrade eda-plugins"
            )
        self.__dict__.update(state["inherited"])
        self.__dict__.update({attribute: state[name] for name, attribute in _STORED.items()})

    @cached_property
    def _variables(self) -> Variables:
        variables, search = self._read_variables(), self._started
        # A run that was dumped in checkpoint format 1 searches the weights of its choices.
        if search and len(Controls(search).space.integers) < variables.integrality.sum():
            return Variables(self.parametrization)
        return variables

    @property
    def _front(self) -> _Front | None:
        # Under this name nevergrad's own callbacks find it.
        return self._hypervolume_pareto

    @property
    def _max_evals(self) -> int | None:
        # Optimisers that share out a budget may hand over a fraction, or nothing.
        return None if self.budget in (None, math.inf) else math.ceil(self.budget) or 1

    @property
    def _search(self) -> Search:
        if self._started is None:
            seed = self._seed
            if seed is None:
                seed = int(self._rng.randint(2**32, dtype=np.uint32))
            else:
                self._seed_parametrization(seed)
            self._started = self._new_search(seed)
        return self._started

    def _new_search(self, seed: int | None) -> Search:
        # Read afresh: until the run starts, users may still add layers or change a sigma.
        variables = self._variables = self._read_variables()
        return Search(
            self._method,
            variables.layout,
            max_evals=self._max_evals,
            seed=seed,
            options=variables.with_start(self._options),
            n_objectives=self._num_objectives or 1,
        )

    def _read_variables(self) -> Variables:
        indexed = algorithms.get(self._method).DISCRETE and has_choices(self.parametrization)
        return (IndexedVariables if indexed else Variables)(self.parametrization)

    def _seed_parametrization(self, seed: int) -> None:
        """Choices and repairs draw from this state, which would else come from the global one."""
        self.parametrization.random_state = np.random.RandomState(np.random.MT19937(seed))

    def _internal_ask_candidate(self) -> p.Parameter:
        search = self._search
        if search.max_evals != self._max_evals:
            search.max_evals = self._max_evals
        # A second draw within one ask means that the first broke a cheap constraint.
        self._discard_drawn()
        ids, x = search.ask(1)
        self._drawn = int(ids[0]), x[0]
        return self._variables.candidate(x[0])

    def _ask_checked(self) -> p.Parameter:
        """The base ``ask``, less the callbacks, which have run."""
        callbacks, self._callbacks = self._callbacks, {}
        try:
            return super().ask()
        finally:
            self._callbacks = callbacks

    def _ask_unchecked(self) -> p.Parameter:
        """What the base ``ask`` comes to without suggestions and cheap constraints."""
        candidate = self._internal_ask_candidate()
        self._asked.add(candidate.uid)
        self._num_ask += 1
        return candidate

    def _count_tell(self, candidate: p.Parameter, loss: float) -> None:
        """Run the callbacks, and keep the books that every nevergrad optimiser has."""
        due = not self.optim_curve or self._num_tell > self.optim_curve[-1][0] * 1.1
        if due and self._num_objectives == 1:
            self.optim_curve.append((self._num_tell, loss))
        candidate.loss = loss
        for callback in self._callbacks.get("tell", ()):
            callback(self, candidate, loss)
        self._num_tell += 1
        self._num_tell_not_asked += candidate.uid not in self._asked
        self._asked.discard(candidate.uid)

    def _num_objectives_set_callback(self) -> None:
        if self._num_objectives == 1:
            return
        if not algorithms.get(self._method).SEVERAL_OBJECTIVES:
            self._num_objectives = 0
            raise ValueError(_SEVERAL_OBJECTIVES.format(self.name))
        self._hypervolume_pareto = _Front(self._num_objectives)
        if self._started is not None:
            # The run began as one of one objective. Its candidates stand in for the first points.
            search = self._started = self._new_search(Controls(self._started).setup()["seed"])
            for uid, (id, point, _) in self._out.items():
                if id is not None:
                    ids, x = search.ask(1)
                    self._out[uid] = int(ids[0]), point, point.tobytes() != x[0].tobytes()

    def _set_reference(self, losses: float | Array) -> None:
        if isinstance(losses, float):
            raise ValueError(
                "a MultiobjectiveReference needs a loss for each of several objectives"
            )
        if np.isnan(losses).any():
            raise ValueError("a MultiobjectiveReference's losses must not be NaN")
        if self.num_tell or (self._front is not None and self._front.reference is not None):
            raise RuntimeError("a MultiobjectiveReference can only be told first, and once")
        self.num_objectives = len(losses)
        self._hypervolume_pareto.reference = losses

    def _warn_if_infeasible(self) -> None:
        if self.num_tell >= (self._max_evals or math.inf) and (broken := self.violated):
            warnings.warn(infeasible.describe(broken), RuntimeWarning, stacklevel=3)

    def _read_loss(self, candidate: p.Parameter, loss: Any) -> Any:
        """A float, or a new array of several losses."""
        if not isinstance(candidate, p.Parameter):
            raise TypeError(
                "tell takes a candidate, not its value: pass what ask returned, or make one with "
                "optimizer.parametrization.spawn_child(new_value=value)"
            )
        if isinstance(loss, list | tuple | np.ndarray) and np.size(loss) == 1:
            loss = np.ravel(loss)[0]
        if not isinstance(loss, float) and np.size(loss) > 1:
            return real("losses", loss).flatten()
        if has_several_losses(candidate):
            return candidate.losses.astype(float)
        if isinstance(loss, complex | np.complexfloating):
            raise TypeError("the loss is complex: give its real part or its absolute value")
        if not isinstance(loss, float | Real | np.bool_):
            raise TypeError(f"a loss must be a number, not {loss!r}")
        return float(loss)

    def _keep(self, candidate: p.Parameter, point: Array, loss: float, feasible: bool) -> None:
        """Follow the core's best point, and keep nevergrad's own records of it."""
        controls = Controls(self._search)
        best, best_point = controls.best, controls.best_point
        assert best is not None and best_point is not None
        best_f = best.f
        same_loss = loss == best_f or (math.isnan(loss) and math.isnan(best_f))
        is_best = same_loss and np.array_equal(point, best_point)
        if is_best:
            self._best = candidate
        candidate.loss = best_f if candidate is self._best else loss
        if not feasible or not math.isfinite(loss):
            return
        if not self.parametrization.function.deterministic:
            self._update_archive_and_bests(candidate, loss)
        elif is_best:
            # A full archive would cost more time and memory than all the rest of the run.
            record = utils.MultiValue(candidate, loss, reference=self.parametrization)
            self.archive = utils.Archive()
            self.archive[record.x] = record
            self.current_bests = dict.fromkeys(self.current_bests, record)

    def _hand_over_at_tol(self) -> None:
        """A chain turns to its next optimiser when this one's budget is spent."""
        if self._is_part and self.stop_reason is StopReason.TOL:
            self.budget = self.num_ask

    def _discard_drawn(self) -> None:
        if self._drawn is not None:
            self._search.discard(self._drawn[0])
            self._drawn = None

    def _forget_lost(self) -> None:
        """Drop the candidates that the core gave up. Told after all, they count as not asked."""
        for uid, (id, _, _) in list(self._out.items()):
            if id is not None and not self._search.is_pending(id):
                del self._out[uid]
                self._asked.discard(uid)
        self._sweep_at = max(_FIRST_SWEEP, len(self._out) * 5 // 4)
