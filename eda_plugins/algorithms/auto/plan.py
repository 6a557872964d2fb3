"""Which moves a block makes, and in what order. A move that does not suit it declines."""

from __future__ import annotations

from typing import NamedTuple

from eda_plugins.algorithms.auto.discrete.annealing import Annealing
from eda_plugins.algorithms.auto.discrete.catcma import CatCMA, Trend
from eda_plugins.algorithms.auto.discrete.linkage import Linkage
from eda_plugins.algorithms.auto.discrete.local_search import LocalSearch
from eda_plugins.algorithms.auto.explore.approximation import StochasticApproximation
from eda_plugins.algorithms.auto.explore.cma import CMA, CMARestart
from eda_plugins.algorithms.auto.explore.polish import Local, Reals, Resume
from eda_plugins.algorithms.auto.explore.smoothing import NoiseSmoothing, Smoothing
from eda_plugins.algorithms.auto.explore.starts import Hop, RandomStart
from eda_plugins.algorithms.auto.explore.sweep import Scan, ShortSweep, Sweep
from eda_plugins.algorithms.auto.explore.views import Embedding, LogCMA, LogLocal, LogStart
from eda_plugins.algorithms.auto.local.pattern_search import PatternSearch
from eda_plugins.algorithms.auto.local.quasi_newton import BasinTest
from eda_plugins.algorithms.auto.local.sqp import Restoration
from eda_plugins.algorithms.auto.local.subspace_descent import SubspaceDescent
from eda_plugins.algorithms.auto.moves.base import Ending, Moves, Table
from eda_plugins.algorithms.auto.surrogate.search import Surrogate

# In a table, the first row applies whose words are all among the block's traits.
BEFORE_OPENING: Table = {
    "modelled combinatorial exact": (Sweep, Surrogate),
    "modelled gradient few_gradients": (SubspaceDescent, Surrogate),
    "modelled": (Scan, Surrogate),
    "given smooth_reals": (),
    "combinatorial permutations exact": (),
    "combinatorial exact": (Sweep,),
    "permutations exact": (LocalSearch,),
    "discrete exact": (Sweep, LocalSearch),
    "integers exact no_gradient": (ShortSweep,),
    "given gradient": (),
    "good_start": (Local,),
    "loud": (StochasticApproximation, NoiseSmoothing),
    "small_budget": (Embedding,),
    "": (),
}
OPENINGS: Table = {
    "modelled integers": (),
    "given gradient": (Local,),
    "given smooth_reals": (Reals,),
    "combinatorial exact": (LocalSearch, Trend),
    "noisy permutations": (LocalSearch,),
    "noisy choices": (CatCMA,),
    "choices smooth_reals": (CatCMA, Reals, LocalSearch, Reals),
    "discrete exact smooth_reals": (Reals, LocalSearch, CMA, Reals),
    "no_gradient smooth_reals": (CMA, Reals, LocalSearch, Reals),
    "constrained no_gradient": (Restoration, CMA, Restoration),
    "constrained rugged": (Local, Smoothing, Local, CMA, Local),
    "constrained": (Local,),
    "gradient few_gradients": (SubspaceDescent,),
    "noisy rugged": (Smoothing, CMA),
    "noisy": (CMA,),
    "no_gradient rugged": (Smoothing, CMA, Sweep),
    "no_gradient": (CMA, Sweep),
    "separable rugged small_budget": (Smoothing, Local, Sweep, Local, CMA),
    "separable": (Sweep, PatternSearch, Local, Sweep),
    "group rugged": (Smoothing, Local, CMA),
    "decades": (LogStart, LogLocal, Local),
    "few_variables": (ShortSweep, Local),
    "rugged large_budget": (BasinTest, Sweep, Local),
    "rugged": (Smoothing, Local, Sweep, Local, CMA),
    "": (ShortSweep, Local, CMA),
}


class Restart(NamedTuple):
    """The traits that it needs, its weight at first, and about its evaluations a variable."""

    needs: str
    weight: float
    cost: float
    moves: Moves


# After the opening, all that suit the block race.
RESTARTS = (
    Restart("modelled integers", 8, 10, (Surrogate,)),
    Restart("integers exact magnitudes", 2, 10, (LocalSearch, Local)),
    Restart("smooth_reals", 1, 10, (Reals,)),
    Restart("discrete exact", 3, 30, (Annealing, LocalSearch)),
    Restart("discrete exact", 2, 80, (Linkage,)),
    Restart("choices exact", 1, 60, (CatCMA, Reals, LocalSearch)),
    Restart("choices noisy", 6, 60, (CatCMA,)),
    Restart("permutations noisy", 6, 60, (LocalSearch,)),
    Restart("paused", 2, 10, (Resume,)),
    Restart("gradient nonseparable", 1, 10, (RandomStart, Local)),
    Restart("gradient", 1, 10, (Hop, Local)),
    # With residuals or a gradient, a local search is far cheaper than any other restart.
    Restart("given gradient", 8, 1, (RandomStart, Local)),
    Restart("given smooth_reals", 8, 1, (RandomStart, Reals)),
    Restart("given gradient", 4, 1, (Hop, Local)),
    Restart("exact nonseparable magnitudes", 1, 100, (CMARestart, Local, Restoration)),
    Restart("magnitudes", 1, 200, (Smoothing, Local, Restoration)),
    Restart("opened_with_smoothing", 6, 50, (Smoothing, Local, Restoration)),
    Restart("exact small_jacobian nonseparable magnitudes", 0.5, 20, (Sweep, Local)),
    Restart("exact separable", 4, 20, (Sweep, PatternSearch)),
    Restart("gradient decades", 2, 10, (LogStart, LogLocal)),
    Restart("exact decades nonseparable", 1, 100, (LogCMA, LogLocal, Restoration)),
    Restart("noisy", 3, 100, (CMA, Restoration)),
    Restart("constrained exact magnitudes", 1, 50, (CMA, Local, Restoration)),
    # A sweep finds one best value of each variable, and never the others.
    Restart("gradient separable equal_minima", 4, 10, (RandomStart, Local)),
)


def after(ending: Ending, agenda: list[str]) -> list[str]:
    """The tags of the moves that remain after one has ended in this way."""
    if ending == Ending.BLOCKED:
        return [Local.tag, Restoration.tag]
    if ending == Ending.TRAPPED:
        return [move.tag for move in OPENINGS["rugged"]]
    if ending == Ending.KNOWN and agenda[:1] == [Local.tag]:
        return agenda[1:]  # the best point is polished already
    # Near a smooth minimum there is nothing more to find.
    return [] if ending == Ending.CONVERGED and agenda == [CMA.tag] else agenda
