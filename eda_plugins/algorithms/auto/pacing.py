"""How large a generation is, and how many evaluations are planned for."""

from __future__ import annotations

from eda_plugins.search.run import Run

# A generation stays in the processor's cache, and is worth its overhead.
_GENERATION_NUMBERS, _FEWEST, _MOST = 2**18, 16, 256


def usual_size(dim: int) -> int:
    """The most points of a generation, unless there are workers for more."""
    return min(max(_GENERATION_NUMBERS // dim, _FEWEST), _MOST)


def evaluations_left(run: Run, per_variable: int, least: int) -> float:
    """What the budget has left. Without one: so many, or as many as the run has had."""
    if run.max_evals is not None and run.n_evals < run.max_evals:
        return run.max_evals - run.n_evals
    return max(run.n_evals, per_variable * run.box.dim, least)
