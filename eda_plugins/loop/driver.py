"""``minimize``: drives a search on a plain function."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eda_plugins._types import Array
from eda_plugins.loop.search import Batch, Search
from eda_plugins.search.box import read_bounds

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_EVALS_PER_VARIABLE = 1000

# A slow objective's generation is told in parts this long, so that the bar and the checkpoint
# keep up with it.
_PART_SECONDS = 1.0


def minimize(
    fun: Callable[[Array], Any],
    bounds: Any,
    method: str = "AutoEDA",
    *,
    max_evals: float | None = None,
    seed: int | None = None,
    vectorized: bool = False,
    options: Mapping[str, Any] | None = None,
    constraints: Callable[[Array], Any] | None = None,
    integrality: ArrayLike | None = None,
    warm_start: tuple[ArrayLike, ...] | None = None,
    callback: Callable[[Search], Any] | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 60.0,
) -> OptimizeResult:
    """Minimise ``fun`` within ``bounds``. Ctrl-C returns the best point so far.

    >>> result = minimize(lambda x: (x**2).sum(), [(-5, 5)] * 10, max_evals=3000, seed=1)
    >>> result.fun < 1e-6
    True

    If ``fun`` raises, the checkpoint is written and the exception goes on to the caller, with the
    result so far as its ``partial_result``.

    Args:
        fun: Maps a point of shape (D,) to a number.
        bounds: A (low, high) pair for each variable, or a ``scipy.optimize.Bounds``. None or an
            infinity leaves a side open.
        method: The algorithm's name.
        max_evals: The budget, which is spent exactly; by default 1000 for each variable.
        seed: Seeds the search's private generator.
        vectorized: Whether ``fun`` and ``constraints`` take a batch of shape (n, D), a point a row.
        options: The algorithm's options, ``x0`` and ``sigma0`` among them.
        constraints: Maps a point to numbers that are at most zero if it is feasible.
        integrality: True for variables that must be whole numbers; one flag, or one each.
        warm_start: Earlier evaluations: (points, values) or (points, values, violations).
        callback: Called with the ``Search`` after each generation. Stops the run by returning True
            or raising StopIteration.
        progress: Whether to show a progress bar.
        checkpoint: A file to save the search to, and to resume from if it exists.
        checkpoint_seconds: The time between two saves.

    Returns:
        ``x``, ``fun`` and ``constr_violation`` of the best point; ``nfev``; ``nit``; ``model``;
        ``message``; and ``success``: False after Ctrl-C, or without a feasible finite value.
    """
    for name, function in (("constraints", constraints), ("callback", callback), ("fun", fun)):
        if not callable(function) and (function is not None or name == "fun"):
            raise ValueError(f"{name} must be a function, not a {type(function).__name__}")
    if max_evals is None:
        max_evals = _EVALS_PER_VARIABLE * len(read_bounds(bounds)[0])
    search = Search(
        method, bounds, max_evals=max_evals, seed=seed, options=options, integrality=integrality
    )
    if checkpoint is not None and os.path.exists(checkpoint):
        search = _resume(checkpoint, search)
    elif warm_start is not None:
        if not isinstance(warm_start, tuple | list) or len(warm_start) not in (2, 3):
            raise ValueError(
                "warm_start must be (points, values) or (points, values, violations); "
                'give a point without a value as options={"x0": point}'
            )
        search.add(*warm_start)

    def save() -> float:
        if checkpoint is not None:
            search.save(checkpoint)
        return time.monotonic()

    saved_at = save()  # a path that cannot be written fails now, not hours later
    stop = "The budget is spent."
    try:
        with _progress_bar(search, progress) as show, _Interrupts() as interrupts:
            while not search.done:
                whole = _step(search, fun, constraints, vectorized, interrupts)
                show()
                if time.monotonic() - saved_at >= checkpoint_seconds:
                    saved_at = save()
                with interrupts.allowed():
                    if whole and callback is not None and _wants_stop(callback, search):
                        stop = "The callback stopped the run."
                        break
    except KeyboardInterrupt:
        save()
        return _result(search, "Interrupted.", finished=False)
    except BaseException as error:
        vars(error)["partial_result"] = _result(search, f"Stopped by {error!r}.", finished=False)
        save()
        raise
    save()
    return _result(search, stop, finished=True)


def _step(
    search: Search,
    fun: Callable[[Array], Any],
    constraints: Callable[[Array], Any] | None,
    vectorized: bool,
    interrupts: _Interrupts,
) -> bool:
    """Evaluate a generation or what is left of one, and return whether that finished it."""
    ids, x = _next_batch(search)
    results = []
    deadline = time.monotonic() + _PART_SECONDS
    try:
        with interrupts.allowed():
            for part in [x] if vectorized else x:
                # The constraints get a copy, as either function may write to its argument.
                excess = None if constraints is None else np.array(constraints(part.copy()), float)
                value = fun(part)
                results.append((value if vectorized else _one_number(value), excess))
                if time.monotonic() > deadline:
                    break
    finally:
        if vectorized and results:
            search.tell(ids, *results[0])
        elif results:
            values, excesses = zip(*results, strict=True)
            search.tell(ids[: len(values)], values, None if constraints is None else excesses)
    return vectorized or len(results) == len(ids)


def _next_batch(search: Search) -> Batch:
    ids, x = search.pending()
    if not len(ids):
        return search.ask()
    assert search.max_evals is not None
    left = search.max_evals - search.n_evals
    return Batch(ids[:left], x[:left])


@contextmanager
def _progress_bar(search: Search, wanted: bool) -> Iterator[Callable[[], None]]:
    """Yield a function that brings the bar up to date."""
    if not wanted:
        # Even a disabled tqdm starts a thread.
        yield lambda: None
        return
    from tqdm.auto import tqdm

    def show() -> None:
        bar.set_postfix_str(f"best {search.best_f:.6g}", refresh=False)
        bar.update(search.n_evals - bar.n)

    with tqdm(total=search.max_evals, initial=search.n_evals, unit="eval") as bar:
        yield show


def _one_number(value: Any) -> float:
    if isinstance(value, float):
        return value
    if value is None or np.size(value) != 1:
        found = "None" if value is None else f"shape {np.shape(value)}"
        raise ValueError(f"fun must return one number for a point, but returned {found}")
    return float(np.asarray(value).item())


def _wants_stop(callback: Callable[[Search], Any], search: Search) -> bool:
    try:
        answer = callback(search)
    except StopIteration:
        return True
    # Only a real True: `lambda search: file.write(...)` returns a number.
    return isinstance(answer, bool | np.bool_) and bool(answer)


def _resume(path: str | os.PathLike[str], wanted: Search) -> Search:
    saved = Search.load(path)
    theirs = saved._setup()
    for name, value in wanted._setup().items():
        numeric = isinstance(value, np.ndarray) and isinstance(theirs.get(name), np.ndarray)
        if not np.array_equal(value, theirs.get(name, value), equal_nan=numeric):
            raise ValueError(
                f"the checkpoint {path} is of another run ({name} differs): "
                "repeat that run's arguments, or name another file"
            )
    saved.max_evals = wanted.max_evals
    return saved


def _result(search: Search, message: str, finished: bool) -> OptimizeResult:
    from scipy.optimize import OptimizeResult

    usable = bool(np.isfinite(search.best_f)) and search.best_violation == 0
    if not usable:
        found = "feasible point" if np.isfinite(search.best_f) else "finite value"
        message += f" No {found} was found."
    return OptimizeResult(
        x=search.best_x,
        fun=search.best_f,
        constr_violation=search.best_violation,
        nfev=search.n_evals,
        nit=search.n_generations,
        model=search.model,
        success=finished and usable,
        message=message,
    )


class _Interrupts:
    """Holds Ctrl-C back until the user's code runs, so that it never tears the search's state."""

    def __init__(self) -> None:
        self.held = self.open = False
        self.active = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

    def __enter__(self) -> _Interrupts:
        if self.active:
            signal.signal(signal.SIGINT, self._receive)
        return self

    def __exit__(self, *exception: object) -> None:
        if self.active:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        self.open = True
        try:
            if self.held:
                raise KeyboardInterrupt
            yield
        finally:
            self.open = False

    def _receive(self, *signal_and_frame: object) -> None:
        self.held = True
        if self.open:
            self.open = False
            raise KeyboardInterrupt
